"""U-Boot's legacy images and boot scripts, judged by mkimage and by U-Boot."""
import json
import random
import struct
import zlib
from pathlib import Path

import pytest

from board_corpus import assert_reads_right
from harness import M, cat, complaint, ctl, each_in_corpus, echo, field, get, ls, need_tools, run, sh, unchanged, \
    write_at
from uboot import uboot

KERNEL = b"kernel " * 143


@pytest.fixture(autouse=True)
def fixed_time(monkeypatch):
    need_tools("mkimage")
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")


def mkimage(path, kind, *parts, options=()):
    for number, part in enumerate(parts):
        Path(f"part{number}").write_bytes(part)
    run("mkimage", "-A", "arm64", "-O", "linux", "-C", "none", "-T", kind, "-n", "Example", *options,
        "-d", ":".join(f"part{number}" for number in range(len(parts))), path)
    return Path(path)


def sealed(image):
    image = bytearray(image)
    struct.pack_into(">I", image, 24, zlib.crc32(image[64:]))
    struct.pack_into(">I", image, 4, zlib.crc32(image[:4] + bytes(4) + image[8:64]))
    return bytes(image)


def test_uboot_accepts_an_edited_script_and_multi_image(mount, dtb):
    script, multi = mkimage("boot.scr", "script", b"echo quiet\n"), mkimage("multi", "multi", dtb.read_bytes(), KERNEL)
    with mount(script, multi) as mnt:
        sh(f"sed -i 's/quiet/very loud/' {mnt}/uimage/script; echo 'echo the end' >> {mnt}/uimage/script")
        echo(mnt / "uimage.1/parts/0/tree/chosen/bootargs", "a much longer command line")
        assert mnt.problems == ""
    assert script.read_bytes() == mkimage("want", "script", b"echo very loud\necho the end\n").read_bytes()
    seen = uboot("source $file1\niminfo $file2\n", "--load", script, "--load", multi).splitlines()
    assert "very loud" in seen and "the end" in seen and "   Verifying Checksum ... OK" in seen


def test_random_edits_give_what_mkimage_makes(mount):
    rng = random.Random(1)
    parts = [b"a", b"bcdef", b"gh"]
    with mount(mkimage("multi", "multi", *parts)) as mnt:
        for _ in range(20):
            number = rng.randrange(3)
            parts[number] = rng.randbytes(rng.randint(1, 12))
            echo(mnt / f"uimage/parts/{number}/data", parts[number])
            assert Path("multi").read_bytes() == mkimage("want", "multi", *parts).read_bytes()


def test_header_fields_and_data(mount):
    with mount(mkimage("image", "kernel", KERNEL)) as mnt:
        assert {name: cat(mnt / "uimage" / name) for name in ls(mnt / "uimage") if name not in ("data", "sha256")} == {
            "offset": "0x0", "name": "Example", "type": "kernel", "compression": "none", "load": "0x0", "entry": "0x0",
            "os": "5", "arch": "22", "time": "1700000000", "size": "1001"}
        for name, value in {"name": "New", "load": "0x8000", "entry": "0x8040", "data": b"other"}.items():
            echo(mnt / "uimage" / name, value)
        with mnt.refusal("ENAMETOOLONG", "32"):
            echo(mnt / "uimage/name", "x" * 33)
    want = mkimage("want", "kernel", b"other", options=["-n", "New", "-a", "8000", "-e", "8040"])
    assert Path("image").read_bytes() == want.read_bytes()


def test_rockchips_table_keeps_its_end():
    def rockchip(text):
        image = mkimage("boot.scr", "script", text).read_bytes()
        return sealed(image[:68] + b"\xff" * 4 + image[72:])

    Path("rockchip").write_bytes(rockchip(b"echo a\n"))
    ctl("set", "rockchip", "uimage/script=@-", input=b"echo longer\n")
    assert Path("rockchip").read_bytes() == rockchip(b"echo longer\n")


@pytest.mark.parametrize("text, cause", [
    (b"", "empty"), (b"boot\0more", "NUL"), (b"boot\r\n", "CRLF"), (b"\xef\xbb\xbfboot\n", "byte order mark"),
    ("boot\n".encode("utf-16"), "UTF-16"), (b"\x27\x05\x19\x56", "uImage itself")])
def test_a_script_that_would_not_run_is_refused(text, cause):
    Path("text").write_bytes(text)
    with unchanged(mkimage("boot.scr", "script", b"boot\n")):
        assert cause in complaint("fwfsctl", "set", "boot.scr", "uimage/script=@text")


