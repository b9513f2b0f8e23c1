"""Trusted Firmware's packages, judged by fiptool."""
import json
import random
import re
import struct
from pathlib import Path

import pytest

from board_corpus import assert_reads_right
from harness import M, cat, complaint, ctl, each_in_corpus, echo, field, get, ls, need_tools, read_at, run, sh, \
    unchanged, write_at


def fiptool(path, payloads, align=1):
    need_tools("fiptool")
    for name, data in payloads.items():
        Path(name).write_bytes(data)
    run("fiptool", "create", "--align", align, "--plat-toc-flags", "0x1234",
        *(word for name in payloads for word in (f"--{name}", name)), path)
    return Path(path)


def unpacked(path):
    sh(f"rm -rf out; mkdir out; fiptool unpack --out out {path}")
    return {file.stem: file.read_bytes() for file in Path("out").iterdir()}


def places(path):
    found = re.findall(r'offset=(\w+), size=(\w+), cmdline="--(.*)"', sh(f"fiptool info {path}"))
    return {name: (int(offset, 16), int(size, 16)) for offset, size, name in found}


def test_every_name_is_fiptools():
    need_tools("fiptool")
    names = re.findall(r"--(\S+) +FILENAME", run("fiptool", "help", "create", status=None).stdout.decode())
    image = fiptool("fip", {name: name.encode() for name in names})
    fip = json.loads(ctl("dump", "--json", image))["fip"]
    assert len(names) > 30 and list(fip["entries"]) == [f"{n:03}-{name}" for n, name in enumerate(places(image))]
    assert field(image, "fip/entries/tb-fw/uuid") == "5ff9ec0b-4d22-3e4d-a544-c39d81c73f0a"
    assert field(image, "fip/flags") == "0x123400000000"


@pytest.mark.parametrize("align", [1, 16, 512])
def test_fiptool_agrees_after_random_edits(mount, align):
    rng = random.Random(align)
    payloads = {name: rng.randbytes(101) for name in ("tb-fw", "soc-fw", "nt-fw", "hw-config")}
    image = fiptool("fip", payloads, align)
    order = list(places(image))
    with mount(image) as mnt:
        for _ in range(15):
            name = rng.choice(order)
            payloads[name] = rng.randbytes(rng.randint(1, 1500))
            echo(mnt / f"fip/entries/{name}/data", payloads[name])
            assert unpacked(image) == payloads and list(places(image)) == order
            data = bytearray(image.read_bytes())
            assert struct.unpack_from("<Q", data, 192) == (len(data),) and len(data) % align == 0
            for offset, size in places(image).values():
                assert offset % align == 0
                data[offset:offset + size] = bytes(size)
            assert not any(data[216:])
        assert mnt.problems == ""


def test_only_a_tree_that_the_search_finds_has_a_name_of_its_own(mount, dtb):
    payloads = {"tb-fw": b"odd", "hw-config": dtb.read_bytes(), "nt-fw-config": b"last"}
    assert "fdt" not in ctl("ls", fiptool("packed", payloads))
    ctl("set", "packed", "fip/entries/hw-config/tree/chosen/bootargs=a much longer command line")
    with mount(fiptool("aligned", payloads, 8)) as mnt:
        assert (mnt / "fdt").readlink() == Path("fip/entries/001-hw-config")
        assert ls(mnt / "fdt") == ["data", "flags", "offset", "sha256", "size", "tree", "uuid"]
        echo(mnt / "fdt/tree/chosen/bootargs", "a much longer command line")
    assert unpacked("packed") == unpacked("aligned")
    assert sh("fdtget out/hw-config.bin /chosen bootargs") == "a much longer command line\n"


def test_a_certificate_protects_every_path(mount, dtb):
    image = fiptool("fip", {"hw-config": dtb.read_bytes(), "tb-fw-cert": b"certificate"}, 256)
    with mount(image) as mnt:
        assert cat(mnt / "fip/signed") == "1"
        for path in ("fdt/tree/clock", "fip/entries/tb-fw-cert/data"):
            with mnt.refusal("EPERM", "break_signatures"):
                echo(mnt / path, 2)
    with unchanged(image):
        for option in ("type=fdt", "at=256"):
            assert "read-only" in complaint("fwfsctl", "-o", option, "set", image, "fdt/tree/clock=2")
    assert b"sign it again" in run("fwfsctl", "-o", "break_signatures", "set", image, "fdt/tree/clock=2").stderr
    assert unpacked(image)["tb-fw-cert"] == b"certificate" and sh("fdtget out/hw-config.bin / clock") == "2\n"


