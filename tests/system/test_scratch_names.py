"""Which new names are scratch files, and the memory that those take."""
import os
import re
import tempfile
from pathlib import Path

from harness import M, ctl, get, ls, sh, unchanged

TREE = "tl/entries/fdt/tree"
EXCLUSIVE = os.O_RDWR | os.O_CREAT | os.O_EXCL


def test_a_name_that_could_be_a_property_is_one(tl, mount):
    names = ["bootargs", "status", "device_type", "tmp102", "sed-state", "linux,stdout-path", "serial0"]
    with mount(tl) as mnt:
        for mode in 0o600, 0o666:
            os.mkdir(mnt / TREE / f"{mode:o}")
            for name in names:
                with open(os.open(mnt / TREE / f"{mode:o}" / name, EXCLUSIVE, mode), "w") as file:
                    file.write("text\n")
    assert {get(tl, f"{TREE}/{node}/{name}") for node in ("600", "666") for name in names} == {b"text\0"}


def test_a_property_that_passed_for_a_scratch_file_is_stored_at_the_unmount(tl, mount):
    kept = {"serial.number": b"\1\2", "fw.MD5sum": b"\3", "tmp_offset1": b"\4", "sedimentA": b""}
    with mount(tl) as mnt:
        before = ls(mnt / TREE)
        for name, value in {**kept, ".model.a1B2c3": b"x", "tmp.a1B2c3": b"x"}.items():
            with open(os.open(mnt / TREE / name, EXCLUSIVE, 0o600), "wb", buffering=0) as file:
                file.write(value)
                os.fsync(file.fileno())
    assert {name: get(tl, f"{TREE}/{name}") for name in set(ctl("ls", tl, TREE).split()) - set(before)} == kept


def test_a_misspelt_name_is_refused(ibft, mount):
    with mount(ibft) as mnt:
        for name, mode, code in ("hostnmae", 0o666, "ENOENT"), ("vlna", 0o600, "ENOENT"), ("hostnmae", 0o600, "EEXIST"):
            with mnt.refusal(code, name):
                os.close(os.open(mnt / "ibft/ethernet0" / name, EXCLUSIVE, mode))


def test_temporary_names_stay_out_of_the_image(tl, mount):
    with unchanged(tl), mount(tl) as mnt:
        for directory in mnt / TREE, mnt / "tl/by-tag":
            before = ls(directory)
            sh(f"cd {directory}; for t in tmp.XXXXXXXXXX model.XXXXXX .XXX; do f=$(mktemp $t); echo x >$f; rm $f; done")
            for affixes in {}, {"prefix": "new"}, {"suffix": ".dtb"}, {"prefix": "tmp-", "suffix": ".tmp"}:
                with tempfile.NamedTemporaryFile(dir=directory, **affixes) as file:
                    file.write(b"x")
            assert ls(directory) == before
        sh(f"rm $(mktemp {mnt}/tl/by-tag/newXXXXXX)")


def test_a_file_that_is_cut_gives_its_memory_back(mount, monkeypatch):
    monkeypatch.setenv("ASAN_OPTIONS", os.environ.get("ASAN_OPTIONS", "") + ":quarantine_size_mb=0")
    ctl("new", "ibft", "table")
    with mount("table") as mnt:
        def resident():
            return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{mnt.process.pid}/status").read_text())[1]) * 1024
        before = resident()
        for _ in range(4):
            fd, path = tempfile.mkstemp(dir=mnt.point)
            os.write(fd, b"kept and cut")
            os.ftruncate(fd, 40 * M)
            os.ftruncate(fd, 4)
            os.close(fd)
            assert Path(path).read_bytes() == b"kept"
        assert resident() - before < 80 * M
