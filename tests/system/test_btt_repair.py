"""Torn lanes, blocks with two owners, btt/bad, and what a draft may choose."""
import errno
import json
import os
from pathlib import Path

import pytest

from harness import cat, complaint, ctl, echo, field, get, guest, read_at, run, unchanged, write_at

NS = "nvdimm/namespaces"
DATA = b"".join(bytes([lba + 1]) * 4096 for lba in range(40))


@pytest.fixture
def image():
    Path("data").write_bytes(DATA)
    ctl("new", "btt", "--size", "20M", "img")
    ctl("set", "img", "btt/disk=@data")
    return Path("img")


def place(image, part):
    return 4096 + int(field(image, f"btt/arena0/{part}"), 0)


@pytest.mark.parametrize("junk", [bytes(64), b"\xa5" * 64])
def test_a_torn_lane_needs_no_force(image, junk):
    write_at(image, place(image, "flogoff") + 3 * 64, junk)
    assert "flog lane 3" in ctl("check", "--repair", image, status=1)
    assert ctl("check", image) == "clean\n" and get(image, "btt/disk").startswith(DATA)


def test_sectors_in_doubt_are_named_and_need_force(image):
    table = place(image, "mapoff")
    write_at(image, table + 40, read_at(image, table + 80, 4))
    write_at(image, place(image, "flogoff"), bytes(64))
    with unchanged(image):
        report = ctl("check", "--repair", image, status=4)
        assert "sector 10 and sector 20" in report and "bad: 10,20;" in report and "-o force" in report
        ctl("-o", "force,snapshot", "check", "--repair", image, status=1)
        ctl("--dry-run", "-o", "force", "check", "--repair", image, status=1)
    ctl("-o", "force", "check", "--repair", image, status=1)
    assert field(image, "btt/bad") == "10,20"
    ctl("set", image, "btt/disk=@data")
    assert field(image, "btt/bad") == "" and ctl("check", image) == "clean\n"


def test_marks_come_and_go_in_a_mount(image, mount):
    with mount(image, o="allow_delete") as mnt:
        disk, bad = mnt / "btt/disk", mnt / "btt/bad"
        assert read_at(disk, 0, len(DATA)) == DATA
        echo(bad, "30, 6-7,5-6\r")
        assert cat(bad) == "5-7,30"
        with pytest.raises(OSError) as failure:
            read_at(disk, 6 * 4096, 4096)
        assert failure.value.errno == errno.EIO
        echo(bad, "")
        assert read_at(disk, 0, len(DATA)) == DATA


def test_refused_marks_change_nothing(image):
    with unchanged(image):
        assert "allow_delete" in complaint("fwfsctl", "set", image, "btt/bad=5")
        for text in "7-5", "5,99999", "x", "-3":
            assert "5-7,30" in complaint("fwfsctl", "-o", "allow_delete", "set", image, f"btt/bad={text}")
        ctl("set", image, "btt/bad=")
        ctl("--dry-run", "-o", "allow_delete", "set", image, "btt/bad=5")
        ctl("-o", "snapshot,allow_delete", "set", image, "btt/bad=5")
    write_at(image, place(image, "mapoff"), b"\xff\xff\xff\xbf")
    with unchanged(image):
        assert "damaged" in complaint("fwfsctl", "-o", "allow_delete", "set", image, "btt/bad=0")


def test_one_grep_finds_a_block_in_map_and_flog(image, mount):
    with mount(image) as mnt:
        block = (mnt / "btt/arena0/map").read_text().split()[1]
        assert len(run("grep", "-lw", block, "map", "flog_blocks", cwd=mnt / "btt/arena0").stdout.split()) == 2


def test_a_batch_takes_every_lane():
    Path("data").write_bytes(data := os.urandom(1024 * 512))
    ctl("new", "btt", "--size", "20M", "--sector-size", "512", "--lanes", "1024", "img")
    ctl("set", "img", "btt/disk=@data")
    assert get("img", "btt/arena0/flog").count(b"seq=2 current") == 1024 and get("img", "btt/disk").startswith(data)
    for kind, lanes in ("btt", 255), ("btt", 4097), ("pmemblk", 1024):
        assert "lanes" in complaint("fwfsctl", "new", kind, "--size", "20M", "--lanes", lanes, "other",
                                    status=2)


@pytest.mark.parametrize("fields, words", [
    ("mode=raw lanes=512", "sector mode"), ("lanes=4096", "4096 lanes"), ("map=mem", "fsdax"), ("align=8K", "2M"),
    ("dpa=100", "dpa"), ("dpa=60M", "dpa"), ("mode=fsdax dpa=4K", "dpa"), ("mode=devdax align=1G", "1G")])
def test_a_choice_that_cannot_be_met_is_refused(fields, words):
    ctl("new", "nvdimm", "--size", "64M", "img")
    with unchanged(Path("img")):
        assert words in complaint("fwfsctl", "set", "img", *(f"{NS}/a/{it}" for it in ["size=16M", *fields.split()]))


def test_linux_takes_what_a_draft_chose():
    drafts = {"a": "lanes=1024 dpa=0x801000 size=20M", "b": "mode=fsdax map=mem size=8M",
              "c": "mode=devdax align=4K dpa=40M size=max"}
    ctl("new", "nvdimm", "--size", "64M", "img")
    ctl("set", "img", *(f"{NS}/{name}/{it}" for name, fields in drafts.items() for it in fields.split()))
    shown = [field("img", f"{NS}/{it}") for it in "a/lanes a/dpa b/map b/dataoff c/align c/map c/dpa".split()]
    assert shown == ["1024", "0x801000", "mem", "0x200000", "4096", "dev", "0x2800000"]
    theirs = {it["name"]: it for it in json.loads(guest("ndctl list -N", Path("img")))}
    assert (theirs["a"]["mode"], theirs["b"]["map"], theirs["c"]["align"]) == ("sector", "mem", 4096)
    assert (theirs["b"]["size"], theirs["c"]["size"]) == (6 << 20, 22 << 20)
