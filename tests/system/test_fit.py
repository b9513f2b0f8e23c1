"""FITs. mkimage makes them, and U-Boot and dumpimage judge them."""
import binascii
import hashlib
import os
import random
import shutil
import zlib
from pathlib import Path

import pytest

from board_corpus import assert_reads_right
from harness import K, M, complaint, ctl, each_in_corpus, echo, field, get, need_tools, run, sh, unchanged, write_at
from uboot import uboot

KINDS = {"embedded": "", "external": "-E", "padded": "-E -B 0x200", "position": "-E -p 0x1000"}
HASHES = ["crc16-ccitt", "crc32", "md5", "sha1", "sha256", "sha384", "sha512"]
NAMES = ["first", "fdt-1", "last"]
SIGNATURE = 'signature-1 { algo = "sha256,rsa2048"; key-name-hint = "dev"; sign-images = "kernel", "fdt"; };'
EDIT = "fit/images/fdt-1/tree/chosen/bootargs"


def make(name="fit", options="", signature=""):
    need_tools("mkimage", "dumpimage")
    Path("kernel").write_bytes(b"an odd kernel")
    hashes = "".join(f'hash-{at} {{ algo = "{it}"; }};' for at, it in enumerate(HASHES))
    common = f'description = "x"; arch = "arm64"; os = "linux"; compression = "none"; {hashes}'
    kernel = f'data = /incbin/("kernel"); type = "kernel"; load = <0x40400000>; entry = <0x40400000>; {common}'
    Path("fit.its").write_text(f"""/dts-v1/; / {{ description = "Example"; #address-cells = <1>;
        images {{ first {{ {kernel} }}; fdt-1 {{ data = /incbin/("board.dtb"); type = "flat_dt"; {common} }};
            last {{ {kernel} }}; }};
        configurations {{ default = "one"; one {{ kernel = "first"; fdt = "fdt-1"; {signature} }};
            two {{ kernel = "last"; }}; }}; }};""")
    sh(f"mkimage {options} -f fit.its {name}")
    return name


def digest(algorithm, data):
    if algorithm.startswith("crc"):
        is_short = algorithm != "crc32"
        return (binascii.crc_hqx(data, 0) if is_short else zlib.crc32(data)).to_bytes(2 if is_short else 4, "big")
    return hashlib.new(algorithm, data).digest()


def payloads(name):
    """As dumpimage finds them. Each must fit its hashes, as fdtget reads those."""
    found = []
    for number, image in enumerate(NAMES):
        run("dumpimage", "-T", "flat_dt", "-p", number, "-o", "out", name)
        found.append(Path("out").read_bytes())
        words = [word for at in range(len(HASHES)) for word in (f"/images/{image}/hash-{at}", "value")]
        stored = run("fdtget", "-tbx", name, *words).stdout.decode().splitlines()
        assert [bytes(int(it, 16) for it in line.split()) for line in stored] == [
            digest(it, found[-1]) for it in HASHES]
    return found


@each_in_corpus("board/*.itb.expected")
def test_the_corpus(case, tmp_path, mount):
    image = assert_reads_right(case, tmp_path)
    with unchanged(image), mount(image) as mounted:
        for folder, below, files in os.walk(mounted / "fit"):
            # A real board's tree has hundreds of nodes, which all take the same way.
            del below[8:]
            for path in (Path(folder, name) for name in files):
                if path.stat().st_mode & 0o200:
                    path.write_bytes(path.read_bytes())


