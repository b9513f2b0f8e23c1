"""Nothing is written on a guess: other users of a source, changes under a mount, and repairs."""
import contextlib
import fcntl
import os
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

import pytest

from harness import BUILD, K, M, cat, complaint, ctl, echo, field, get, ls, need_root, need_tools, read_at, run, sh, unchanged, write_at
from labels import UPDATING, flip, patch_info, sealed
from test_journal import NAME, NEW, tear

NS = "nvdimm/namespaces"
QEMU = ["qemu-system-x86_64", "-S", "-nic", "none", "-display", "none", "-nodefaults", "-monitor", "stdio"]


@contextlib.contextmanager
def running_qemu(*words):
    need_tools(QEMU[0])
    with subprocess.Popen([*QEMU, *words], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as qemu:
        try:
            qemu.stdin.write(b"info status\n")
            assert any(b"paused" in line for line in qemu.stdout)
            yield
        finally:
            qemu.kill()


@pytest.mark.parametrize("attachment, words", [("drive", "QEMU"), ("nvdimm", "open for writing")])
def test_qemu_first(dimm, mount, attachment, words):
    with running_qemu(*(["-drive", f"file={dimm},format=raw,if=virtio"] if attachment == "drive" else ctl("qemu-args", dimm).split())):
        with unchanged(dimm):
            os.mkdir("m")
            attempts = [subprocess.Popen(command, stderr=subprocess.PIPE, text=True) for command in [
                ["fwfs", "-f", dimm, "m"], ["fwfsctl", "rm", dimm, f"{NS}/db"], ["fwfsctl", "--dry-run", "rm", dimm, f"{NS}/db"], ["fwfsctl", "new", "ibft", "-f", dimm]]]
            for attempt in attempts:
                with attempt, contextlib.ExitStack() as stack:
                    stack.callback(attempt.terminate)
                    assert attempt.wait(30) == 1 and "in use" in attempt.stderr.read()
            assert words in complaint("fwfsctl", "set", dimm, f"{NS}/db/name=x")
            assert "may be writing" in run("fwfsctl", "get", dimm, f"{NS}/db/name").stderr.decode()
            for options in "ro", "snapshot":
                with mount(dimm, o=options) as mnt:
                    assert "may be writing" in mnt.log.read_text() and cat(mnt / NS / "db/name") == "db"
        ctl("-o", "force", "set", dimm, f"{NS}/db/name=forced")
    assert field(dimm, f"{NS}/forced/name") == "forced"


@pytest.mark.parametrize("options, drive, is_refused", [("rw", "", True), ("rw", ",readonly=on", True), ("ro", "", True), ("ro", ",readonly=on", False)])
def test_fwfs_first(dimm, mount, options, drive, is_refused):
    need_tools(QEMU[0])
    words = [*QEMU, "-drive", f"file={dimm},format=raw,if=virtio{drive}"]
    with mount(dimm, o=options):
        assert (b"lock" in run(*words, input=b"quit\n", status=int(is_refused)).stderr) == is_refused
    run(*words, input=b"quit\n")


def test_force_overrides_a_plain_lock(ibft):
    with open(ibft) as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        ctl("-o", "force", "set", ibft, "ibft/target0/port=1")
    assert field(ibft, "ibft/target0/port") == "1"


EDITS = {"ibft": ("ibft/target0/port", "ibft/target0/port=2"), "labels": (f"{NS}/db/name", f"{NS}/scratch/name=other"),
         "sectors": (f"{NS}/db/disk", f"{NS}/db/disk=@ibft.bin"), "raw": (f"{NS}/scratch/disk", f"{NS}/scratch/size=20M")}


@pytest.mark.parametrize("how, words", [("cp other $image", "changed the source"), ("cp other new; mv new $image", "replaced"), ("cp other $image; cp other new; mv $image old; mv new $image", "")])
@pytest.mark.parametrize("edit", EDITS)
def test_a_source_that_changed_is_left_alone(ibft, dimm, mount, edit, how, words):
    image, (path, assignment) = ibft if edit == "ibft" else dimm, EDITS[edit]
    shutil.copyfile(image, "other")
    ctl("set", "other", assignment)
    mnt = mount(image)
    sh(f"image={image}; {how}")
    with unchanged(image):
        with pytest.raises(OSError):
            echo(mnt / path, 1)
        assert words in cat(mnt / "last-error") and "mount it again" in mnt.problems
        with pytest.raises(OSError, match="Read-only|denied"):
            echo(mnt / path, 1)
        mnt.unmount(status=None)


def test_a_source_that_was_only_touched_stays_writable(ibft, mount):
    with mount(ibft) as mnt:
        sh(f"cp {ibft} copy; cp copy {ibft}; touch {ibft}; ln {ibft} link")
        echo(mnt / "ibft/target0/port", 1)
    assert field(ibft, "ibft/target0/port") == "1"


def test_appended_bytes_are_not_cut_off(ibft, mount):
    mnt = mount(ibft)
    sh(f"echo appended >>{ibft}")
    with mnt.refusal("ESTALE", "changed the source"):
        echo(mnt / "ibft/ethernet0/hostname", "a-name-that-makes-the-table-grow")


@pytest.mark.parametrize("closed", ["2>&-", ">&- 2>&-", "<&- >&- 2>&-"])
def test_closed_streams_do_not_become_the_image(ibft, closed):
    with unchanged(ibft):
        sh(f"fwfsctl set {ibft} ibft/target0/port=70000 {closed}", status=1)
        sh(f"fwfsctl get {ibft} ibft/target0/port >&-", status=1)


@pytest.mark.parametrize("mode, words", [(0o600, "cannot be read"), (0o644, "another user")])
def test_a_journal_that_cannot_be_used_stops_writing(ibft, cleanup, mode, words):
    need_root()
    os.chdir(home := cleanup.enter_context(tempfile.TemporaryDirectory()))
    sh(f"cp {ibft} t; cp {BUILD}/fwfsctl .; chmod 777 .; chmod 666 t")
    tear(Path(home, "t"))
    os.chown("t.fwfs-journal", 12001, 12001)
    os.chmod("t.fwfs-journal", mode)
    with unchanged("t", "t.fwfs-journal"):
        other = ["setpriv", "--reuid", "12002", "--regid", "12002", "--clear-groups", "./fwfsctl"]
        assert words in run(*other, "check", "t", status=4).stdout.decode()
        assert "journal" in complaint(*other, "check", "--repair", "t", status=8)
    os.chown("t", 12001, 12001)
    assert field("t", NAME) == NEW


def test_a_journal_is_found_under_another_device_number(ibft):
    need_tools("strace")
    table = ibft.rename(ibft.with_name("x" * 250))
    os.mkdir("state")
    run("strace", "-yo", "trace", "-e", "trace=fsync", "fwfsctl", "set", table, "ibft/target0/port=1", env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"})
    assert "/state>" in Path("trace").read_text()
    tear(table)
    journal, = Path("state/fwfs").iterdir()
    journal.rename(journal.with_name(f"file-abcdef-{table.stat().st_ino:x}.fwfs-journal"))
    assert field(table, NAME) == NEW
    ctl("check", "--repair", table, status=1)
    assert ls("state/fwfs") == [] and ctl("check", table) == "clean\n"


@pytest.mark.parametrize("data", [b"the user's data " * 512, bytes(8 * K)])
def test_repair_spares_what_may_be_a_raw_disk(data):
    ctl("new", "btt", "image", "--size", "20M")
    write_at("image", 0, data)
    with unchanged("image"):
        assert "-o force" in ctl("check", "--repair", "image", status=4)
    ctl("-o", "force", "check", "--repair", "image", status=1)
    assert ctl("check", "image") == "clean\n"


def test_repair_says_when_it_only_made_a_checksum_fit(ibft, dimm):
    flip(ibft, ibft.read_bytes().index(b"client"))
    assert b"may be wrong" in run("fwfsctl", "check", "--repair", ibft, status=1).stderr
    flip(dimm, 100)
    assert not run("fwfsctl", "check", "--repair", dimm, status=1).stderr


@pytest.fixture
def pool():
    need_tools("pmempool")
    run("pmempool", "create", "--write-layout", "blk", "1024", "--size", "20M", "pool")
    return Path("pool")


@pytest.mark.parametrize("offset, size", [(0, 8), (8, 4), (16, 4), (20, 1), (24, 16), (40, 16), (72, 16), (104, 3), (500, 9), (4096, 4)])
def test_a_pool_header_is_restored_where_it_is_proved(pool, offset, size):
    with unchanged(pool):
        write_at(pool, offset, bytes(byte ^ 0x5a for byte in read_at(pool, offset, size)))
        assert "--repair" in ctl("check", pool, status=4)
        ctl("check", "--repair", pool, status=1)


@pytest.mark.parametrize("offset", [120, 4088])
def test_a_pool_header_is_left_where_nothing_proves_it(pool, offset):
    flip(pool, offset)
    with unchanged(pool):
        assert "checksum is wrong" in ctl("check", "--repair", pool, status=4)


def test_a_btt_of_an_unknown_version_is_not_written(pool, ibft):
    patch_info(pool, 8192, 0x34, b"\x09")
    with unchanged(pool):
        assert "unknown version" in complaint("fwfsctl", "set", pool, f"btt/disk=@{ibft}")


def test_a_set_from_an_old_kernel_is_not_rolled_back(mount):
    ctl("new", "nvdimm", "set", "--size", "4M", "--ways", "2", "--label-version", "1.1")
    both = ["-o", "nfit=set.nfit", "set.0", "set.1"]
    shutil.copyfile("set.1", "older")
    ctl("set", *both, f"{NS}/a/mode=raw", f"{NS}/a/size=1M", f"{NS}/a/disk=@set.nfit")
    for slot in range(4 * M + 512, 4 * M + 1024, 128):
        if any(read_at("set.0", slot, 16)):
            write_at("set.0", slot + 0x50, bytes([UPDATING]))
    with unchanged("set.0"), mount("set.0", "older", o="nfit=set.nfit") as mnt:
        assert cat(mnt / NS / "a/state") == "incomplete"


def test_max_leaves_out_what_qemu_hides():
    run("truncate", "-s", "32M", "image")
    ctl("-o", "label_size=128K", "set", "image", "nvdimm/dimm0/label_version=1.2", f"{NS}/a/mode=raw", f"{NS}/a/size=max")
    assert field("image", f"{NS}/a/size") == str(30 * M)
    ctl("set", "image", f"{NS}/a/size=max")
    assert field("image", f"{NS}/a/size") == str(30 * M) and ctl("check", "image") == "clean\n"
    ctl("set", "image", f"{NS}/a/size=31M")
    assert "align=2M" in ctl("check", "image")


def test_a_later_list_is_not_relocated():
    ctl("new", "tl", "list", "--checksum", "none")
    write_at("list", 5, b"\3")
    assert "version 3" in complaint("fwfsctl", "relocate", "list", "moved") and not os.path.exists("moved")


@pytest.mark.parametrize("setting, words", [
    ("control/flags=254", "reserved flags 0xfe"), ("initiator/flags=7", "reserved flags 0x4"), ("ethernet0/flags=11", "0x8"), ("target0/flags=19", "0x10"),
    ("target0/version=9", "version is 9"), ("initiator/index=3", "index is 3"), ("ethernet0/hostname=no host", "DNS"), ("ethernet0/hostname=a..b", "DNS")])
def test_odd_values_in_an_ibft_are_notes(ibft, setting, words):
    ctl("set", ibft, f"ibft/{setting}")
    note, verdict = ctl("check", ibft).splitlines()
    assert words in note and "warning" in note and verdict == "clean"
    ctl("set", ibft, "ibft/target0/port=1")


EVENT_LOG = struct.pack("<II20sI16sIBBBBIHHB", 0, 3, b"", 33, b"Spec ID Event03", 0, 0, 2, 0, 2, 1, 0xb, 32, 0)


@pytest.mark.parametrize("change, words", [
    ((16, b"\2"), "reserved flags"), ((12, b"\xff\x0f"), "multiple of 8"), ((4, b"\1"), "checksum byte"),
    (("0x900000", b"x"), "tag is reserved"), (("tpm_log", EVENT_LOG), "lacks the 4 bytes"),
    (("acpi", b"\xff left over"), "does not start with an ACPI table")])
def test_odd_values_in_a_list_are_notes(change, words):
    ctl("new", "tl", "list", "--checksum", "none")
    write_at("list", *change) if isinstance(change[0], int) else ctl("set", "list", f"tl/by-tag/{change[0]}=@-", input=change[1])
    assert words in ctl("check", "list")
    ctl("set", "list", "tl/by-tag/smbios=still writable")


def test_a_pool_that_was_left_open_is_noted(pool):
    header = bytearray(read_at(pool, 0, 4096))
    header[16] |= 4
    header[4040] = 1
    header[4088:] = sealed(bytes(header[:2048]) + bytes(2048), 4088)[4088:]
    write_at(pool, 0, header)
    assert "left open" in ctl("check", pool)


def test_an_address_that_is_not_given_is_all_zeros(ibft):
    ctl("set", ibft, "ibft/ethernet0/gateway=0.0.0.0")
    assert read_at(ibft, struct.unpack("<H", read_at(ibft, 58, 2))[0] + 24, 16) == bytes(16)


def test_verbose_tells_a_checked_btt_from_none(dimm, ibft):
    lines = dict(line.split(": checked ") for line in ctl("check", "--verbose", dimm, ibft).splitlines()[:-1])
    assert "one owner" in lines[f"{NS}/db/btt/arena0"] and "no BTT" in lines[f"{NS}/scratch"] and "2 live" in lines["nvdimm/dimm0"] and "ibft" in lines
    assert ctl("check", dimm, ibft) == "clean\n"


@pytest.mark.parametrize("change", ["db/sector_size=512", "db/mode=fsdax", "db/mode=raw"])
def test_a_killed_reformat_keeps_the_namespace(dimm, change):
    need_tools("strace")
    for nth in range(1, 100):
        run("cp", "--sparse=always", dimm, "image")
        done = subprocess.run(["strace", "-o", "/dev/null", "-e", f"inject=pwrite64:signal=KILL:when={nth}", "fwfsctl", "-o", "allow_delete", "set", "image", f"{NS}/{change}"],
                              env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"})
        ctl("check", "--repair", "image", status=None)
        assert ctl("check", "image") == "clean\n"
        if (field("image", f"{NS}/db/mode"), field("image", f"{NS}/db/sector_size")) == ("sector", "4096"):
            assert get("image", f"{NS}/db/disk").startswith(b"hello from db")
        if not done.returncode:
            break
    assert 3 < nth < 99 and field("image", f"{NS}/{change.split('=')[0]}") == change.split("=")[1]


def test_a_mapped_device_is_in_use(dimm, loop):
    with loop(dimm) as device, running_qemu(*ctl("qemu-args", device).split()), unchanged(dimm):
        assert "open for writing" in complaint("fwfsctl", "set", device, f"{NS}/db/name=x")


def test_ro_keeps_new_from_replacing_a_file(ibft, tl):
    with unchanged(ibft):
        assert "-o ro" in complaint("fwfsctl", "-o", "ro", "new", "tl", "-f", ibft)
        assert "-o ro" in complaint("fwfsctl", "-o", "ro", "relocate", "-f", tl, ibft)
