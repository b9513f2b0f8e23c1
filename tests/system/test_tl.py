import functools
import hashlib
import json
import operator
import os
import re
import struct
from pathlib import Path

import pytest

from harness import (DTS, cat, complaint, corpus, ctl, each_in_corpus, echo, field, get, ls, need_tools, run, sh, sha,
                     unchanged, write_at)


def used(path, start=0):
    data = path.read_bytes()[start:]
    return data[:struct.unpack_from("<I", data, 8)[0]]


def acpi_table(signature, body=b""):
    table = bytearray(struct.pack("<4sIBB6s8sI4sI", signature, 36 + len(body), 1, 0, b"OEM", b"ID", 1, b"TOOL", 2) + body)
    table[9] = -sum(table) % 256
    return bytes(table)


def aggregate(*tables):
    return b"".join(table + bytes(-len(table) % 16) for table in tables[:-1]) + tables[-1]


@each_in_corpus("tl/*.bin")
def test_corpus(case, copy, mount):
    want, = json.loads(case.with_suffix(".expect.json").read_text())["lists"]
    if want["format"] == "uboot-legacy":
        assert "legacy U-Boot bloblist" in complaint("fwfsctl", "ls", case)
        return
    with unchanged(image := copy(f"tl/{case.name}")), mount(image) as mnt:
        assert ls(mnt.point) == ["last-error", "problems", "sources", "tl"]
        header = {name: int(cat(mnt / "tl" / name.replace("hdr", "header")), 0) for name in want["header"] if name not in ("flags", "reserved")}
        assert header.items() <= want["header"].items() and int(cat(mnt / "tl/offset"), 0) == want["offset"]
        kind = want["checksum_kind"]
        assert cat(mnt / "tl/checksum_kind") == (kind if kind in ("xor", "none") else "sum")
        found = []
        for entry in sorted((mnt / "tl/entries").iterdir()):
            tag, offset, start, size = (int(cat(entry / name), 0) for name in ("tag", "offset", "data_offset", "size"))
            found.append(dict(tag=tag, offset=offset, hdr_size=start - offset, data_size=size, sha256=sha(entry / "data")))
        assert found == want["entries"]
        damaged = kind == "bad" or want["error"] is not None
        assert any("warning" not in line for line in mnt.problems.splitlines()) == damaged
        writable = not damaged and header["version"] < 3 and header["hdr_size"] == 24
        assert bool((mnt / "tl/total_size").stat().st_mode & 0o200) == writable
        for path in (mnt / "tl").rglob("*"):
            if path.is_file():
                assert len(value := path.read_bytes()) == path.stat().st_size
                if path.stat().st_mode & 0o200:
                    path.write_bytes(value)
        for path in (mnt / "tl").glob("by-tag/fdt*") if not damaged else ():
            run("dtc", "-I", "dtb", "-O", "dts", path)
        for tree in (mnt / "tl").glob("entries/*-fdt/tree") if "device tree is damaged" not in mnt.problems else ():
            assert sh(f"dtc -qs -I fs {tree}") == re.sub("/memreserve/.*\n", "", sh(f"dtc -qs -I dtb {tree.parent}/data"))
        for entry in (mnt / "tl").glob("entries/*-tpm_log"):
            expect_pcrs(entry)


def expect_pcrs(entry):
    need_tools("tpm2_eventlog")
    report = sh(f"cat {entry}/log >log; tpm2_eventlog log")
    want = {f"{bank}/{pcr}": value.lower() for bank, lines in re.findall(r"  (\w+):\n((?:    .*\n)+)", report.partition("\npcrs:")[2])
            for pcr, value in re.findall(r"(\d+) +: 0x(\w+)", lines)}
    assert want and {f"{path.parent.name}/{path.name}": cat(path) for path in entry.glob("pcrs/*/*")} == want
    assert len(ls(entry / "events")) == report.count("PCRIndex")


@pytest.mark.parametrize("name", ["tlc-empty", "tlc-standard", "tlc-v1-xor", "libtl-arm-tags", "libtl-voids", "libtl-dump-offset",
                                  "uboot-spl", "uboot-acpi-rsdp", "tlc-nochecksum-dups", "synth-full", "tlc-sp-package"])
def test_real_lists_keep_their_kind_and_entries(copy, name):
    image = copy(f"tl/{name}.bin")
    state = lambda: ([field(image, f"tl/{it}") for it in ("version", "checksum_kind", "has_checksum", "total_size", "offset")],
                     {it: get(image, f"tl/by-tag/{it}") for it in ctl("ls", image, "tl/by-tag").split() if it != "0x000777"})
    before = state()
    ctl("set", image, "tl/by-tag/0x777=thirteen more")
    assert state() == before and get(image, "tl/by-tag/0x000777") == b"thirteen more"
    ctl("rm", image, "tl/by-tag/0x777")
    assert state() == before and b"thirteen" not in image.read_bytes() and ctl("check", image) == "clean\n"


