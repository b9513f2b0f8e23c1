"""A structure has the same files and findings alone, in a transfer list and in a partition."""
import json
import struct
from pathlib import Path

import pytest

from harness import M, TOP, ctl, echo, field, need_tools, run, sh, write_at
from tables import acpi, rsdp

ENTRY_FILES = {"tag", "offset", "data_offset", "size", "align", "data", "sha256", "need_to_replay"}


def sample(name):
    return (TOP / "images" / name).read_bytes()


def spoil(data, marker, skip, byte):
    at = data.index(marker) + skip
    return data[:at] + bytes([byte]) + data[at + 1:]


def tables(*names):
    return acpi(b"WAET", b"body") + b"".join(sample(name) for name in names) + acpi(b"SSDT", b"last")


# The format, its bytes, and the status of `check`.
SAMPLES = {
    "tree": ("fdt", sample("board.dtb"), 0),
    "tree with a bad token": ("fdt", spoil(sample("board.dtb"), b"\0\0\0\1chosen", 3, 0x77), 4),
    "log": ("tpm_log", sample("boot.eventlog"), 0),
    "log with a wrong length": ("tpm_log", sample("boot.eventlog")[:225] + b"\4\0\0\0\x0d\0\0\0\xff" * 9, 4),
    "hobs": ("hob_list", sample("hobs.bin"), 0),
    "hobs without their end": ("hob_list", sample("hobs.bin")[:-8] + b"\3\0\2\0\0\0\0\0", 4),
    "tables": ("acpi", tables("ibft.bin", "nbft.bin"), 0),
    "table with a wrong checksum": ("acpi", spoil(tables(), b"body", 0, 0), 4),
    "junk between tables": ("acpi", acpi(b"WAET") + b"\xfe" * 48 + acpi(b"SSDT"), 4),
    "ibft with a wrong checksum": ("acpi", spoil(tables("ibft.bin"), b"iqn.", 0, 0x49), 4),
    "nbft with a wrong checksum": ("acpi", spoil(tables("nbft.bin"), b"nqn.", 0, 0x4e), 4),
}


def save_list(kind, data):
    """By hand, since fwfs refuses to store some kinds of damage. Returns the entry's directory."""
    tag, prefix = {"fdt": (1, 0), "hob_list": (3, 0), "acpi": (4, 0), "tpm_log": (5, 4)}[kind]
    entry = struct.pack("<II", tag | 8 << 24, prefix + len(data)) + bytes(prefix) + data
    entry += bytes(-len(entry) % 8)
    whole = bytearray(struct.pack("<IBBBBIIII", 0x4a0fb10b, 0, 2, 24, 3, 24 + len(entry), 1 << 16, 1, 0) + entry)
    whole[4] = -sum(whole) % 256
    Path("list").write_bytes(whole.ljust(1 << 16, b"\0"))
    return f"tl/entries/000-{kind}"


def save_card(kind, data):
    need_tools("sfdisk")
    sh("truncate -s 2M card; echo start=2048,size=64 | sfdisk -q card")
    write_at("card", M, data)
    return f"part1/{kind}"


def seen(source, place):
    """The files and findings below a directory, less what only says where they lie."""
    files = dump = json.loads(ctl("dump", "--json", "--show-secrets", source))
    for name in place.split("/"):
        files = files[name]
    findings = [line.replace(place, "HERE", 1) for line in dump["problems"]]
    return {name: value for name, value in files.items() if name not in ENTRY_FILES}, findings


@pytest.mark.parametrize("name", SAMPLES)
def test_the_same_wherever_it_lies(name):
    kind, data, status = SAMPLES[name]
    # A partition's padding would count among the bytes that a finding calls unreadable.
    data = data.ljust(32 << 10, b"\0") if "wrong length" in name else data
    Path("alone").write_bytes(data)
    places = {"alone": kind, "list": save_list(kind, data), "card": save_card(kind, data)}
    results = []
    for source, place in places.items():
        ctl("check", source, status=status)
        files, findings = seen(source, place)
        assert files and bool(findings) == bool(status) and f"{place}: " in ctl("map", source)
        results.append((files, findings))
    assert results[0] == results[1] == results[2]


def test_one_repair_mends_the_list_and_what_it_holds():
    place = save_list("acpi", spoil(tables("ibft.bin"), b"body", 0, 0))
    Path("list").write_bytes(spoil(Path("list").read_bytes(), b"iqn.", 0, 0x49))
    assert len(ctl("check", "list", status=4).splitlines()) == 3
    ctl("check", "--repair", "list", status=1)
    assert ctl("check", "list") == "clean\n"
    assert field("list", f"{place}/ibft/initiator/initiator-name").startswith("Iqn.")


def test_a_damaged_child_is_read_only_and_can_be_replaced(mount):
    place = save_list(*SAMPLES["tree with a bad token"][:2])
    with mount("list") as mounted:
        assert not (mounted / place / "tree/model").stat().st_mode & 0o200
        echo(mounted / place / "data", sample("board.dtb"))
        echo(mounted / place / "tree/model", "Another")
        assert not mounted.problems


def test_bytes_of_another_kind_are_only_a_warning():
    for kind in "fdt", "acpi", "hob_list", "tpm_log":
        save_list(kind, b"this is only some text, and no structure at all")
        assert ": warning: " in ctl("check", "list")


def test_a_secret_is_kept_under_any_tag(ibft):
    ctl("set", ibft, "ibft/target0/chap-name=user", "ibft/target0/chap-secret=hidden-words-12")
    ctl("new", "tl", "list")
    ctl("set", "list", "tl/by-tag/0x777=@-", input=b"head" + ibft.read_bytes())
    ctl("set", "list", "tl/by-tag/0x778=@-", input=b"the word iBFT alone".ljust(99))
    dump = run("fwfsctl", "dump", "--json", "list").stdout.decode()
    assert b"hidden-words".hex() not in dump and b"iBFT alone".hex() in dump


def test_padding_and_u_boots_own_data_are_no_damage():
    for data in sample("ibft.bin") + b"\xff" * 40, rsdp() + b"\xfe" * 28 + acpi(b"SSDT"):
        save_list("acpi", data)
        assert ctl("check", "list") == "clean\n"


def test_no_finding_and_no_property_shows_a_secret(ibft, dtb):
    ctl("set", ibft, "ibft/target0/chap-name=user", "ibft/target0/chap-secret=hidden-words-12")
    table = ibft.read_bytes()
    save_list("acpi", table[:4] + struct.pack("<I", table.index(b"hidden")) + table[8:])
    assert "hidd" not in ctl("check", "list", status=4)
    ctl("set", dtb, f"fdt/tree/blob=@{ibft}")
    assert b"hidden-words".hex() not in ctl("dump", "--json", dtb)
