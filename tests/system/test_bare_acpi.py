"""ACPI tables outside a transfer list. acpixtract and iasl are the judges."""
import json
import os
import re
import stat
from pathlib import Path

import pytest

from harness import cat, complaint, ctl, each_in_corpus, echo, field, get, need_tools, run, sh, unchanged
from tables import FACS, acpi, acpidump, rsdp

TABLES = {"SSDT": acpi(b"SSDT", b"odd"), "FACS": FACS, "SSDT.1": acpi(b"SSDT", b"x" * 70000), "RSDP": rsdp(), "ASF!": acpi(b"ASF!", b"1")}


def save(form, tables):
    if form == "directory":
        os.makedirs("source/dynamic")
        for number, table in enumerate(tables, 8):
            Path(f"source/TABL{number}").write_bytes(table)
    elif form == "text":
        Path("source").write_text(acpidump(*tables))
    else:
        Path("source").write_bytes(b"".join(table + bytes(-len(table) % 16 if form == "padded" else 0) for table in tables))
    return "source"


def tables_in(source):
    return {name: get(source, f"acpi/{name}/data") for name in ctl("ls", source, "acpi").split() if not name.startswith("ibft")}


EACH_FORM = pytest.mark.parametrize("form", ["packed", "padded", "text", "directory"])


@each_in_corpus("tables/*.acpidump.zst")
def test_real_dumps_agree_with_acpica(case, mount):
    need_tools("acpixtract", "iasl", "zstd")
    sh(f"zstd -qd <{case} >dump; mkdir files; cd files; acpixtract -a ../dump; cat $(ls -v) >../joined")
    wanted = {}
    for file in Path("files").iterdir():
        number = int(file.stem[4:] or 1) - 1
        wanted[file.stem[:4].upper() + (f".{number}" if number else "")] = file
    wrong, shown = set(), mount("dump", o="ro")
    for name, file in wanted.items():
        # iasl fails on a maker's own table, but only after it has read the header.
        listing = sh(f"rm -f listing.dsl; iasl -p listing -d {file} 2>&1 || :; cat listing.dsl || :")
        wrong |= {name} if "Incorrect checksum" in listing else set()
        for ours, theirs in [("oem_id", "OEM ID"), ("oem_table_id", "OEM Table ID")] * (name not in ("FACS", "RSDP")):
            found = re.search(rf'{theirs} +:? ?"(.*)"', listing, re.I)
            assert cat(shown / f"acpi/{name}/{ours}") == found[1] if found else name == "OEMB"
    for source in "dump", "files", "joined":
        tables = (mount(source, o="ro") / "acpi").iterdir()
        assert {it.name: (it / "data").read_bytes() for it in tables if it.name != "ibft"} == {name: file.read_bytes() for name, file in wanted.items()}
        assert {line.split()[4] for line in get(source, "problems").decode().splitlines()} == wrong
    assert bool(wrong) == ("hp-" in case.name)


@EACH_FORM
def test_each_form(form):
    assert tables_in(save(form, TABLES.values())) == TABLES
    assert ctl("check", "source") == "clean\n" and field("source", "acpi/RSDP/xsdt") == "0x2000"


@pytest.mark.parametrize("change", ["sed 's/$/\\r/'", "iconv -t utf-16", "tr A-F a-f", "sed '1i$ sudo acpidump'", "sed 's/^$/Firmware Warning (ACPI): odd/'",
                                    "sed '1s/^/\\xef\\xbb\\xbf/'", "sed 's/^ *//'", "sed 's/^/> /'", "sed 's/RSD  @/RSD PTR @/'"])
def test_text_as_people_save_it(change):
    sh(f"{change} <{save('text', TABLES.values())} >saved")
    assert tables_in("saved") == TABLES and not get("saved", "problems")


@pytest.mark.parametrize("form", ["packed", "padded"])
@pytest.mark.parametrize("name", ["SSDT", "SSDT.1", "ASF!"])
def test_a_replaced_table_keeps_the_layout(mount, form, name):
    new = acpi(name[:4].encode(), b"y" * 22)
    with mount(save(form, TABLES.values())) as mounted:
        echo(mounted / f"acpi/{name}/data", new)
        with mounted.refusal("EINVAL", "no ACPI table"):
            echo(mounted / f"acpi/{name}/data", b"text, as long as a table's header would be\n")
    assert tables_in("source") == TABLES | {name: new} and not get("source", "problems")
    if form == "packed":
        assert Path("source").read_bytes() == b"".join((TABLES | {name: new}).values())
    else:
        assert all(Path("source").read_bytes().index(table) % 16 == 0 for table in (TABLES | {name: new}).values())


@pytest.mark.parametrize("form", ["text", "directory"])
def test_gathered_tables_are_read_only(form):
    assert "read-only" in complaint("fwfsctl", "set", save(form, TABLES.values()), "acpi/SSDT/oem_id=x")


@EACH_FORM
def test_a_wrong_checksum_names_its_table(form):
    damaged = TABLES | {"SSDT.1": TABLES["SSDT.1"][:-1] + b"y"}
    assert tables_in(save(form, damaged.values())) == damaged
    assert "SSDT.1" in ctl("check", "source", status=4)
    is_writable = form in ("packed", "padded")
    ctl("check", "--repair", "source", status=1 if is_writable else 4)
    assert tables_in("source") == (damaged | {"SSDT.1": acpi(b"SSDT", b"x" * 69999 + b"y")} if is_writable else damaged)