def test_trees_keep_their_names_and_no_path_leaves_a_wrong_crc(mount, dtb):
    tree = dtb.read_bytes()
    image = mkimage("multi", "multi", b"head" + tree, tree)
    with unchanged(image):
        for options in ([], ["-o", "type=fdt"], ["-o", "at=80"]):
            assert "read-only" in complaint("fwfsctl", *options, "set", image, "fdt/tree/clock=2")
        assert "read-only" in complaint("fwfsctl", "-o", "type=fdt", "set", image, "fdt.1/tree/clock=2")
    with mount(image) as mnt:
        assert cat(mnt / "fdt/tree/chosen/bootargs") == "quiet\0"
        assert (mnt / "fdt.1").readlink() == Path("uimage/parts/1")
        echo(mnt / "fdt.1/tree/chosen/bootargs", "a much longer command line")
    assert image.read_bytes() == sealed(image.read_bytes())
    run("dumpimage", "-T", "multi", "-p", "1", "-o", "got", image)
    assert sh("fdtget got /chosen bootargs") == "a much longer command line\n"


@pytest.mark.parametrize("damage, cause", [
    (lambda image: image.replace(b"Example", b"Exempla"), "header's CRC"),
    (lambda image: image.replace(b"kernel", b"colonel", 1)[:-1], "data's CRC"),
    (lambda image: image[:-1], "cut short"),
    (lambda image: sealed(image[:68] + b"\1" + image[69:]), "part 1 goes past")])
def test_damage_is_named_and_read_only(dtb, damage, cause):
    image = mkimage("multi", "multi", dtb.read_bytes(), KERNEL)
    image.write_bytes(damage(image.read_bytes()))
    with unchanged(image):
        assert cause in ctl("check", image, status=4)
        assert get(image, "uimage/parts/0/data") == dtb.read_bytes()
        assert "part 0" in ctl("map", image)
        for edit in ("uimage/name=x", "fdt/tree/clock=2"):
            assert cause in complaint("fwfsctl", "set", image, edit)


def test_on_a_card_it_is_found_and_does_not_grow():
    image = mkimage("boot.scr", "script", b"echo a\n").read_bytes()
    sh("truncate -s 200M card")
    write_at("card", 4096, image.replace(b"Example", b"Exempla"))
    write_at("card", 8 * M + 4, image)
    assert field("card", "uimage/offset") == "0x800004"
    assert "missing" in run("fwfsctl", "set", "card", "uimage/script=@-", input=b"echo ab\n", status=1).stderr.decode()
    ctl("set", "card", "uimage/script=@-", input=b"echo b\n")
    assert get("card", "uimage/script") == b"echo b\n" and "clean" in ctl("check", "card")


def test_dump_diff_and_trials(mount):
    old, new = mkimage("old", "script", b"echo a\n"), mkimage("new", "script", b"echo b\n")
    assert json.loads(ctl("dump", "--json", old))["uimage"]["type"] == "script"
    assert "uimage/script" in ctl("diff", old, new, status=1)
    with unchanged(old):
        assert "uimage/name" in ctl("set", "--dry-run", old, "uimage/name=x")
        with mount(old, o="snapshot") as mnt:
            echo(mnt / "uimage/script", "echo much more")
            assert cat(mnt / "uimage/script") == "echo much more"


@each_in_corpus("board/[bm][ou][ol]t*.expected")
def test_corpus(case, tmp_path, mount):
    image = assert_reads_right(case, tmp_path)
    with unchanged(image), mount(image) as mnt:
        for path in (mnt / "uimage").rglob("*"):
            if path.is_file() and path.stat().st_mode & 0o200:
                path.write_bytes(path.read_bytes())


def test_a_shell_sees_that_a_script_is_refused(mount):
    Path("flash").write_bytes(bytes(512) + mkimage("boot.scr", "script", b"echo quiet\n").read_bytes() + bytes(512))
    with unchanged("flash"), mount("flash") as mnt:
        sh(f"! echo boot >> {mnt}/uimage/script")
        sh(f"! printf 'boot\\r\\n' > {mnt}/uimage/script")
    Path("text").write_text("boot\n")
    assert b"cannot grow back" in run("fwfsctl", "set", "flash", "uimage/script=@text").stderr


def test_an_address_needs_0x_and_a_flat_dt_needs_a_tree(dtb):
    image = mkimage("image", "kernel", dtb.read_bytes()).read_bytes()
    Path("image").write_bytes(sealed(image[:30] + b"\x08" + image[31:]))  # mkimage takes flat_dt for a FIT
    with unchanged("image"):
        assert "with 0x" in complaint("fwfsctl", "set", "image", "uimage/load=40400000")
        assert "no device tree" in complaint("fwfsctl", "set", "image", "uimage/data=text")
