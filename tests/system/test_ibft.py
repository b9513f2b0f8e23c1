"""The iBFT, judged by Linux and open-iscsi."""
import os
import re

import pytest

from harness import (K, M, cat, complaint, corpus, ctl, each_in_corpus, echo, field, get, guest, ls, need_root, run, sh,
                     unchanged, write_at)
from labels import flip
from tools import debian_program

LINUX_DIRECTORY = re.compile(r"acpi_header|initiator|ethernet\d+|target\d+")
ADDED = {"length", "revision", "checksum", "reserved", "version", "valid", "boot-selected", "global", "pci-address",
         "radius-chap", "radius-rev-chap", "lun-number", "lun-bytes", "chap-secret-bytes", "rev-chap-secret-bytes"}


def sysfs_view(top):
    return {f"{path.parent.name}/{path.name}": path.read_bytes() for path in top.glob("*/*")
            if LINUX_DIRECTORY.fullmatch(path.parent.name) and path.name not in ADDED}


def recorded(name):
    lines = [line.split("\t") for line in corpus(f"ibft/{name}.sysfs").read_text().splitlines()]
    return {path: text.encode().decode("unicode_escape").encode("latin-1") for path, text in lines}


@each_in_corpus("ibft/*.bin")
def test_table_matches_linux(case, copy, mount):
    table, want = copy(case), recorded(case.stem)
    with unchanged(table), mount(table) as mnt:
        if want:
            assert sysfs_view(mnt / "ibft") == want
            assert "Linux refuses" not in mnt.problems
        else:
            assert "Linux refuses" in mnt.problems
            with mnt.refusal("EROFS", "damaged"):
                echo(mnt / "ibft/acpi_header/oem_id", "X")
        for path in (mnt / "ibft").rglob("*"):
            if path.is_file() and path.stat().st_mode & 0o200:
                path.write_bytes(path.read_bytes())


@each_in_corpus("ibft/*.bin")
def test_edits_leave_the_rest_of_any_table_alone(case, copy, mount):
    want = recorded(case.stem)
    if not want:
        assert "read-only" in complaint("fwfsctl", "mkdir", copy(case), "ibft/target77")
        return
    with mount(copy(case), o="allow_delete") as mnt:
        for number in range(70, 78):
            os.mkdir(mnt / f"ibft/target{number}")
            echo(mnt / f"ibft/target{number}/target-name", "n" * 200)
        for number in range(70, 78):
            os.rmdir(mnt / f"ibft/target{number}")
        if case.stem != "synth-len-without-offset":
            assert sysfs_view(mnt / "ibft") == want
        assert sum((mnt / "ibft/raw").read_bytes()) % 256 == 0


def test_low_memory_dump(mount):
    sh(f"zstd -qd <{corpus('ibft/ipxe-plain.lowmem.zst')} >low; truncate -s 1G low")
    mnt = mount("low")
    assert ls(mnt.point) == ["ibft", "last-error", "problems", "sources"] and cat(mnt / "ibft/offset") == "0x9e620"
    assert sysfs_view(mnt / "ibft") == recorded("ipxe-plain")


@each_in_corpus("ibft/*.acpidump")
def test_acpidump_of_the_corpus(case, copy):
    assert get(copy(case), "ibft/raw") == case.with_suffix(".bin").read_bytes()


@pytest.mark.parametrize("save", [
    str.encode, lambda text: text.replace("\n", "\r\n").encode("utf-16"), lambda text: text.lower().encode("utf-8-sig"),
    lambda text: f"$ acpidump\nAPIC @ 0x0\n    0000: 41 50 49 43  APIC\n\n{text}".encode()])
def test_acpidump_as_saved(ibft, save):
    data = ibft.read_bytes()
    rows = [f"    {at:04X}: {data[at:at + 16].hex(' ').upper():47}  12 34 56" for at in range(0, len(data), 16)]
    ibft.write_bytes(save("\n".join(["iBFT @ 0x0000000000000000", *rows, ""])))
    assert get(ibft, "ibft/raw") == data
    assert "acpidump's text" in complaint("fwfsctl", "set", ibft, "ibft/target0/port=1")


def test_tables_in_a_dump(ibft, tmp_path):
    dump, table = tmp_path / "dump", ibft.read_bytes()
    dump.write_bytes(b"\x90" * 4 * K)
    for offset in 0x10, 0x408, 0x800:
        write_at(dump, offset, table)
    write_at(dump, 0xf00, b"iBFT in some code")
    assert [field(dump, f"{name}/offset") for name in ctl("ls", dump).split() if "ibft" in name] == ["0x10", "0x800", "0x408"]
    assert field("-o", "at=0x408", dump, "ibft/offset") == "0x408"
    os.truncate(dump, 65 * M)
    assert "-o scan" in complaint("fwfsctl", "ls", dump)
    assert field("-o", "scan", dump, "ibft.1/offset") == "0x800"