def test_writing_data_back_mends_only_its_checksum(mount):
    save("packed", [TABLES["SSDT"][:-1] + b"x", rsdp()[:9] + b"OTHERS" + rsdp()[15:]])
    with mount("source") as mounted:
        echo(mounted / "acpi/SSDT/data", (mounted / "acpi/SSDT/data").read_bytes())
        assert "SSDT" not in mounted.problems and "RSDP" in mounted.problems
    ctl("check", "--repair", "source", status=1)
    tables = tables_in("source")
    assert tables["SSDT"] == acpi(b"SSDT", b"odx") and sum(tables["RSDP"]) % 256 == sum(tables["RSDP"][:20]) % 256 == 0


def test_some_tables_have_no_checksum():
    need_tools("iasl")
    sh("iasl -T S3PT; iasl s3pt.asl")
    assert ctl("check", "s3pt.aml") == "clean\n" and ctl("ls", "s3pt.aml", "acpi/S3PT").split() == ["signature", "length", "data"]


def test_hex_without_a_title_is_a_problem():
    sh(f"sed /^FACS/d {save('text', TABLES.values())} >pasted")
    assert "4 line(s) of hex" in ctl("check", "pasted", status=4)


@EACH_FORM
@pytest.mark.parametrize("missing", [20, 5000])
def test_a_cut_table_leaves_the_others(form, missing):
    tables = [FACS, acpi(b"SSDT", b"x" * (54 + missing))[:90], TABLES["SSDT"], TABLES["ASF!"]]
    assert tables_in(save(form, tables)) == {"FACS": FACS, "SSDT.1": TABLES["SSDT"], "ASF!": TABLES["ASF!"]}
    assert "cut short" in ctl("check", "source", status=4)


@EACH_FORM
def test_an_ibft_among_others_keeps_its_paths(ibft, mount, form):
    save(form, [TABLES["SSDT"], ibft.read_bytes(), FACS])
    lone = [line for line in ctl("dump", ibft).splitlines() if "/offset=" not in line]
    assert "acpi" not in ctl("ls", ibft, "/").split()
    for words in [], ["--only", "ibft"]:
        assert [line for line in ctl("dump", "source", *words).splitlines() if line.startswith("ibft/") and "/offset=" not in line] == lone
    assert json.loads(ctl("dump", "--json", "source"))["ibft"]["target0"]["port"] == "3260"
    with mount("source", ibft, o="ro") as mounted:
        assert os.readlink(mounted / "ibft") == "acpi/ibft" and not (mounted / "ibft.1").is_symlink()
        assert (mounted / "ibft/raw").read_bytes() == (mounted / "ibft.1/raw").read_bytes()


def test_an_ibft_grows_among_packed_tables(ibft):
    save("packed", [ibft.read_bytes(), *TABLES.values()])
    for source in ibft, "source":
        ctl("set", source, "ibft/ethernet0/hostname=a-name-that-needs-room")
    assert Path("source").read_bytes() == ibft.read_bytes() + b"".join(TABLES.values())


def test_tables_in_a_dump_do_not_move():
    Path("dump").write_bytes(bytes(64) + TABLES["SSDT"] + FACS + b"other data")
    Path("new").write_bytes(acpi(b"SSDT"))
    with unchanged("dump"):
        assert "must stay" in complaint("fwfsctl", "-o", "at=64", "set", "dump", "acpi/SSDT/data=@new")
    assert ctl("-o", "at=64", "check", "dump") == "clean\n"


def test_a_directory_is_as_private_as_its_files(mount):
    os.chmod(f"{save('directory', TABLES.values())}/TABL9", 0o400)
    with mount("source") as mounted:
        assert stat.S_IMODE((mounted / "acpi/SSDT/data").stat().st_mode) == 0o400


def test_diff_sees_what_a_checksum_hides():
    Path("a").write_bytes(acpi(b"DSDT", b"ab"))
    Path("b").write_bytes(acpi(b"DSDT", b"ba"))
    assert "acpi/DSDT/data" in ctl("diff", "a", "b", status=1)


@pytest.mark.parametrize("body", [b"ab", b"ba"])
def test_diff_tells_a_changed_body_from_a_changed_header(body):
    Path("a").write_bytes(acpi(b"DSDT", b"ab"))
    Path("b").write_bytes(acpi(b"DSDT", body, oem=b"OTHERS"))
    assert ("acpi/DSDT/data" in ctl("diff", "a", "b", status=1)) == (body != b"ab")


def test_repair_blesses_nothing_beside_other_damage():
    Path("source").write_bytes(TABLES["SSDT"][:-1] + b"x" + b"these bytes are no table")
    Path("dimm").write_bytes(b"BTT_ARE\0A_INFO".ljust(5 << 20, b"\0"))
    with unchanged("source", "dimm"):
        assert "checksum of SSDT" in ctl("check", "--repair", "source", status=4)
        assert "acpi" not in ctl("check", "--repair", "dimm", status=8)