def test_corpus_payloads_decode():
    shown = ctl("dump", corpus("tl/tlc-standard.bin")) + ctl("dump", corpus("tl/uboot-acpi-rsdp.bin"))
    for words in ["-hob_list/000-handoff/version=9\n", "-end/type=0xffff", "acpi/SSDT.1/signature=SSDT", "acpi/TPM2/",
                  "acpi/ibft/target0/port=3260", "acpi/RSDP/xsdt=0x", "acpi/XSDT/length="]:
        assert words in shown


def test_add_replace_and_remove(tl, dtb, mount):
    mnt = mount(tl, o="allow_delete")
    sh(f"cp {dtb} {mnt}/tl/by-tag/FDT.1; printf longer-than-before >{mnt}/tl/by-tag/0x000777")
    assert ls(mnt / "tl/entries") == ["000-fdt", "001-0x000777", "002-fdt"]
    sh(f"printf shorter-than-that >{mnt}/tl/by-tag/0x000777; printf ! >>{mnt}/tl/by-tag/0x000777")
    assert (mnt / "tl/by-tag/0x000777").read_bytes() == b"shorter-than-that!"
    os.unlink(mnt / "tl/by-tag/fdt")
    assert ls(mnt / "tl/entries") == ["000-void", "001-0x000777", "002-fdt"]
    assert not any((mnt / "tl/entries/000-void/data").read_bytes())
    os.mkdir(mnt / "tl/entries/tpm_crb")
    echo(mnt / "tl/entries/000-tpm_crb/address", "0xFED40000")
    assert (mnt / "tl/by-tag/tpm_crb").read_bytes() == struct.pack("<QI", 0xfed40000, 0)
    assert sh(f"cd {mnt}/tl/entries/003-fdt; echo 1K >align; cat align data_offset") == "10\n0x400\n"
    assert cat(mnt / "tl/alignment") == "10" and sum(used(tl)) % 256 == 0 and tl.stat().st_size == 4096


def test_refusals(tl, dtb, mount):
    mnt = mount(tl)
    free = 4096 - int(cat(mnt / "tl/used_size")) - 8
    for path, value, code, words in [
            ("by-tag/smbios", bytes(free + 5), "ENOSPC", "5 bytes are missing"), ("by-tag/smbios", bytes(free + 90000), "ENOSPC", "90000 bytes"),
            ("by-tag/fdt", dtb.read_bytes()[:-9], "EINVAL", "truncated"), ("by-tag/fdt", DTS.encode(), "EINVAL", "with dtc"),
            ("by-tag/ftd", b"x", "ENOENT", "hob_list"), ("by-tag/fdt.2", b"x", "ENOENT", "would be fdt.1"),
            ("by-tag/dt_overlay", dtb.read_bytes(), "EINVAL", "subtype"), ("total_size", "64", "ENOSPC", "missing"),
            ("entries/fdt/align", "16", "ENOSPC", "2^16"), ("entries/fdt/tree/clock", "fast", "EINVAL", "<1 0x20>"), ("version", 3, "EINVAL", "1 or 2")]:
        with mnt.refusal(code, words):
            echo(mnt / "tl" / path, value)
    with mnt.refusal("EPERM", "allow_delete"):
        os.unlink(mnt / "tl/by-tag/fdt")
    echo(mnt / "tl/by-tag/smbios", bytes(free))
    assert cat(mnt / "tl/used_size") == "4096"


@pytest.mark.parametrize("name, typed, stored", [
    ("chosen/bootargs", b"console=ttyS0 root=/dev/vda\n", b"console=ttyS0 root=/dev/vda\0"), ("chosen/bootargs", b"\n", b"\0"),
    ("chosen/bootargs", "ro\r\n".encode("utf-16"), b"ro\0"), ("chosen/bootargs", b"\xef\xbb\xbfro\r\n", b"ro\0"),
    ("compatible", b"x\ny\n", b"x\0y\0"), ("compatible", b"x\0y\0", b"x\0y\0"), ("clock", b"0x100\n", b"\0\0\1\0"),
    ("clock", b"\0A\0B", b"\0A\0B"), ("chosen/reg", b"<1 0x20>\n", b"\0\0\0\1\0\0\0\x20"), ("mac", b"[0a 0B]\n", b"\x0a\x0b"), ("flag", b"\n", b""),
    ("clock", "<2>\r\n".encode("utf-16"), b"\0\0\0\2"), ("status", "okay\n".encode("utf-16-be"), b"okay\0"), ("pins", b"\0A\0\n", b"\0A\0\n"),
    ("chosen/bootargs", "ro\n".encode("utf-16-le"), b"ro\0"), ("chosen/bootargs", b"\nro\n\n\n", b"ro\0"), ("clock-names", b"\na\n", b"\0a\0")])
