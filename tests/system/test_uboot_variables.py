"""ubootefi.var, the file in which U-Boot keeps its UEFI variables."""
import json
import random
import shutil
import struct
import uuid
import zlib
from pathlib import Path

import pytest

from board_corpus import assert_reads_right
from harness import K, M, TOP, cat, complaint, ctl, each_in_corpus, echo, field, get, ls, need_tools, read_at, run
from harness import sh, unchanged, write_at
from uboot import uboot
from varstore import GLOBAL, OWN, SECURITY, make_key

SHIM = "605dab50-e046-4300-abb6-3dd810dd8b23"
FILE = Path("ubootefi.var")


def record(name, data, guid=OWN, attributes=7, seconds=0):
    body = struct.pack("<IIQ", len(data), attributes, seconds) + uuid.UUID(guid).bytes_le
    body += f"{name}\0".encode("utf-16le") + data
    return body + bytes(-len(body) % 8)


def var_file(*records):
    body = b"".join(records)
    return bytes(8) + b"UbEfiVa\1" + struct.pack("<II", 24 + len(body), zlib.crc32(body)) + body


def value(data, attributes=7):
    return struct.pack("<I", attributes) + data


def path_of(name, guid=OWN):
    return f"uefi/efivars/{name}-{guid}"


def put(image, path, data, *options, status=0):
    return run("fwfsctl", *options, "set", image, f"{path}=@-", input=data, status=status).stderr.decode()


@each_in_corpus("board/ubootefi.var.expected")
def test_the_corpus(case, tmp_path):
    assert_reads_right(case, tmp_path)


def test_uboot_takes_an_edited_file_that_is_full(mount):
    Path("esp").mkdir()
    image = Path(shutil.copy(TOP / "images/ubootefi.var", "esp"))
    with mount(image, o="allow_delete") as mnt:
        (mnt / "uefi/boot/0003").mkdir()
        echo(mnt / "uefi/boot/0003/description", "Added")
        echo(mnt / "uefi/boot/0003/path", r"\EFI\added.efi")
        echo(mnt / "uefi/boot/order", "3,1")
        (mnt / "uefi/boot/0002").rmdir()
        room = int(cat(mnt / "uefi/free")) - len(record("Big", b""))
        with mnt.refusal("ENOSPC", "var_buffer"):
            echo(mnt / path_of("Big"), value(b"x" * (room + 1)))
        echo(mnt / path_of("Big"), value(b"x" * room))
    assert image.stat().st_size == 16 * K - 1280
    seen = uboot("virtio scan\nprintenv -e -n\nprintenv -e BootOrder\nprintenv -e Boot0003", "--esp", "esp")
    assert "03 00 01 00" in seen and "41 00 64 00 64 00" in seen and "Boot0002" not in seen
    assert f"DataSize = {room:#x}" in seen


def test_random_edits_give_the_bytes_that_uboot_would_write(mount):
    dice, model = random.Random(7), {}
    FILE.write_bytes(var_file())
    with mount(FILE, o="allow_delete") as mnt:
        for _ in range(40):
            name = dice.choice(["A", "Bb", "Ccc", "Dddd"])
            if name in model and dice.random() < 0.3:
                del model[name]
                (mnt / path_of(name)).unlink()
            else:
                model[name] = dice.randbytes(dice.randrange(1, 300))
                echo(mnt / path_of(name), value(model[name]))
            assert FILE.read_bytes() == var_file(*(record(*it) for it in model.items()))


def test_writing_back_changes_no_byte(mount):
    FILE.write_bytes(var_file((TOP / "images/ubootefi.var").read_bytes()[24:], record("A", b"1"), record("A", b"2"),
                              record("dbt", b"key", SECURITY, 0x27, 1700000000)))
    with unchanged(FILE), mount(FILE) as mnt:
        assert ls(mnt / "uefi/secure-boot") == ["KEK", "MokList", "MokListX", "PK", "db", "dbx"]
        files = [it for it in (mnt / "uefi").rglob("*") if it.is_file() and it.stat().st_mode & 0o200]
        assert len(files) > 10
        for file in files:
            if contents := file.read_bytes():
                file.write_bytes(contents)


@pytest.mark.parametrize("name, guid", [("PK", GLOBAL), ("AuditMode", GLOBAL), ("dbr", SECURITY), ("MokList", SHIM)])
def test_what_uboot_skips_needs_preseed(name, guid):
    FILE.write_bytes(var_file())
    with unchanged(FILE):
        assert "-o preseed" in put(FILE, path_of(name, guid), value(b"x"), status=1)
    put(FILE, path_of(name), value(b"another GUID"))
    put(FILE, path_of(name, guid), value(b"x"), "-o", "preseed")
    assert f"{name}-{guid} is skipped" in ctl("check", FILE)
    assert "skipped" not in ctl("-o", "preseed", "check", FILE)
    ctl("-o", "allow_delete", "rm", FILE, path_of(name, guid))
    assert FILE.read_bytes() == var_file(record(name, b"another GUID"))