def test_embedded_table_is_compacted_but_never_grows(ibft, mount):
    write_at(ibft, ibft.stat().st_size, b"neighbour")
    size = ibft.stat().st_size
    mnt = mount(ibft)
    with mnt.refusal("ENOSPC", "even compacted"):
        echo(mnt / "ibft/target0/target-name", "t" * 50)
    echo(mnt / "ibft/initiator/initiator-name", "i")
    echo(mnt / "ibft/target0/target-name", "t" * 50)
    assert ibft.stat().st_size == size and ibft.read_bytes().endswith(b"neighbour")


def test_table_grows_as_far_as_its_offsets_reach(ibft, mount):
    mnt = mount(ibft)
    with pytest.raises(OSError, match="No space"):
        for number in range(1, 256):
            os.mkdir(mnt / f"ibft/target{number}")
            for name in "chap-name", "chap-secret", "rev-chap-name":
                echo(mnt / f"ibft/target{number}/{name}", f"{number:255}")
    assert 64 * K - 256 < ibft.stat().st_size <= 64 * K
    assert all(int(cat(mnt / f"ibft/target{earlier}/chap-secret")) == earlier for earlier in range(1, number))


def test_linux_shows_the_edited_tree(ibft, mount):
    with mount(ibft) as mnt:
        sh(f"""cd {mnt}/ibft; echo i > initiator/initiator-name; echo iqn.{'x' * 200} > target0/target-name
            echo 2001:DB8::7 > target0/ip-addr; mkdir ethernet1 target1 ethernet2 target5
            echo fe80::1 > ethernet2/ip-addr; echo 64 > ethernet2/prefix-len; echo AA-BB-CC-00-11-22 > ethernet2/mac
            echo > ethernet2/hostname; echo 2 > target5/nic-assoc; echo 300 > target5/lun; echo chap > target5/chap-type
            echo user > target5/chap-name; echo 'a secret ' > target5/chap-secret; echo > ethernet0/gateway""")
        want = sysfs_view(mnt / "ibft")
        assert mnt.problems == ""
    assert sum(ibft.read_bytes()) % 256 == 0
    seen = guest("modprobe iscsi_ibft; cd /sys/firmware/ibft; for f in */*; do [ -d $f ] || echo $f $(xxd -p $f); done",
                 arguments=["--qemu-arg", "-acpitable", "--qemu-arg", f"file={ibft}"])
    assert {line.split()[0]: bytes.fromhex(line.split(" ", 1)[1]) for line in seen.splitlines()} == want
    assert want["target5/lun"] == b"412c000000\n" and "ethernet0/gateway" not in want


def test_removing_the_gateway_changes_it_and_the_checksum(ibft, mount):
    before = ibft.read_bytes()
    with mount(ibft) as mnt, mnt.refusal("EPERM", "allow_delete"):
        os.unlink(mnt / "ibft/ethernet0/gateway")
    with mount(ibft, o="allow_delete") as mnt:
        os.unlink(mnt / "ibft/ethernet0/gateway")
    start = before.index(b"\xff\xff\xc0\x00\x02\x01")
    changed = [at for at, (old, new) in enumerate(zip(before, ibft.read_bytes(), strict=True)) if old != new]
    assert changed == [9, start, start + 1, start + 2, start + 4, start + 5]


def iscsistart(tree):
    need_root()
    return run("unshare", "-m", "sh", "-c", "mount -t tmpfs tmpfs /sys/firmware && mkdir /sys/firmware/ibft && "
               f"mount --bind {tree} /sys/firmware/ibft && {debian_program('open-iscsi', 'iscsistart')} -f").stdout.decode()


def test_open_iscsi_reads_the_tree(ibft, mount):
    shown = iscsistart(mount(ibft) / "ibft")
    assert shown.count("BEGIN RECORD") == 1
    assert "node.name = iqn.2001-04.com.example:disk\n" in shown and "iface.ipaddress = 192.0.2.10\n" in shown


@pytest.mark.parametrize("name", ["synth-all-fields", "ovmf-mpio-three", "ipxe-mutual-chap"])
def test_open_iscsi_prints_what_it_prints_on_linux(copy, mount, name):
    shown = iscsistart(mount(copy(f"ibft/{name}.bin")) / "ibft")
    assert sorted(shown.split("# BEGIN")) == sorted(corpus(f"ibft/{name}.iscsistart").read_text().split("# BEGIN"))


def test_dracuts_table_from_nothing(mount):
    want = recorded("ext-dracut-test")
    ctl("new", "ibft", "t")
    ctl("set", "t", *(f"ibft/{path}={value.decode().strip()}" for path, value in want.items()))
    assert sysfs_view(mount("t") / "ibft") == want