def test_properties(tl, mount, name, typed, stored):
    mnt = mount(tl)
    echo(mnt / "tl/entries/000-fdt/tree" / name, typed)
    node, _, leaf = name.rpartition("/")
    assert bytes(int(byte) for byte in sh(f"fdtget -t bu {mnt}/tl/by-tag/fdt /{node} {leaf}").split()) == stored
    assert (mnt / "tl/by-tag/0x000777").read_bytes() == b"last" and mnt.problems == ""


@pytest.mark.parametrize("name, typed, words", [("chosen/bootargs", "ro", "one line"), ("reg", "<1 2>;", "stands before"), ("#size-cells", "1", "stands before")])
def test_a_banner_does_not_become_a_string(tl, name, typed, words):
    assert words in complaint("fwfsctl", "set", tl, f"tl/entries/fdt/tree/{name}=$ cat value\n{typed}")


def test_device_tree_nodes(tl):
    ctl("mkdir", tl, "tl/entries/fdt/tree/soc@0")
    ctl("rm", tl, "tl/entries/fdt/tree/chosen")
    assert sh(f"fwfsctl get {tl} tl/by-tag/fdt >out; fdtget -l out /") == "soc@0\n" and b"quiet" not in tl.read_bytes()


def test_ibft_among_acpi_tables(ibft, tl, mount):
    ctl("set", ibft, "ibft/target0/chap-name=n", "ibft/target0/chap-secret=a-secret")
    Path("acpi").write_bytes(aggregate(acpi_table(b"SSDT", b"one"), ibft.read_bytes(), acpi_table(b"SSDT", b"two")))
    ctl("set", tl, "tl/by-tag/acpi=@acpi")
    mnt = mount(tl)
    entry = mnt / "tl/entries/acpi"
    echo(entry / "ibft/target0/ip-addr", "192.0.2.7")
    echo(entry / "SSDT/data", acpi_table(b"SSDT", b"a much longer table"))
    echo(entry / "SSDT.1/oem_id", "ME")
    assert cat(entry / "ibft/target0/ip-addr") == "192.0.2.7" and int(cat(entry / "data_offset"), 0) % 16 == 0
    assert [sum(data) % 256 for data in [used(tl), *((entry / it / "data").read_bytes() for it in ("iBFT", "SSDT.1"))]] == [0] * 3
    for path in ["raw", "by-tag/acpi", "entries/acpi/data", "entries/acpi/iBFT/data"]:
        assert not (mnt / "tl" / path).stat().st_mode & 0o077
    assert ls(mnt.point) == ["last-error", "problems", "sources", "tl"] and mnt.problems == ""


@pytest.mark.parametrize("flags", [b"\1\0\0\0", b""])
def test_event_log(tl, mount, flags):
    spec_id = b"Spec ID Event03\0" + struct.pack("<I4BI4HB", 0, 0, 2, 0, 2, 2, 4, 20, 11, 32, 0)
    log = struct.pack("<II20sI", 0, 3, b"", len(spec_id)) + spec_id
    for pcr, data in [(0, b"one"), (7, b"two"), (0, b"three")]:
        log += struct.pack("<IIIH20sH32sI", pcr, 5, 2, 4, hashlib.sha1(data).digest(), 11, hashlib.sha256(data).digest(), len(data)) + data
    entry = (mnt := mount(tl)) / "tl/entries/tpm_log"
    echo(mnt / "tl/by-tag/tpm_log", flags + log + bytes(100))
    assert (entry / "log").read_bytes() == log and (entry / "events/002/data").read_bytes() == b"two"
    assert cat(entry / "need_to_replay") == "1" if flags else not (entry / "need_to_replay").exists()
    expect_pcrs(entry)


def test_damage_is_shown_and_a_checksum_is_mended(tl, mount):
    write_at(tl, 4, bytes([tl.read_bytes()[4] ^ 1]))
    with mount(tl) as mnt, mnt.refusal("EROFS", "damaged"):
        assert "checksum is wrong" in mnt.problems and (mnt / "tl/by-tag/0x000777").read_bytes() == b"last"
        echo(mnt / "tl/by-tag/smbios", "x")
    ctl("check", "--repair", tl, status=1)
    assert sum(used(tl)) % 256 == 0