def test_a_fit_in_a_payload_is_only_replaced_whole(dtb):
    need_tools("mkimage")
    run("mkimage", "-f", "auto", "-A", "arm64", "-T", "kernel", "-C", "none", "-d", dtb, "fit")
    image = fiptool("fip", {"tb-fw": b"odd", "nt-fw": Path("fit").read_bytes()})
    with unchanged(image):
        assert "hashes" in complaint("fwfsctl", "set", image, "fip/entries/nt-fw/tree/images/kernel-1/data=x")
    ctl("set", image, "fip/entries/nt-fw/data=x")


def test_a_tree_does_not_move_the_rest_of_its_payload(dtb):
    image = fiptool("fip", {"hw-config": dtb.read_bytes() + b"the rest"})
    assert "missing" in complaint("fwfsctl", "set", image, "fdt/tree/chosen/bootargs=a much longer command line")
    ctl("set", image, "fdt/tree/chosen/bootargs=x")
    assert unpacked(image)["hw-config"][dtb.stat().st_size:] == b"the rest"


@pytest.mark.parametrize("damage, cause", [
    (lambda fip: fip[:-1], "nt-fw goes past"),
    (lambda fip: fip[:72] + struct.pack("<Q", 137) + fip[80:], "nt-fw overlaps tb-fw"),
    (lambda fip: fip[:72] + struct.pack("<Q", 8) + fip[80:], "nt-fw overlaps the table")])
def test_damage_is_named_and_read_only(damage, cause):
    image = fiptool("fip", {"tb-fw": b"first", "nt-fw": b"second"})
    image.write_bytes(damage(image.read_bytes()))
    with unchanged(image):
        assert cause in ctl("check", image, status=4)
        assert get(image, "fip/entries/tb-fw/data") == b"first"
        assert "000-tb-fw" in ctl("map", image)
        assert cause in complaint("fwfsctl", "set", image, "fip/entries/tb-fw/data=x")


def test_it_grows_only_at_the_start_of_a_partition():
    need_tools("sfdisk")
    fip = fiptool("fip", {"tb-fw": b"first", "nt-fw": b"second"}).read_bytes()
    sh("truncate -s 4M card; echo start=2M,size=1M | sfdisk -q card")
    write_at("card", M, fip)
    write_at("card", 2 * M, fip)
    write_at("card", 2 * M + 200, b"in use")
    with unchanged("card"):
        assert "missing" in complaint("fwfsctl", "set", "card", "fip/entries/tb-fw/data=longer")
        assert "in use" in complaint("fwfsctl", "set", "card", "part1/fip/entries/tb-fw/data=" + "x" * 99)
    for value in ("x", "second"):
        ctl("set", "card", f"fip/entries/nt-fw/data={value}")
    assert read_at("card", M, len(fip)) == fip
    ctl("set", "card", "part1/fip/entries/tb-fw/data=longer")
    want = fiptool("want", {"tb-fw": b"longer", "nt-fw": b"second"}).read_bytes()
    assert read_at("card", 2 * M, len(want)) == want


def test_an_encrypted_payload_is_no_package():
    Path("payload").write_bytes(b"\1\0\x64\xaa\0\0\1\0" + random.Random(1).randbytes(20000))
    assert "encrypted" in complaint("fwfsctl", "ls", "payload")


@each_in_corpus("board/*fip-*.expected")
def test_corpus(case, tmp_path, mount):
    image = assert_reads_right(case, tmp_path)
    with unchanged(image), mount(image, o="break_signatures") as mnt:
        for path in mnt.point.glob("**/fip/**/*"):
            if path.is_file() and path.stat().st_mode & 0o200:
                path.write_bytes(path.read_bytes())
