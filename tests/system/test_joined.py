"""Sources of several files: pool sets, which pmempool judges, and labels apart from their data."""
import os
import random
import struct
import uuid
from pathlib import Path

import pytest

from harness import M, complaint, ctl, field, get, need_tools, read_at, run, sh, unchanged, write_at
from labels import fletcher, label, make_dimm

NS = "nvdimm/namespaces"
PARTS = ["a", "b", "c"]
EACH_KIND = pytest.mark.parametrize("option", ["", "OPTION SINGLEHDR"])


def make_set(option="", *more, sizes=("8M", "7MB", "7000000")):
    need_tools("pmempool")
    Path("set").write_text("\n".join(["PMEMPOOLSET", option, *(f"{size} {os.getcwd()}/{name} # {name}" for size, name in zip(sizes, PARTS)), ""]))
    run("pmempool", "create", *more, "blk", "4096", "set")


@EACH_KIND
@pytest.mark.parametrize("layout", [[], ["--write-layout"]])
def test_pmempool_reads_what_was_written(mount, option, layout):
    make_set(option, *layout)
    headers = [read_at(name, 0, 4096) for name in PARTS[:1 if option else 3]]
    with mount("set") as mounted:
        data = random.Random(1).randbytes((mounted / "btt/disk").stat().st_size)
        (mounted / "btt/disk").write_bytes(data)
        run("pmempool", "check", "set", status=1)
    run("pmempool", "check", "set")
    assert run("pmempool", "dump", "-b", "set").stdout == data == get("set", "btt/disk") and ctl("check", "set") == "clean\n"
    assert headers == [read_at(name, 0, 4096) for name in PARTS[:len(headers)]]


@pytest.mark.parametrize("change", ["sed 's/$/\\r/'", "iconv -t utf-16", "sed '1s/^/\\xef\\xbb\\xbf/'", "sed G"])
def test_a_set_file_as_people_save_it(change):
    make_set()
    sh(f"{change} <set >saved")
    assert field("saved", "btt/sector_count") == field("set", "btt/sector_count")


@pytest.mark.parametrize("option, script, words", [
    ("", "mv b x; mv c b; mv x c", "links"), ("OPTION SINGLEHDR", "mv b x; mv c b; mv x c", "swapped"), ("", "truncate -s +4K b", "size"),
    ("", "printf x | dd of=c bs=1 seek=200 conv=notrunc", "part 3"), ("", "mkdir old; mv a b c old; pmempool create blk 4096 set; mv old/a .", "")])
def test_a_damaged_set_is_not_written(option, script, words):
    make_set(option, "--write-layout")
    sh(script)
    with unchanged(*PARTS):
        assert words in ctl("check", "--repair", "set", status=4)
        assert "read-only" in complaint("fwfsctl", "set", "set", "btt/disk=data")


@pytest.mark.parametrize("lines, words", [("REPLICA", "replica"), ("AUTO /a", "AUTO"), ("8M {}", "directory"), ("8m /a", "letter case"), ("8M a", "absolute"),
                                          ("1M /a", "at least 2M"), ("8M {}/none", "none"), ("OPTION NOHDRS", "SINGLEHDR")])
def test_set_files_that_are_refused(lines, words):
    Path("set").write_text(f"PMEMPOOLSET\n{lines.format(os.getcwd())}\n")
    assert words in complaint("fwfsctl", "ls", "set")


@pytest.mark.parametrize("start", ["\nPMEMPOOLSET", "# mine\nPMEMPOOLSET", "pmempoolset"])
def test_a_set_file_must_start_with_its_signature(start):
    Path("set").write_text(f"{start}\n8M {os.getcwd()}/a\n")
    assert "first line must be PMEMPOOLSET" in complaint("fwfsctl", "ls", "set")


def test_labels_in_their_own_file(dimm, mount):
    sh("head -c 64M dimm.img >data; tail -c 128K dimm.img >labels; chmod 600 labels")
    with mount("data", o="labels=labels") as mounted:
        (mounted / NS / "db/name").write_text("archive")
        write_at(mounted / NS / "archive/disk", 0, b"HELLO")
        assert not (mounted / NS / "archive/name").stat().st_mode & 0o77
        assert "in use" in complaint("fwfsctl", "ls", "labels")
    with unchanged("data", "labels"):
        assert f"+{NS}/b/name=b" in ctl("-o", "labels=labels", "--dry-run", "set", "data", f"{NS}/archive/name=b")
    sh("cat data labels >whole")
    assert get("whole", f"{NS}/archive/disk").startswith(b"HELLO from db") and ctl("check", "whole") == "clean\n"
    assert "one source" in complaint("fwfsctl", "-o", "labels=labels", "dump", "data", "whole")


def sealed(*fields):
    data = b"".join(fields).ljust(256, b"\0")
    return data[:248] + struct.pack("<Q", fletcher(data))


def test_cxl_labels_are_decoded():
    image, region = make_dimm(Path("cxl"), 4 * M, [label("x", 0, M), label("y", M, M)], version=(2, 1)), uuid.UUID(int=7)
    write_at(image, 4 * M + 512, sealed(uuid.UUID("529d7c61-da07-47c4-a93f-ecdf2c06f444").bytes, region.bytes, struct.pack("<IHHQQQI", 0, 1, 0, 0, 4 * M, 0, 0)) +
             sealed(uuid.UUID("68bb2c0a-5a77-4937-9f85-3caf41a0f93c").bytes, uuid.UUID(int=9).bytes, b"logs".ljust(64, b"\0"),
                    struct.pack("<IHHQQII", 0, 1, 0, M, 2 * M, 1, 0), region.bytes))
    write_at(image, M, b"contents")
    assert field(image, "nvdimm/dimm0/slots/0/uuid") == field(image, "nvdimm/dimm0/slots/1/region_uuid") == str(region)
    assert get(image, f"{NS}/logs/disk") == b"contents".ljust(2 * M, b"\0") and ctl("check", image).endswith("clean\n")
    with unchanged(image):
        for setting in "name=other", "disk=data":
            assert "CXL" in complaint("fwfsctl", "set", image, f"{NS}/logs/{setting}")