def test_version_1_needs_the_kind_to_be_mended():
    ctl("new", "tl", "--version", "1", "--checksum", "XOR", tl := Path("t"))
    write_at(tl, 4, bytes([tl.read_bytes()[4] ^ 1]))
    assert "tl_checksum=" in ctl("check", "--repair", tl, status=4)
    ctl("check", "--repair", "-o", "tl_checksum=xor", tl, status=1)
    assert functools.reduce(operator.xor, used(tl)) == 0


def test_an_address_is_one_that_a_list_can_have(tl):
    for address in "0", "0x1004":
        assert "multiple of 8" in complaint("fwfsctl", "-o", f"base={address}", "ls", tl, status=2)
        assert "multiple of 8" in complaint("fwfsctl", "relocate", tl, "moved", "--address", address)
    assert "end of memory" in complaint("fwfsctl", "relocate", tl, "moved", "--address", 2**64 - 64)
    Path("odd").write_bytes(bytes(4) + tl.read_bytes())
    assert "base=" in complaint("fwfsctl", "-o", "at=4", "relocate", "odd", "moved")
    assert not os.path.exists("moved")
    assert "address=0x2000\n" in ctl("-o", "at=4,base=0x1000", "relocate", "odd", "moved", "--address", "0x2000")


def test_resize_and_relocate(tl):
    ctl("set", tl, "tl/entries/fdt/align=6", "tl/total_size=1K")
    assert tl.stat().st_size == 1024
    (dump := Path("dump")).write_bytes(b"\xee" * 0x1008 + bytes(2000) + b"\xee" * 100)
    assert ctl("relocate", tl, dump, "--at", "0x1008", "--size", 1500) == "offset=0x1040\naddress=0x1040\ntotal_size=1440\n"
    assert field(dump, "tl/entries/fdt/align") == "6" and ctl("check", dump) == "clean\n"
    with unchanged(dump):
        assert "not blank" in complaint("fwfsctl", "relocate", tl, dump, "--at", "0")
        assert "in use" in complaint("fwfsctl", "set", dump, "tl/total_size=2000")
        assert "missing" in complaint("fwfsctl", "relocate", tl, "new", "--size", "64")
    ctl("relocate", dump, "back", "--size", "1K")
    assert Path("back").read_bytes() == tl.read_bytes()


def test_a_list_in_an_entry_is_not_found(tl):
    ctl("new", "tl", "--size", "8K", "outer")
    ctl("set", "outer", f"tl/by-tag/smbios=@{tl}")
    Path("dump").write_bytes(b"\xff" * 808 + Path("outer").read_bytes() + tl.read_bytes())
    assert ctl("ls", "dump").split() == ["problems", "last-error", "sources", "tl", "tl.1"] and field("dump", "tl.1/offset") == hex(808 + 8192)


def test_slips_change_nothing(tl, dimm):
    with unchanged(tl, dimm):
        assert "write @board.dtb" in complaint("fwfsctl", "set", tl, "tl/by-tag/smbios=board.dtb")
        assert "belongs to nvdimm" in complaint("fwfsctl", "relocate", tl, dimm, "--at", "1M")
        assert "belongs to tl" in complaint("fwfsctl", "relocate", tl, tl, "--at", "2K", "--size", "1K")
        assert [ctl("ls", "-l", *options, tl, "tl/total_size")[:3] for options in ([], ["-o", "ro"])] == ["-rw", "-r-"]
    sh("truncate -s 65M big; fwfsctl relocate list.bin big --at 1M")
    assert "belongs to tl" in complaint("fwfsctl", "relocate", tl, "big", "--at", "1026K", "--size", "1K")
    tl.chmod(0o600)
    ctl("relocate", tl, "copy")
    assert os.stat("copy").st_mode & 0o777 == 0o600


def test_a_long_property_is_parsed_whole(tl, mount):
    ctl("set", tl, "tl/total_size=64K")
    tree = mount(tl) / "tl/entries/fdt/tree"
    sh(f'echo "<$(seq -s " " 2000)>" | tee {tree}/new >/dev/null; echo "<$(seq -s " " 2000)>" >{tree}/clock; seq 3000 >{tree}/lines')
    assert (tree / "new").read_bytes() == (tree / "clock").read_bytes() == struct.pack(">2000I", *range(1, 2001))
    assert (tree / "lines").read_bytes() == b"".join(b"%d\0" % i for i in range(1, 3001))
