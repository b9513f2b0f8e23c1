"""Past a stated limit, fwfs refuses and names it."""
import struct
import uuid
from pathlib import Path

import pytest

import labels
from certificates import authority, save_drive
from harness import M, complaint, ctl, field, need_tools, sh, unchanged, write_at
from tables import acpi, hob, sha1_event
from varstore import SECURITY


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


def sparse(size, *pieces):
    with open("file", "wb") as file:
        file.truncate(size)
    for offset, data in pieces:
        write_at("file", offset, data)
    return "file"


def long_table(length):
    return struct.pack("<4sI", b"SSDT", length) + acpi(b"SSDT")[8:]


def long_event(length):
    return sha1_event(0, b"long")[:28] + struct.pack("<I", length - 32)


LAST = sha1_event(1, b"last")


@pytest.mark.parametrize("pieces", [
    [(0, long_table(64 * M + 1))],
    [(0, acpi(b"SSDT") + long_table(64 * M + 1))],
    [(0, long_table(64 * M)), (64 * M, acpi(b"SSDT"))],
    [(0, LAST + long_event(65 * M))],
    [(0, LAST + long_event(64 * M - len(LAST))), (64 * M, LAST)],
    [(0, hob(1, bytes(48))), *((56 + at, hob(4, bytes(32760))[:8]) for at in range(0, 64 * M, 32768)), (56 + 64 * M, hob(0xffff))]],
    ids=["table", "second table", "tables", "event", "events", "HOBs"])
def test_what_goes_on_past_the_limit_is_not_taken_for_cut_or_whole(pieces):
    assert "limit of 64M" in complaint("fwfsctl", "ls", sparse(66 * M, *pieces))


def test_files_beside_tables():
    Path("tables").mkdir()
    Path("tables/SSDT").write_bytes(acpi(b"SSDT"))
    for it in range(4095):
        Path(f"tables/.{it}").touch()
    assert ctl("ls", "tables", "acpi") == "SSDT\n"
    Path("tables/.more").touch()
    assert "limit of 4096 files" in complaint("fwfsctl", "ls", "tables")


def test_a_long_file_of_a_drive_is_named():
    save_drive("drive")
    sh("truncate -s 257K drive/vpd_pg80")
    assert "vpd_pg80 is passed over: it passes the limit of 256K" in ctl("check", "drive")


def test_no_key_is_enrolled_that_would_not_be_shown():
    need_tools("openssl")
    authority("key")
    ctl("new", "uefi", "vars")
    x509 = uuid.UUID("a5c059a1-94e4-4aa7-87b5-ab155c2bf072").bytes_le
    entries = b"".join(struct.pack("<16xI", it) for it in range(1024))
    Path("db").write_bytes(struct.pack("<I16sIII", 0x27, x509, 28 + len(entries), 0, 20) + entries)
    ctl("set", "vars", f"uefi/efivars/db-{SECURITY}=@db")
    with unchanged("vars"):
        assert "limit of 1024 certificates" in complaint("fwfsctl", "set", "vars", "uefi/secure-boot/db/new=@key.pem")
    ctl("-o", "allow_delete", "rm", "vars", "uefi/secure-boot/db/00.pem")
    ctl("set", "vars", "uefi/secure-boot/db/new=@key.pem")
