"""What holds for every file, and for the programs as a whole."""
import fcntl
import os
import subprocess

import pytest

from harness import M, cat, complaint, ctl, echo, field, get, ls, need, run, sh, unchanged

DB = "nvdimm/namespaces/db"


def files_under(top):
    return [path for path in top.rglob("*") if path.is_file() and path.stat().st_size < M]


def test_sizes_are_true_and_fwfsctl_agrees(dimm, mount):
    mnt = mount(dimm, o="ro")
    dump = dict(line.split("=", 1) for line in ctl("dump", dimm).splitlines() if "=" in line)
    files = files_under(mnt.point)
    assert len(files) > 100
    for path in files:
        data, shown = path.read_bytes(), dump.get(str(path.relative_to(mnt.point)))
        assert len(data) == path.stat().st_size
        assert shown is None or data.decode() == shown + "\n"
    assert sorted(ctl("ls", dimm, DB).split()) == ls(mnt / DB)


def test_writing_back_what_was_read_changes_nothing(dimm, mount):
    with unchanged(dimm), mount(dimm) as mnt:
        writable = [path for path in files_under(mnt.point) if path.stat().st_mode & 0o200]
        assert writable
        for path in writable:
            path.write_bytes(path.read_bytes())


def test_truncation_changes_nothing(dimm, mount):
    with unchanged(dimm), mount(dimm) as mnt:
        size = (mnt / DB / "disk").stat().st_size
        sh(f"cd {mnt / DB}; : >name; : >disk; truncate -s 1 disk")
        assert cat(mnt / DB / "name") == "db" and (mnt / DB / "disk").stat().st_size == size


@pytest.mark.parametrize("typed", [b"new", b"new\r\n", b"\xef\xbb\xbfnew\n", "new\r\n".encode("utf-16")])
def test_text_is_taken_as_saved(dimm, mount, typed):
    mnt = mount(dimm)
    echo(mnt / DB / "name", typed)
    assert (mnt / "nvdimm/namespaces/new/name").read_bytes() == b"new\n"


def test_refusals_have_a_reason(dimm, mount):
    mnt = mount(dimm)
    assert cat(mnt / "last-error") == ""
    with mnt.refusal("ENOENT", "the names are uuid type"):
        echo(mnt / DB / "nmae", "x")
    with mnt.refusal("EACCES", "" if os.geteuid() else "only for reading"):
        echo(mnt / DB / "uuid", "x")
    with mnt.refusal("EINVAL", "not >>"), open(mnt / DB / "name", "ab", buffering=0) as file:
        file.write(b"x\n")
    with mnt.refusal("EPERM", "no directory"):
        os.mkdir(mnt / "x")
    assert "no directory" in mnt.log.read_text()


def test_no_piece_of_a_long_value_is_stored(dimm, mount):
    with unchanged(dimm), mount(dimm) as mnt:
        sh(f"echo {'x' * (8192 + 5)} > {mnt / DB}/name", status=1)
        with open(mnt / DB / "name", "wb", buffering=0) as file:
            for piece in b"x" * 4096, b"tail\n":
                with pytest.raises(OSError):
                    file.write(piece)


def test_rm_rf_destroys_nothing(dimm, mount):
    with unchanged(dimm), mount(dimm) as mnt:
        run("rm", "-rf", mnt.point, status=1)
        assert ls(mnt / "nvdimm/namespaces") == ["db", "scratch"]


def test_read_only_mount(dimm, mount):
    with unchanged(dimm), mount(dimm, o="ro") as mnt:
        assert (mnt / DB / "disk").stat().st_mode & 0o777 == 0o444
        with pytest.raises(OSError, match="Read-only"):
            echo(mnt / DB / "name", "x")


def test_mount_options(dimm, mount):
    mnt = mount(dimm, o="rw,dev,suid,relatime,nofail,x-systemd.automount,uid=12,gid=0x22")
    status = (mnt / "problems").stat()
    assert (status.st_uid, status.st_gid) == (12, 34)
    assert "unknown option 'rww'" in complaint("fwfs", "-o", "rww", dimm, ".", status=2)


def test_daemon_is_ready_at_exit_and_lets_go_at_unmount(dimm, cleanup):
    need(os.access("/dev/fuse", os.W_OK), "/dev/fuse")
    cleanup.callback(subprocess.run, ["fusermount3", "-uzq", dimm.parent / "m"])
    assert sh(f"mkdir m; fwfs dimm.img m; echo x > m/{DB}/name; fusermount3 -u m; "
              "fwfsctl get dimm.img nvdimm/namespaces/x/name") == "x\n"


@pytest.mark.parametrize("prepare, words", [
    ("head -c 1M /dev/zero | tr '\\0' x >bad", "nothing recognised; looked for"),
    (": >bad", "empty"),
    ("head -c 20M dimm.img >bad", "truncated"),
    ("head -c -4K dimm.img >bad", "truncated"),
])
def test_bad_sources_get_one_line(dimm, prepare, words):
    sh(prepare + "; mkdir m")
    with unchanged("bad"):
        assert words in complaint("fwfsctl", "ls", "bad")
        need(os.access("/dev/fuse", os.W_OK), "/dev/fuse")
        assert words in complaint("fwfs", "bad", "m")


def test_locked_source_is_in_use(dimm):
    with unchanged(dimm), open(dimm) as holder:
        fcntl.flock(holder, fcntl.LOCK_SH)
        assert field(dimm, DB + "/name") == "db"
        assert "in use" in complaint("fwfsctl", "set", dimm, DB + "/name=x")


def test_block_device_source(dimm, mount, loop):
    with loop(dimm) as device, mount(device) as mnt:
        echo(mnt / DB / "disk", "on a device")
        with pytest.raises(OSError, match="busy"):
            os.open(device, os.O_RDWR | os.O_EXCL)
    assert get(dimm, DB + "/disk").startswith(b"on a device\n")
    with loop(dimm, "-r") as device, mount(device) as mnt:
        assert "read-only" in mnt.log.read_text()
        assert (mnt / DB / "name").stat().st_mode & 0o222 == 0


def test_set_takes_values_from_files(dimm):
    sh("printf 'from a file' >value")
    ctl("set", dimm, DB + "/disk=@value", DB + "/name=@value")
    assert get(dimm, "nvdimm/namespaces/from a file/disk").startswith(b"from a file")


@pytest.mark.parametrize("program", ["fwfs", "fwfsctl"])
def test_help_and_version(program):
    assert "allow_delete" in sh(f"{program} --help")
    assert sh(f"{program} --version").split()[0] == program
    assert "--help" in complaint(program, status=2)