def test_keys_and_time_stamps():
    FILE.write_bytes(var_file())
    key, stamp = make_key("mine").read_bytes(), f"uefi/time-stamps/db-{SECURITY}"
    assert "-o preseed" in put(FILE, "uefi/secure-boot/db/mine", key, status=1)
    put(FILE, "uefi/secure-boot/db/mine", key, "-o", "preseed")
    assert get(FILE, "uefi/secure-boot/db/00.pem") == key
    assert field(FILE, stamp) == "0000-00-00 00:00:00"
    ctl("-o", "preseed", "set", FILE, f"{stamp}=2023-11-14 22:13:20")
    ctl("-o", "preseed", "set", FILE, f"uefi/secure-boot/db/sha256={'ab' * 32}")
    assert read_at(FILE, 24 + 8, 8) == struct.pack("<Q", 1700000000)
    assert field(FILE, stamp) == "2023-11-14 22:13:20"
    assert "1970" in complaint("fwfsctl", "-o", "preseed", "set", FILE, f"{stamp}=1960-01-01 00:00:00")
    assert "takes no value" in complaint("fwfsctl", "-o", "preseed=0", "ls", FILE, status=2)


def test_the_first_of_two_records_counts():
    FILE.write_bytes(var_file(record("A", b"first"), record("B", b"b", attributes=6), record("A", b"second")))
    assert get(FILE, path_of("A")) == value(b"first")
    notes = ctl("check", FILE)
    assert f"A-{OWN} is stored twice" in notes and f"B-{OWN} is skipped" in notes
    put(FILE, path_of("A"), value(b"third"))
    assert FILE.read_bytes() == var_file(record("A", b"third"), record("B", b"b", attributes=6))


def test_the_buffer():
    FILE.write_bytes(var_file(record("A", b"x")))
    assert int(field(FILE, "uefi/free")) == 16 * K - 1280 - 64
    put(FILE, path_of("B"), value(bytes(20 * K)), "-o", "var_buffer=32K")
    assert int(field(FILE, "uefi/free")) == 128 * K - 1280 - FILE.stat().st_size
    assert "drops every variable" in ctl("-o", "var_buffer=16K", "check", FILE, status=None)
    put(FILE, path_of("B"), value(bytes(15 * K)), "-o", "var_buffer=16K")
    assert "UEFI may not start" in ctl("check", FILE)


WHOLE = var_file(record("A", b"whole"), record("B", b"x" * 40))


@pytest.mark.parametrize("data, cause", [
    (WHOLE[:-9] + b"y" + WHOLE[-8:], "CRC is wrong"), (WHOLE[:-20], "cut short"), (WHOLE + b"\n", "past its length"),
    (var_file(WHOLE[24:-16]), "runs past its end")], ids=["crc", "cut", "longer", "record"])
def test_damage_is_shown_read_only(mount, data, cause):
    FILE.write_bytes(data)
    with mount(FILE) as mnt:
        assert cause in mnt.problems
        assert (mnt / path_of("A")).read_bytes() == value(b"whole")
    with unchanged(FILE):
        assert "damaged" in put(FILE, path_of("A"), value(b"new"), status=1)
    assert f"A-{OWN}" in ctl("map", FILE)


def test_it_grows_only_at_the_start_of_a_partition():
    need_tools("sfdisk")
    sh("truncate -s 4M disk; echo start=1M,size=1M | sfdisk -q disk")
    write_at("disk", M, WHOLE.ljust(M, b"\xff"))
    write_at("disk", 3 * M, WHOLE)
    with unchanged("disk"):
        assert "the source has room" in put("disk", path_of("C"), value(b"new"), status=1)
    put("disk", path_of("A"), value(b"other"))
    put("disk", f"part1/{path_of('B')}", value(b"short"))
    put("disk", f"part1/{path_of('C')}", value(b"long" * 50))
    wanted = var_file(record("A", b"whole"), record("B", b"short"), record("C", b"long" * 50))
    assert read_at("disk", M, M) == wanted.ljust(M, b"\xff")


def test_it_is_numbered_with_edk2s_stores():
    ctl("new", "uefi", "vars.fd")
    FILE.write_bytes(WHOLE)
    dump = json.loads(ctl("-o", "type=uefi", "dump", "--json", "vars.fd", FILE))
    assert list(dump["uefi.1"]["efivars"]) == [f"A-{OWN}", f"B-{OWN}"]


def test_trials_and_diff():
    FILE.write_bytes(WHOLE)
    shutil.copy(FILE, "old")
    with unchanged(FILE):
        ctl("set", "--dry-run", FILE, "uefi/boot/timeout=3")
        ctl("-o", "snapshot", "set", FILE, "uefi/boot/timeout=3")
    ctl("set", FILE, "uefi/boot/timeout=3")
    assert "uefi/boot/timeout=3" in ctl("diff", "old", FILE, status=1)
