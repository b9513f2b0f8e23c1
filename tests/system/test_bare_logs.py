"""Event logs and HOB lists outside a transfer list. tpm2_eventlog is the judge of logs."""
import hashlib
import os
import random
import re
import struct
import subprocess
from pathlib import Path

import pytest

from harness import TOP, complaint, ctl, each_in_corpus, field, get, need, need_tools, run, sh, unchanged, wait_until
from tables import hob, sha1_event

EVENTS = [sha1_event(pcr, b"event %d" % pcr) for pcr in (0, 0, 4, 7)]
HOBS = (TOP / "images/hobs.bin").read_bytes()


def agrees_with_tpm2_eventlog(path):
    need_tools("tpm2_eventlog")
    events, _, replayed = run("tpm2_eventlog", path).stdout.decode(errors="replace").partition("\npcrs:\n")
    ours = dict(line.split("=", 1) for line in ctl("dump", path).splitlines())
    assert "problems" not in ours
    assert [value for name, value in ours.items() if name.endswith("/pcr")] == re.findall(r"PCRIndex: (\d+)", events)
    assert {name: value for name, value in ours.items() if "/pcrs/" in name} == {
        f"tpm_log/pcrs/{bank}/{pcr}": value.lower() for bank, lines in re.findall(r"(\w+):\n((?:.*0x.*\n)+)", replayed)
        for pcr, value in re.findall(r"(\d+) *: 0x(\w+)", lines)} != {}
    assert run("fwfsctl", "get", "-", "tpm_log/log", input=Path(path).read_bytes()).stdout == Path(path).read_bytes()


@each_in_corpus("tables/*.eventlog.zst")
def test_real_logs(case):
    sh(f"zstd -qd <{case} >log")
    agrees_with_tpm2_eventlog("log")


def test_the_sample_log():
    agrees_with_tpm2_eventlog(TOP / "images/boot.eventlog")


def test_diff_names_the_event_and_the_register():
    Path("a").write_bytes(b"".join(EVENTS))
    Path("b").write_bytes(b"".join([*EVENTS[:2], sha1_event(4, b"other"), EVENTS[3]]))
    lines = ctl("diff", "a", "b", status=1).splitlines()
    assert {line[1:].partition("=")[0] for line in lines} == {
        *(f"tpm_log/events/002/{name}" for name in "pcr type type_name description sha1 data".split()), "tpm_log/pcrs/sha1/4"}
    assert lines[-1].endswith(hashlib.sha1(bytes(20) + hashlib.sha1(b"other").digest()).hexdigest())


def test_diff_quotes_the_text_of_an_event():
    Path("a").write_bytes(b"".join([*EVENTS, sha1_event(8, b"quiet splash\0")]))
    Path("b").write_bytes(b"".join([*EVENTS, sha1_event(8, b"\1ab\2" + "SecureBoot".encode("utf-16-le") + b"\x1b[2J")]))
    assert [line for line in ctl("diff", "a", "b", status=1).splitlines() if "/data" in line] == [
        "-tpm_log/events/004/data=(13 bytes) quiet splash", "+tpm_log/events/004/data=(28 bytes) SecureBoot"]


@pytest.mark.parametrize("words", ["get LOG tpm_log/pcrs/sha1/0", "ls LOG tpm_log/events", "diff whole LOG", "diff LOG whole"])
def test_an_answer_from_a_cut_log_comes_with_a_warning(words):
    Path("whole").write_bytes(b"".join(EVENTS))
    Path("cut").write_bytes(b"".join(EVENTS) + EVENTS[0][:20])
    assert run("fwfsctl", *words.replace("LOG", "whole").split()).stderr == b""
    assert b"warning: cut has a problem" in run("fwfsctl", *words.replace("LOG", "cut").split()).stderr


def test_each_cut_of_a_log_is_a_problem():
    for size in range(1, len(EVENTS[3])):
        Path("log").write_bytes(b"".join(EVENTS[:3]) + EVENTS[3][:size])
        *lines, problem = ctl("dump", "log").splitlines()
        assert "event 003" in problem and sum("/pcr=" in line for line in lines) == 3


@pytest.mark.parametrize("fill", [b"\0", b"\xff"])
def test_padding_is_no_part_of_a_log(fill):
    Path("log").write_bytes(b"".join(EVENTS).ljust(65536, fill))
    assert get("log", "tpm_log/log") == b"".join(EVENTS) and ctl("check", "log") == "clean\n"


@pytest.mark.parametrize("data", [bytes(4096), b"ordinary text\n" * 99, b"\1" + bytes(4095), b"\xff" * 4096, random.Random(1).randbytes(4096),
                                  struct.pack("<1024I", *range(1024)), bytes(4) + (TOP / "images/boot.eventlog").read_bytes()],
                         ids="zeros text one ones random counting flagged".split())
def test_other_bytes_are_no_log(data):
    Path("file").write_bytes(data)
    assert "nothing recognised" in complaint("fwfsctl", "ls", "file")


def test_a_file_without_a_size_is_read_to_its_end():
    """A process's arguments are such a file, and this tree ends in a NUL as they do."""
    need(os.path.exists("/proc/self/cmdline"), "/proc")
    tree = (TOP / "images/board.dtb").read_bytes()
    with subprocess.Popen([b"python3", b"-c", b"import sys; sys.stdin.read()", *tree[:-1].split(b"\0")], executable="/usr/bin/python3", stdin=subprocess.PIPE) as holder:
        path = f"/proc/{holder.pid}/cmdline"
        wait_until(lambda: tree in Path(path).read_bytes(), "the process")
        offset = Path(path).read_bytes().index(tree)
        assert not os.path.getsize(path) and get("-o", f"at={offset}", path, "fdt/tree/chosen/bootargs") == b"quiet\0"
        assert "read-only" in complaint("fwfsctl", "-o", f"at={offset}", "set", path, "fdt/tree/chosen/bootargs=loud")


def test_a_hob_edit_changes_only_its_field():
    Path("hobs").write_bytes(HOBS + b"what follows the end")
    assert ctl("ls", "hobs", "hob_list").split() == ["000-handoff", "001-resource", "002-end"] and ctl("check", "hobs") == "clean\n"
    ctl("set", "hobs", "hob_list/001-resource/length=4G")
    assert Path("hobs").read_bytes() == HOBS.replace(struct.pack("<QQ", 1 << 31, 1 << 30), struct.pack("<QQ", 1 << 31, 1 << 32)) + b"what follows the end"


@pytest.mark.parametrize("size", [56, 60, 104, 111])
def test_a_cut_hob_list_is_read_only(size):
    Path("hobs").write_bytes(HOBS[:size])
    assert field("hobs", "hob_list/000-handoff/memory_top") == "0x90000000" and "cut short" in ctl("check", "hobs", status=4)
    with unchanged("hobs"):
        assert "damaged" in complaint("fwfsctl", "set", "hobs", "hob_list/000-handoff/version=1")


def test_diff_sees_a_hobs_data():
    for name in "ab":
        Path(name).write_bytes(HOBS[:56] + hob(4, bytes(16) + name.encode() * 8) + HOBS[-8:])
    assert "001-guid/raw" in ctl("diff", "a", "b", status=1)
