"""Block files under truncation, split writes and a full host."""
import os
import random
import shutil
import subprocess
from pathlib import Path

import pytest

from harness import K, M, ctl, get, need_root, read_at, run, sh, wait_until, write_at

NS = "nvdimm/namespaces"


@pytest.mark.parametrize("name", ["db", "scratch"])
@pytest.mark.parametrize("seed", range(3))
def test_random_calls_follow_the_rule(dimm, mount, name, seed):
    """The disk keeps its size. Each open has an end, and what that end passes on its way up reads as zeros,
    unless it was written after that open's truncation."""
    chance, mnt, span = random.Random(seed), mount(dimm), 96 * K
    path = mnt / NS / name / "disk"
    size = path.stat().st_size
    write_at(path, 0, model := bytearray(chance.randbytes(span)))
    model += read_at(path, span, size - span)
    files = []

    def extend(state, end):
        if end > state["end"]:
            kept = [(part, model[part]) for part in state["written"]]
            model[state["end"]:end] = bytes(end - state["end"])
            for part, data in kept:
                model[part] = data
            state["end"] = end

    def write(state, data, at):
        extend(state, at)
        model[at:at + len(data)] = data
        state["end"] = max(state["end"], at + len(data))
        for _, other in files:
            other["written"].append(slice(at, at + len(data)))

    try:
        for _ in range(500):
            if not files or (len(files) < 3 and chance.random() < 0.1):
                flags = chance.choice([0, os.O_TRUNC, os.O_TRUNC, os.O_APPEND])
                files.append((os.open(path, os.O_RDWR | flags), {"end": 0 if flags == os.O_TRUNC else size, "at": 0, "written": [], "appends": flags == os.O_APPEND}))
            (file, state), data = chance.choice(files), chance.randbytes(chance.choice([1, 100, 512, 4096, 9000]))
            at = chance.randrange(span) & chance.choice([-1, -512, -4096])
            match chance.randrange(11):
                case 0 | 1 | 2 if state["appends"]:
                    with pytest.raises(OSError, match="No space"):
                        os.write(file, data)
                case 0 | 1:
                    assert os.write(file, data) == len(data)
                    write(state, data, state["at"])
                    state["at"] += len(data)
                case 2:
                    assert os.pwrite(file, data, at) == len(data)
                    write(state, data, at)
                case 3:
                    assert os.pread(file, 20000, at) == model[at:at + 20000]
                case 4:
                    os.ftruncate(file, at)
                    extend(state, at)
                    state.update(end=at, written=[])
                case 5:
                    assert os.lseek(file, 0, os.SEEK_END) == os.fstat(file).st_size == size
                    state["at"] = os.lseek(file, at, os.SEEK_SET)
                case 6:
                    with pytest.raises(OSError, match="No space"):
                        os.ftruncate(file, size + 1)
                case 7 if len(files) < 4:
                    files.append((os.dup(file), state))
                case 8:
                    os.fsync(file)
                case 9:
                    files.remove((file, state))
                    os.close(file)
    finally:
        for file, _ in files:
            os.close(file)
    mnt.unmount()
    assert get(dimm, f"{NS}/{name}/disk") == model and ctl("check", dimm) == "clean\n"


@pytest.fixture
def pool():
    ctl("new", "pmemblk", "pool", "--size", "20M")
    return Path("pool")


def test_part_of_a_sector_commits_on_the_timer(pool, mount):
    def is_stored():
        shutil.copyfile(pool, "snapshot")
        return run("fwfsctl", "get", "snapshot", "btt/disk", status=None).stdout[8192:8200] == b"part\0\0\0\0"

    # A copy of the descriptor that is closed would commit, so it lives in a process of its own.
    with subprocess.Popen(["dd", f"of={mount(pool)}/btt/disk", "bs=8192", "seek=1", "conv=notrunc"], stdin=subprocess.PIPE, bufsize=0) as dd:
        dd.stdin.write(b"part")
        wait_until(is_stored, "the commit")


def test_a_split_writev_commits_no_torn_sector(pool, mount):
    need_root()
    with mount(pool, o="sync") as mnt, open(mnt / "btt/disk", "r+b", buffering=0) as disk:
        assert os.pwritev(disk.fileno(), [b"N" * 100] * 327 + [b"N" * 68], 0) == 32 * K
    data = pool.read_bytes()
    assert [data.count(b"N", at, at + 4096) for at in range(0, len(data), 4096) if data[at:at + 8] == b"N" * 8] == [4096] * 8


def test_a_write_that_nobody_hears_fail_is_a_problem(mount, kernel_mount):
    with kernel_mount("-t", "tmpfs", "-o", "size=1M", "tmpfs") as small:
        ctl("new", "nvdimm", small / "dimm", "--size", "32M")
        ctl("set", small / "dimm", f"{NS}/db/size=20M")
        sh(f"cat /dev/zero >{small}/fill", status=1)
        mnt = mount(small / "dimm")
        sh(f"echo abc >{mnt}/{NS}/db/disk")
        assert "a write could not be stored" in mnt.problems and "No space" in mnt.problems
        mnt.unmount(status=1)


def test_df_and_du(dimm, tl, mount):
    def kibibytes(command, column=0):
        return int(sh(command).splitlines()[-1].split()[column])

    mnt = mount(dimm)
    disk = mnt / NS / "db/disk"
    assert [kibibytes(f"df -k {mnt}", column) for column in (1, 3)] == [dimm.stat().st_size // K, 16 * K]
    assert 0 < kibibytes(f"du -k {disk}") < 100
    write_at(disk, 8 * M, b"x" * 4 * M)
    assert 4 * K <= kibibytes(f"du -k {disk}") < 4 * K + 100
    space = os.statvfs(mount(tl).point)
    assert (space.f_blocks * space.f_frsize, space.f_bavail * space.f_frsize) == (4096, 3584)