@pytest.mark.parametrize("kind", ["embedded", "external", "padded"])
def test_random_edits_keep_hashes_and_alignments(dtb, kind, mount):
    chance, wanted = random.Random(kind), payloads(make(options=KINDS[kind]))
    alignment = {"embedded": 8, "external": 4, "padded": 0x200}[kind]
    with mount("fit") as mounted:
        def aligned():
            return {it for it in NAMES if not int((mounted / f"fit/images/{it}/offset").read_text(), 16) % alignment}
        for _ in range(12):
            before, number = aligned(), chance.choice([0, 2])
            wanted[number] = chance.randbytes(chance.choice([1, 4, 13, 511, 513, 3000]))
            echo(mounted / f"fit/images/{NAMES[number]}/data", wanted[number])
            echo(mounted / EDIT, "x" * chance.randrange(1, 700))
            assert before <= aligned()
        wanted[1] = (mounted / "fit/images/fdt-1/data").read_bytes()
    assert payloads("fit") == wanted and int(field("fit", "fit/size")) == Path("fit").stat().st_size
    assert kind != "padded" or Path("fit").stat().st_size % alignment == 0


def test_u_boot_accepts_edits_through_every_path(dtb):
    Path("longer").write_bytes(b"\1\2\3" * 333)
    for kind in "embedded", "padded":
        ctl("set", make(kind, KINDS[kind]), f"{EDIT}=much longer than before", "fit/images/first/data=@longer",
            "fit/default=two", "fdt/tree/images/last/load=<0x40600000>")
    ctl("set", "embedded", "fdt/tree/images/last/data=@longer", "fdt/tree/description=Another one")
    ctl("set", "padded", "fdt.1/tree/clock=<7>")
    said = uboot("iminfo $file1\niminfo $file2", "--load", "embedded", "--load", "padded")
    assert said.count("sha512+") == 6 and said.count("Default Configuration: 'two'") == 2 and "0x40600000" in said


def test_a_payload_with_a_position_does_not_move(dtb):
    make(options=KINDS["position"])
    with unchanged("fit"):
        assert "data-position" in complaint("fwfsctl", "set", "fit", f"fit/images/first/data={'x' * 99}")
    ctl("set", "fit", "fit/images/first/data=short", f"fit/images/last/data={'x' * 99}")
    assert payloads("fit") == [b"short", dtb.read_bytes(), b"x" * 99]


@pytest.mark.parametrize("options, edit, words", [
    ("", "fdt/tree/images/first/data-size=<1>", "placed by hand"),
    ("", "fdt/tree/images/first/hash-1/value=<1>", "crc32 hash is wrong"),
    ("", "fdt/tree/images/first/hash-4/algo=md5", "md5 hash is wrong"),
    ("", "fit/default=three", "/configurations"), ("", "fdt/tree/configurations/default=three", "/configurations"),
    ("", f"fdt/tree/description={'x' * 5000}", "totalsize"),
    ("type=fdt", "fdt/tree/images/first/data-size=<1>", "another structure"),
    ("type=fdt", "fdt.1/tree/clock=<2>", "another structure")], ids=range(8))
def test_what_would_break_it_is_refused(dtb, options, edit, words):
    with unchanged(make(options="-E")):
        assert words in complaint("fwfsctl", "-o", options, "set", "fit", edit)


def test_a_wrong_hash_costs_only_its_image(dtb, mount):
    write_at(make(), int(field("fit", "fit/images/last/offset"), 16), b"A")
    assert ctl("check", "--repair", "fit", status=4).startswith("fit/images/last: its crc16-ccitt hash is wrong")
    assert not run("fwfsctl", "get", "fit", "fit/default").stderr
    with mount("fit") as mounted:
        with mounted.refusal("EROFS", "hash is wrong"):
            echo(mounted / "fit/images/last/data", b"new")
        echo(mounted / EDIT, "loud")
        assert len(mounted.problems.splitlines()) == 1


@pytest.mark.parametrize("size", range(1, 5))
def test_other_bytes_may_follow_the_last_payload_at_once(dtb, size):
    fit = Path(make(options="-E"))
    ctl("set", "fit", "fit/images/last/data=@-", input=b"k" * size)
    fit.write_bytes(fit.read_bytes().rstrip(b"\0") + b"\xff" * K)
    assert get("fit", "fit/images/last/data") == b"k" * size


def test_a_cut_fit_shows_what_is_left(dtb):
    sh(f"truncate -s -8 {make(options='-E')}")
    assert "last: its payload is cut short" in ctl("check", "fit", status=4)
    assert get("fit", "fit/images/last/data") == b"an odd k"
    assert "read-only" in complaint("fwfsctl", "set", "fit", f"{EDIT}=x")


