"""Past a stated limit, fwfs refuses and names it."""
import struct
from pathlib import Path

import pytest

import labels
from harness import M, complaint, ctl, field, need_tools, sh, write_at


def transfer_list(body, used=None):
    used = used or 24 + len(body)
    return struct.pack("<IBBBBIIII", 0x4a0fb10b, 1, 2, 24, 3, used, used, 0, 0) + body


def entry(tag, data=b""):
    return struct.pack("<II", tag | 8 << 24, len(data)) + data + bytes(-len(data) % 8)


def test_entries():
    Path("most").write_bytes(transfer_list(entry(0x777) * 65536))
    assert field("most", "tl/entries/65535-0x000777/size") == "0"
    assert "limit of 65536 entries" in complaint("fwfsctl", "set", "most", "tl/total_size=1M", "tl/by-tag/smbios=x")
    Path("more").write_bytes(transfer_list(entry(0x777) * 65537))
    assert "limit of 65536 entries" in complaint("fwfsctl", "ls", "more")


def test_nesting():
    need_tools("dtc")
    sh("dtc -q -o deep", input=b"/dts-v1/; / {" + b"n {" * 70 + b"};" * 71)
    ctl("new", "tl", "list")
    assert "limit of 64 levels" in complaint("fwfsctl", "set", "list", "tl/by-tag/fdt=@deep")


@pytest.mark.parametrize("start, size, words", [
    (transfer_list(b"", 65 * M), 65 * M, "limit of 64M"), (b"text\n" * 200, 65 * M, "limit of 64M"),
    (transfer_list(b"") * 257, 24 * 257, "limit of 256 structures"), (labels.area([], nslot=1000)[:56] + b"\0\0\2\0", 64 * M, "limit of 16M")],
    ids=["table", "text", "structures", "label area"])
def test_sizes(start, size, words):
    with open("file", "wb") as file:
        file.write(start)
        file.truncate(size)
    assert words in complaint("fwfsctl", "ls", "file")


def test_lanes():
    ctl("new", "btt", "--size", "32M", "img")
    labels.patch_info("img", 4096, 0x48, struct.pack("<I", 4097))
    assert "limit of 4096" in complaint("fwfsctl", "ls", "img")


def test_arenas():
    sh("truncate -s 300M img")
    for i in range(257):
        info = struct.pack("<16s32xIHH6I5Q", b"BTT_ARENA_INFO", 0, 1, 1, 512, 100, 512, 101, 1, 4096, M, 4096, 65536, 69632, 73728)
        for offset, data in [(0, block := labels.sealed(info.ljust(4096, b"\0"), 0xff8)), (73728, block), (69632, struct.pack("<4I", 0, 100, 100, 1))]:
            write_at("img", 4096 + i * M + offset, data)
    assert "limit of 256 arenas" in ctl("check", "-o", "label_size=0", "img", status=4)
