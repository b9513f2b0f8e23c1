"""The NVMe Boot Firmware Table."""
import errno
import json
import os
import random
import shutil
import struct
from pathlib import Path

import pytest

import nvme_boot
from harness import TOP, cat, complaint, corpus, ctl, each_in_corpus, echo, field, get, guest, run, sh, unchanged

UNJUDGED = "offset raw asqsz_stored heap_offset heap_length driver_path minor_revision".split()


@pytest.fixture
def table():
    return Path(shutil.copyfile(TOP / "images/nbft.bin", "table"))


def patch(path, offset, data):
    image = bytearray(path.read_bytes())
    image[offset:offset + len(data)] = data
    image[9] = (image[9] - sum(image)) % 256
    path.write_bytes(image)


def number(path, offset):
    return struct.unpack_from("<I", path.read_bytes(), offset)[0]


def files(mounted):
    return {str(path.relative_to(mounted / "nbft")): path.read_bytes() for path in (mounted / "nbft").glob("*/*")}


@each_in_corpus("nbft/*.bin")
def test_corpus(case, mount):
    shutil.copyfile(case, "table")
    with unchanged("table"), mount("table") as mounted:
        shown = files(mounted)
        assert sorted(f"nbft/{path}=".encode() + value for path, value in shown.items() if Path(path).name not in UNJUDGED) == sorted(
            case.with_suffix(".expect").read_bytes().splitlines(keepends=True))
        for path, value in shown.items():
            if (mounted / "nbft" / path).stat().st_mode & 0o200:
                echo(mounted / "nbft" / path, value)
        assert mounted.problems == ""
    Path("json").write_text(ctl("dump", "--json", "--show-secrets", "table"))
    ctl("new", "nbft", "copy", "--from", "json")
    assert all("acpi_header/checksum" in line or "acpi_header/heap_" in line or "acpi_header/length" in line
               for line in run("fwfsctl", "diff", "table", "copy", status=None).stdout.decode().splitlines() if "=" in line)
    assert nvme_boot.read(Path("copy").read_bytes()) == nvme_boot.read(case.read_bytes())


def random_edit(rng, root, model):
    """Makes one edit, and returns what the table must then hold. None stands for a file that only has to be there."""
    text, name = "".join(rng.choices("abc.:-", k=rng.choice([1, 9, 60, 223]))), f"{rng.choice(['hfi', 'subsystem', 'discovery', 'security'])}{rng.randint(1, 4)}"
    address = rng.choice([f"192.0.2.{rng.randrange(256)}", f"2001:db8::{rng.randrange(1, 9999)}"])
    if not (root / name).exists():
        (root / name).mkdir()
        return model | {path: None for path in nvme_boot.read((root / "raw").read_bytes()) if path.startswith(f"{name}/")}
    if not rng.randrange(8):
        (root / name).rmdir()
        return {path: value for path, value in model.items() if not path.startswith(f"{name}/")}
    leaf, value = rng.choice({
        "hfi": [("vlan", rng.randrange(4096)), ("ipaddr", address), ("host_name", text), ("host_name", "")],
        "sub": [("traddr", address), ("trsvcid", rng.randrange(65536)), ("subsys_nqn", text), ("controller_id", rng.randrange(9)), ("dhcp_root_path_string", text),
                ("dhcp_root_path_string", ""), ("hfis", " ".join(map(str, rng.sample(range(1, 9), rng.randint(1, 4)))))],
        "dis": [("uri", text), ("nqn", text), ("uri", "")], "sec": [("secret_keypath", text), ("secret_keypath", ""), ("secret_type", 2)]}[name[:3]])
    echo(root / name / leaf, value)
    return {path: it for path, it in (model | {f"{name}/{leaf}": str(value)}).items() if it != ""}


@pytest.mark.parametrize("start", ["sample", "in a dump", "dell-r660-single", "synth-all-fields"])
def test_random_edits(table, mount, start):
    if "-" in start:
        shutil.copyfile(corpus(f"nbft/{start}.bin"), table)
    elif start == "in a dump":
        ctl("new", "nbft", "-f", table, "--size", "1500")
        table.write_bytes(b"\1" * 4096 + table.read_bytes() + b"\1" * 4096)
    rng, refusals = random.Random(start), 0
    with mount(table, o="allow_delete") as mounted:
        model = nvme_boot.read((mounted / "nbft/raw").read_bytes())
        for _ in range(200):
            try:
                model = random_edit(rng, mounted / "nbft", model)
            except OSError as error:
                assert error.errno == errno.ENOSPC and start == "in a dump", cat(mounted / "last-error")
                refusals += 1
            image = table.read_bytes()
            found = nvme_boot.read(image[4096:-4096] if start == "in a dump" else image)
            assert found == {path: found.get(path) if value is None else value for path, value in model.items()}
            model = found
    assert 0 < refusals < 150 and image[:4096] + image[-4096:] == b"\1" * 8192 if start == "in a dump" else len(image) < 20000


def test_a_shared_object_is_copied_and_a_replaced_one_is_zeroed(table):
    ctl("mkdir", table, "nbft/subsystem2")
    first = number(table, 88)
    for ref in 10, 54:
        patch(table, first + 128 + ref, table.read_bytes()[first + ref:][:6])
    before = nvme_boot.read(table.read_bytes())
    ctl("set", table, "nbft/subsystem2/traddr=::9", "nbft/subsystem2/subsys_nqn=nqn.secret")
    assert nvme_boot.read(table.read_bytes()) == before | {"subsystem2/traddr": "::9", "subsystem2/subsys_nqn": "nqn.secret"}
    ctl("rm", table, "nbft/subsystem2")
    assert b"secret" not in table.read_bytes()