def test_a_signed_fit_needs_the_option_and_can_be_signed_again(dtb):
    sh("mkdir keys; openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=dev -keyout keys/dev.key -out keys/dev.crt")
    assert field(make("keyless", signature=SIGNATURE), "fit/signed") == "0"
    assert field(make(options="-k keys", signature=SIGNATURE), "fit/signed") == "1"
    for edit in f"{EDIT}=loud", "fdt/tree/description=x", "fit/default=two":
        with unchanged("fit"):
            assert "break_signatures" in complaint("fwfsctl", "set", "fit", edit)
    said = run("fwfsctl", "-o", "break_signatures", "set", "fit", f"{EDIT}=loud", "fit/default=two").stderr
    assert said.count(b"sign it again") == 1 and b"loud" in payloads("fit")[1]


def test_it_grows_only_over_what_is_surely_free(dtb):
    need_tools("sfdisk")
    whole, grow = Path(make(options="-E")).read_bytes(), f"fit/images/last/data={'x' * 9000}"
    sh("truncate -s 200M card; echo start=100M,size=1M | sfdisk -q card")
    for offset in 8 * M, 100 * M:
        write_at("card", offset, whole)
    with unchanged("card"):
        assert "missing" in complaint("fwfsctl", "set", "card", grow)
    write_at("card", 100 * M + 16 * K, b"used")
    ctl("set", "card", f"part1/{grow}")
    assert "in use" in complaint("fwfsctl", "set", "card", f"part1/{grow}{'x' * 9000}")
    assert get("card", "part1/fit/images/last/data") == b"x" * 9000 and ctl("check", "card") == "clean\n"


def test_a_tree_within_a_payload_is_read_only_and_goes_with_it(dtb, mount):
    ctl("set", make(options="-E"), "fit/images/last/data=@-", input=b"code" + dtb.read_bytes())
    with mount("fit") as mounted:
        assert (mounted / "fdt.1").is_symlink() and not (mounted / "fdt.2/tree/clock").stat().st_mode & 0o200
        echo(mounted / "fit/images/last/data", b"code alone")
        assert not (mounted / "fdt.2").exists()


def test_a_fit_in_a_transfer_list_keeps_its_hashes(dtb):
    ctl("new", "tl", "list", "--size", "16K")
    ctl("set", "list", f"tl/by-tag/fdt=@{make()}")
    with unchanged("list"):
        assert "hashes" in complaint("fwfsctl", "set", "list", "tl/entries/fdt/tree/images/last/data=[00]")


@pytest.mark.parametrize("command, cause", [
    ("mkdir fdt/tree/configurations/conf@2", "an @"), ("rm fdt/tree/timestamp", "no timestamp"),
    ("cp ../kernel fit/images/fdt-1/data", "no device tree"), ("truncate -s0 fit/images/last/data", "is empty"),
    ("echo nope > fdt/tree/configurations/two/kernel", "'nope', which is no image")])
def test_an_edit_that_would_not_boot_is_refused(dtb, mount, command, cause):
    with unchanged(make()), mount("fit", o="allow_delete") as mounted:
        sh(f"cd {mounted.point} && ! {command}")
        assert cause in (mounted / "last-error").read_text()


def test_a_flaw_that_was_there_is_a_warning(dtb):
    run("fdtput", "-d", make(), "/", "timestamp")
    ctl("set", "fit", "fit/default=two")
    assert "no timestamp" in ctl("check", "fit")
    shutil.copy("fit", "loader")
    for image in "first", "last":
        run("fdtput", "-t", "s", "loader", f"/images/{image}", "type", "firmware")
    assert "no timestamp" not in ctl("check", "loader")


def test_a_payload_without_room_is_refused_in_write(dtb, mount):
    with unchanged(make(options=KINDS["position"])), mount("fit") as mounted:
        sh(f"! echo a longer kernel >> {mounted}/fit/images/first/data")
