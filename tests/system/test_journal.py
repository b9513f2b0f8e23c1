"""The journal, as real files: the writer is killed between two writes of one update."""
import hashlib
import os
import struct

import pytest

from harness import TOP, complaint, ctl, field, ls, need_root, need_tools, run, unchanged, write_at

NAME = "ibft/initiator/initiator-name"
OLD, NEW = "iqn.2001-04.com.example:client", "iqn.2001-04.com.example:server"


def tear(source):
    need_tools("strace")
    run("strace", "-o", "/dev/null", "-P", source, "-e", "inject=pwrite64:signal=KILL:when=2",
        "fwfsctl", "set", source, f"{NAME}={NEW}", status=-9)


def test_torn_update_is_finished_at_the_next_open(ibft):
    assert ls(".") == ["ibft.bin"]
    tear(ibft)
    assert sum(ibft.read_bytes()) % 256 and os.stat("ibft.bin.fwfs-journal").st_mode & 0o777 == 0o600
    with unchanged(ibft):
        assert field(ibft, NAME) == NEW
        assert "interrupted update" in ctl("check", ibft, status=4)
    ctl("check", "--repair", ibft, status=1)
    assert ls(".") == ["ibft.bin"] and field(ibft, NAME) == NEW


def test_journal_is_not_applied_to_a_changed_image(ibft, mount):
    tear(ibft)
    write_at(ibft, 16, b"other")
    with unchanged(ibft), mount(ibft) as mnt:
        assert "was not applied" in mnt.problems


def test_journal_is_not_applied_to_a_restored_backup(ibft, mount):
    backup = ibft.read_bytes()
    tear(ibft)
    ibft.write_bytes(backup)
    with unchanged(ibft), mount(ibft) as mnt:
        assert mnt.problems == "" and not os.path.exists("ibft.bin.fwfs-journal")


def test_journal_of_a_stranger_is_ignored(ibft):
    need_root()
    tear(ibft)
    os.chown("ibft.bin.fwfs-journal", 12345, 12345)
    assert "checksum is wrong" in field(ibft, "problems")


def test_device_is_recovered_under_another_name(ibft, loop):
    os.truncate(ibft, 4096)
    with loop(ibft) as first:
        tear(first)
        assert len(ls("state/fwfs")) == 1
        with loop(ibft) as second:
            ctl("check", "--repair", second, status=1)
    assert ls("state/fwfs") == [] and field(ibft, NAME) == NEW


@pytest.mark.parametrize("version", [1, 2])
def test_record_as_the_manual_describes_it(ibft, version):
    old = ibft.read_bytes()
    new = old[:9] + bytes([(old[9] - 1) % 256]) + old[10:16] + b"\1" + old[17:]
    record = struct.pack("<8s5Q", b"FWFSJRNL", version, len(old), len(new), 0, len(new)) + hashlib.sha256(new).digest()
    record += struct.pack("<II", 9, 8) + old[9:17] + new[9:17]
    ibft.with_name("ibft.bin.fwfs-journal").write_bytes(record + hashlib.sha256(record).digest())
    ibft.write_bytes(new[:12] + old[12:])
    if version == 1:
        ctl("set", ibft, "ibft/target0/port=3260")
        assert ibft.read_bytes() == new
    else:
        assert "later version" in complaint("fwfsctl", "set", ibft, "ibft/target0/port=1")


def test_a_journal_of_version_1_is_applied():
    """The first release was killed while it wrote these two files."""
    run("cp", TOP / "tests/system/dumps/1-torn.bin", "table")
    run("cp", TOP / "tests/system/dumps/1-torn.journal", "table.fwfs-journal")
    assert "interrupted update" in ctl("check", "--repair", "table", status=1)
    assert ls(".") == ["table"] and field("table", NAME) == NEW