@pytest.mark.parametrize("changes, results", [
    ("hfi1/dhcp_server_ipaddr=192.0.2.4", "hfi1/dhcp_override=1"), ("hfi1/dhcp_server_ipaddr=::4 hfi1/dhcp_server_ipaddr=", "hfi1/flags=0x1"),
    ("hfi1/pcidev=0001:6B:02.3 hfi1/mac_addr=02-00-5E-00-53-01", "hfi1/pcidev=1:6b:2.3 hfi1/mac_addr=02:00:5e:00:53:01"),
    ("subsystem1/asqsz=64 subsystem1/asqsz=0", "subsystem1/asqsz=0 subsystem1/asqsz_stored=64 subsystem1/flags=0x11"),
    ("subsystem1/data_digest_required=yes", "subsystem1/trflags=0x5"), ("subsystem1/flags=0x81 subsystem1/unavailable=1", "subsystem1/flags=0x101"),
    ("subsystem1/security=1", "subsystem1/flags=0x5"), ("subsystem1/security=1 subsystem1/security=", "subsystem1/flags=0x1"),
    ("subsystem1/nid_type=EUI64 subsystem1/nid=0011223344556677 subsystem1/nid_type=nguid", "subsystem1/nid=00112233445566770000000000000000"),
    ("security1/sec_chan_algs=0102", "security1/flags=0x101"), ("security1/kx_groups=01 security1/kx_groups=", "security1/flags=0x1")])
def test_flags_follow_their_fields(table, changes, results):
    ctl("mkdir", table, "nbft/security1")
    ctl("set", table, *(f"nbft/{it}" for it in changes.split()))
    assert {f"nbft/{it}" for it in results.split()} <= set(ctl("dump", table).splitlines())


@pytest.mark.parametrize("change, words", [
    ("hfi1/ipaddr=192.0.2.1/24", "subnet_mask_prefix"), ("subsystem1/trsvcid=65536", "65535"), ("host/nqn=", "1 to 223"), ("subsystem1/nid=00", "nid_type"),
    ("subsystem1/hfis=1,1", "different"), ("hfi1/subnet_mask_prefix=129", "128"), ("hfi1/index=2", "only for reading"), ("hfi1/ip-addr=::1", "ipaddr")])
def test_wrong_values(table, change, words):
    with unchanged(table):
        assert words in complaint("fwfsctl", "set", table, f"nbft/{change}")


@pytest.mark.parametrize("head, offset, data, words, is_damage", [
    (0, 8, b"\2", "revision", True), (0, 64, b"\2", "ID 2", True), (0, 40, b"\xff\xff", "heap runs", True), (0, 95, b"\xff", "subsystem list", True),
    (88, 54, b"\xf0\xff\xff\xff", "leaves the heap", True), (80, 20, b"\x10", "too short", True), (0, 70, b"\0", "control structure is not valid", False),
    (72, 1, b"\0", "host is not valid", False), (80, 2, b"\0", "hfi1 is missing, or is dropped", False), (80, 3, b"\1", "not tcp", False),
    (88, 52, b"\0", "no list of secondary", False), (88, 20, b"\2", "trsvcid", False), (88, 45, b"\3", "security3", False)])
def test_problems(table, head, offset, data, words, is_damage):
    patch(table, (head and number(table, head)) + offset, data)
    assert words in ctl("check", table, status=4) and field(table, "nbft/host/valid") in "01"
    assert (b"read-only" in run("fwfsctl", "set", table, "nbft/host/id=" + "1" * 32, status=is_damage).stderr) == is_damage


def test_a_cut_table_and_a_wrong_checksum(table):
    whole = table.read_bytes()
    table.write_bytes(whole[:-10])
    assert "truncated" in ctl("check", table, status=4) and field(table, "nbft/hfi1/ipaddr") == "192.0.2.10"
    table.write_bytes(whole[:9] + bytes([whole[9] ^ 1]) + whole[10:])
    assert "read-only" in complaint("fwfsctl", "set", table, "nbft/hfi1/vlan=1")
    ctl("check", "--repair", table, status=1)
    assert table.read_bytes() == whole


def test_wherever_an_ibft_is(table, ibft):
    ctl("mkdir", table, "nbft/security1")
    ctl("set", table, "nbft/security1/secret_keypath=/the/key")
    sh(f"""cat {ibft} table table >joined; acpidump -f table >text; xxd table >hex; hexdump -C table >hex2
        fwfsctl new tl list; fwfsctl set list tl/by-tag/acpi=@table""")
    for source, path in ("joined", "nbft.1"), ("joined", "acpi/nbft"), ("text", "nbft"), ("hex", "nbft"), ("hex2", "nbft"), ("list", "tl/entries/acpi/nbft"):
        assert get(source, f"{path}/raw") == table.read_bytes()
        assert "(masked)" in ctl("dump", source) and b"/the/key".hex() not in ctl("dump", "--json", source)
    assert "subsystem1" in ctl("map", "joined")
    for source, path in ("joined", "nbft"), ("list", "tl/entries/acpi/nbft"):
        ctl("set", source, f"{path}/hfi1/vlan=7")
        assert nvme_boot.read(get(source, f"{path}/raw"))["hfi1/vlan"] == "7" and ctl("check", source) == "clean\n"
    assert json.loads(ctl("dump", "--json", "--show-secrets", table))["nbft"]["security1"]["secret_keypath"] == "/the/key"


def test_linux_shows_the_table(table):
    arguments = [word for it in ctl("qemu-args", table).split() for word in ("--qemu-arg", it)]
    Path("copy").write_bytes(bytes.fromhex(guest("xxd -p /sys/firmware/acpi/tables/NBFT", arguments=arguments)))
    assert ctl("dump", "copy") == ctl("dump", table) and os.path.getsize("copy") == os.path.getsize(table)
