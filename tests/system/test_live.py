"""DIMMs and namespaces of a running machine, which is always a guest."""
from harness import BUILD, ctl, guest

NS = "nvdimm/namespaces"


def in_guest(script, image):
    """A sanitizer needs the memory, and its search for leaks is slow under emulation."""
    return guest(f"export ASAN_OPTIONS=detect_leaks=0\n{script}", image, arguments=["--memory", "1G", "--file", BUILD / "fwfsctl", "--file", BUILD / "fwfs"])


def test_the_labels_of_a_live_dimm(dimm):
    shown = in_guest(f"""modprobe fuse; mkdir mnt; fwfs /dev/nmem0 mnt
        ndctl read-labels nmem0 -o theirs 2>/dev/null; cmp theirs mnt/nvdimm/dimm0/raw; cat mnt/{NS}/db/state
        (echo archive >mnt/{NS}/db/name) 2>&1 | grep -o 'resource busy'; grep -o 'ndctl disable-region region0' mnt/last-error
        cmp theirs mnt/nvdimm/dimm0/raw; cat mnt/problems
        ndctl disable-region all 2>/dev/null; echo archive >mnt/{NS}/db/name; ndctl enable-region all 2>/dev/null
        ndctl list -N | grep -o '"name":"archive"'; head -c 5 /dev/pmem0*s; echo
        ndctl destroy-namespace -f $(dirname $(grep -l scratch /sys/bus/nd/devices/namespace*/alt_name) | xargs basename) 2>/dev/null
        ndctl disable-region all 2>/dev/null; (echo late >mnt/{NS}/archive/name) 2>&1 | grep -o Stale; umount mnt""", dimm)
    assert shown.splitlines() == ["no-data", "resource busy", "ndctl disable-region region0", '"name":"archive"', "hello", "Stale"]
    assert ctl("ls", dimm, NS) == "archive\n" and ctl("check", dimm) == "clean\n"


def test_a_namespace_with_force_raw():
    ctl("new", "nvdimm", "dimm", "--size", "32M")
    ctl("set", "dimm", f"{NS}/db/size=32M")
    assert in_guest("""force_raw() {
            ndctl disable-namespace namespace0.0; echo $1 >/sys/bus/nd/devices/namespace0.0/force_raw; ndctl enable-namespace namespace0.0
        } 2>/dev/null
        head -c 2000000 /dev/urandom >data; force_raw 1; fwfsctl check /dev/pmem0 2>&1 | cat; fwfsctl set /dev/pmem0 btt/disk=@data
        force_raw 0; head -c 2000000 /dev/pmem0s | cmp - data
        ndctl create-namespace -f -e namespace0.0 -m devdax >/dev/null; fwfsctl ls /dev/dax0.0 2>&1 | grep -o DAX""", "dimm") == "clean\nDAX\n"