@pytest.mark.parametrize("path, typed, shown", [
    ("target0/port", " 0xCBC \r\n", "3260"), ("ethernet0/mac", "5254.00AB.CDEF", "52:54:00:ab:cd:ef"),
    ("target0/ip-addr", "[::FFFF:10.0.0.1]", "10.0.0.1"), ("target0/ip-addr", "\n", "0000:" * 7 + "0000"),
    ("ethernet0/subnet-mask", "255.255.0.0\n", "255.255.0.0"), ("ethernet0/pci-address", "3A:1F.7", "0000:3a:1f.7"),
    ("ethernet0/origin", "DHCP", "3"), ("target0/lun", "17", "011000000"), ("target0/lun", "05000000", "05000000"),
    ("target0/lun-number", "16383", "16383"), ("target0/lun-number", "0x0110000000000000", "0x0110000000000000"),
    ("control/failover", "yes", "1"), ("ethernet0/hostname", " two  words \r\n", " two  words "),
    ("target0/target-name", "\r\niqn.a\r\n \r\n", "iqn.a"), ("acpi_header/oem_id", "ACME\n\n", "ACME"),
    ("target0/lun-bytes", "0002 0000\n0000 0000\n", "0002000000000000")])
def test_values_as_typed(ibft, path, typed, shown):
    ctl("set", ibft, f"ibft/{path}={typed}")
    assert field(ibft, f"ibft/{path}") == shown


def test_bad_values_change_nothing(ibft, mount):
    mnt = mount(ibft)
    os.mkdir(mnt / "ibft/target1")
    for path, value, code, words in [
            ("target0/port", 70000, "ERANGE", "0 to 65535"), ("target0/ip-addr", "192.0.2", "EINVAL", "like 192.0.2.7"),
            ("ethernet0/ip-addr", "10.0.0.1/8", "EINVAL", "prefix-len"), ("ethernet0/mac", "52:54:00", "EINVAL", "MAC"),
            ("ethernet0/subnet-mask", "255.0.255.0", "EINVAL", "mask"), ("ethernet0/prefix-len", 129, "ERANGE", "128"),
            ("target0/target-name", "x" * 224, "ENAMETOOLONG", "223"), ("target0/lun", "110000000", "EINVAL", "different LUNs"),
            ("target0/target-name", "$ cat name\niqn.a", "EINVAL", "one line"), ("acpi_header/oem_id", "A\nB", "EINVAL", "one line"),
            ("target1/index", 0, "EINVAL", "two target"), ("acpi_header/signature", "FACP", "EINVAL", "signature"),
            ("ethernet0/gatway", "10.0.0.1", "ENOENT", "gateway"), ("raw", b"iBFT junk", "EINVAL", "break the table")]:
        with mnt.refusal(code, words):
            echo(mnt / "ibft" / path, value)
    with mnt.refusal("EINVAL", "ethernetN"):
        os.mkdir(mnt / "ibft/target256")


def test_set_is_all_or_nothing(ibft):
    with unchanged(ibft):
        complaint("fwfsctl", "set", ibft, "ibft/target0/port=1", "ibft/target0/lun=x")
        assert "--force" in complaint("fwfsctl", "new", "ibft", ibft)


def test_secrets(ibft, mount):
    with mount(ibft) as mnt:
        target = mnt / "ibft/target0"
        echo(target / "chap-secret", "a long first secret")
        assert not (target / "chap-secret").exists()
        assert bytes.fromhex(cat(target / "chap-secret-bytes")) == b"a long first secret"
        echo(target / "chap-name", "user")
        echo(target / "chap-secret", "hunter2")
        assert {path.stat().st_mode & 0o777 for path in [*target.glob("*secret*"), mnt / "ibft/raw"]} == {0o600}
    assert b"secret" not in ibft.read_bytes()
    assert "hunter2" not in ctl("dump", ibft) and "hunter2" in ctl("dump", "--show-secrets", ibft)


@pytest.mark.parametrize("settings, words", [
    (["target0/nic-assoc=3"], "ethernet3, which does not exist"), (["target0/chap-type=1"], "has no secret"),
    (["ethernet0/ip-addr=fe80::1", "ethernet0/global=1"], "link-local")])
def test_what_would_break_a_boot(ibft, settings, words):
    assert field(ibft, "problems") == ""
    ctl("set", ibft, *(f"ibft/{setting}" for setting in settings))
    assert words in field(ibft, "problems")


def test_repair_mends_the_checksum(ibft):
    good = ibft.read_bytes()
    flip(ibft, 9)
    with unchanged(ibft):
        assert field(ibft, "ibft/target0/port") == "3260"
        assert "--repair" in ctl("check", ibft, status=4)
    ctl("check", "--repair", ibft, status=1)
    assert ibft.read_bytes() == good
    ibft.write_bytes(good[:-1])
    assert "truncated" in complaint("fwfsctl", "check", ibft, status=8)
