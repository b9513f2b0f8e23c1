"""Compressed files, hex dumps and dumps of memory, which are only read."""
import random
from pathlib import Path

import pytest

from cores import core
from harness import K, M, complaint, ctl, field, get, need_tools, run, sh, unchanged

NS = "nvdimm/namespaces"
EACH_TOOL = pytest.mark.parametrize("tool", ["gzip -1", "xz -0", "zstd -q", "pzstd -q"])


@pytest.fixture
def small():
    need_tools("zstd")
    ctl("new", "nvdimm", "small", "--size", "4M")
    ctl("set", "small", f"{NS}/a/mode=raw", f"{NS}/a/size=2M", f"{NS}/a/disk=@-", input=b"data" + random.Random(1).randbytes(600 * K) + b"x" * 99999)
    return "small"


@EACH_TOOL
def test_compressed_files_read_as_their_contents(small, mount, tool):
    sh(f"(head -c 333333 small | {tool}; tail -c +333334 small | {tool}) >packed")
    with unchanged("packed"), mount("packed") as first, mount("packed", o="snapshot") as second:
        assert (first / NS / "a/disk").read_bytes() == get(small, f"{NS}/a/disk")
        (second / NS / "a/name").write_text("b")
        assert "compressed" in complaint("fwfsctl", "set", "packed", f"{NS}/a/name=b")
    assert sh(f"cat packed | fwfsctl get - {NS}/a/name") == "a\n"


@EACH_TOOL
def test_damage_is_an_error(small, tool):
    whole = run(*tool.split(), input=Path(small).read_bytes()).stdout
    middle = len(whole) // 2
    for data in whole[:-1], whole[:middle], whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1:], whole + b"rubbish at the end":
        Path("packed").write_bytes(data)
        assert "compressed data" in complaint("fwfsctl", "ls", "packed")


@pytest.mark.parametrize("fill, count", [(b"\0", 16 * 4 + 1), (b"x", 4 + 1)])
def test_a_bomb_is_refused(fill, count):
    need_tools("zstd")
    Path("bomb").write_bytes(run("zstd", input=fill * 256 * M).stdout * count)
    assert "limit of 16G" in complaint("fwfsctl", "ls", "bomb")


def test_a_large_window_is_refused(small):
    sh("cat small | zstd --long=31 >packed")
    assert "window" in complaint("fwfsctl", "ls", "packed")


@pytest.mark.parametrize("command", ["xxd -a", "hexdump -C", "hexdump", "od -Ax -tx1z", "od -tx1", "xxd -p", "sh -c '(echo $ xxd; xxd -a $0) | sed \"s/$/\\r/\" | iconv -t utf-16'",
                                     "sh -c 'hexdump -C $0 | gzip'"])
def test_hex_dumps_read_as_their_bytes(small, command):
    need_tools("xxd", "hexdump")
    sh(f"{command} small >posted")
    assert get("posted", f"{NS}/a/disk") == get(small, f"{NS}/a/disk")
    assert "hex dump" in complaint("fwfsctl", "set", "posted", f"{NS}/a/name=b")


def test_a_hex_dump_with_a_gap(small):
    sh("hexdump -C small | sed 100d >posted")
    assert "line is missing" in complaint("fwfsctl", "ls", "posted")


def test_a_core_from_qemu(ibft, tl):
    need_tools("qemu-system-x86_64")
    run("qemu-system-x86_64", "-S", "-nodefaults", "-display", "none", "-monitor", "stdio", "-machine", "pc,max-ram-below-4g=16M", "-m", "32",
        "-device", f"loader,file={ibft},addr=0x9e620,force-raw=on", "-device", f"loader,file={tl},addr=0x100200000,force-raw=on",
        input=b"dump-guest-memory core\nquit\n")
    sh("zstd -q core")
    for source in "core", "core.zst":
        assert ctl("get", source, "sources") == f"ibft\t{source}\t0x9e620\ntl\t{source}\t0x100200000\n"
        assert get(source, "ibft/raw") == ibft.read_bytes()
        assert "read-only" in complaint("fwfsctl", "set", source, "ibft/target0/port=1")


@pytest.mark.parametrize("form", [{}, {"is_wide": False}, {"order": ">"}, {"is_wide": False, "order": ">", "counts_in_section": True}])
def test_a_table_across_unsorted_segments(ibft, form):
    table = ibft.read_bytes()
    Path("core").write_bytes(core([(0x40000040, table[64:]), (0x40000000, table[:80]), (0x40000010, table[16:20]), (0x1000, b"x")], **form))
    assert get("core", "ibft/raw") == table and field("core", "ibft/offset") == "0x40000000" and ctl("check", "core") == "clean\n"


def test_a_cut_core_is_a_problem(ibft):
    Path("core").write_bytes(core([(0x1000, ibft.read_bytes() + bytes(999))])[:-99])
    assert get("core", "ibft/raw") == ibft.read_bytes() and "cut short" in ctl("check", "core", status=4)


def test_the_core_of_a_process(ibft):
    Path("core").write_bytes(core([(0, ibft.read_bytes()), (0, b"stack")]))
    assert "process" in complaint("fwfsctl", "ls", "core")


def test_a_long_fold_of_a_hex_dump_gives_its_bytes():
    ctl("new", "nvdimm", "dimm", "--size", "4M")
    Path("data").write_bytes(data := b"0123456789abcdef" * (3 * M // 16 + 1))
    ctl("set", "dimm", f"{NS}/a/mode=raw", f"{NS}/a/size=max", f"{NS}/a/disk=@data")
    sh("hexdump -C dimm >posted")
    assert Path("posted").stat().st_size < 100 * K and get("posted", f"{NS}/a/disk") == data.ljust(4 * M, b"\0")
