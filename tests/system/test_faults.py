"""Failing media, signals, load, and damage at random."""
import concurrent.futures
import errno
import os
import random
import resource
import shutil
import signal
import struct
import subprocess
import time
from pathlib import Path

import pytest

import pmemblk
from harness import (K, M, TOP, cat, corpus, ctl, echo, field, get, ls, need_tools, read_at, run, sh, sha, wait_until, write_at)
from labels import flip

NS = "nvdimm/namespaces"


def test_full_file_system(kernel_mount, mount):
    with kernel_mount("-t", "tmpfs", "-o", "size=2M", "tmpfs") as fs:
        ctl("new", "btt", "--size", "32M", image := fs / "img")
        mnt, synced = mount(image), 0
        with pytest.raises(OSError, match="No space"), open(mnt / "btt/disk", "r+b", buffering=0) as disk:
            while disk.write(b"x" * 64 * K):
                os.fsync(disk.fileno())
                synced += 64 * K
        assert "No space" in cat(mnt / "last-error")
        mnt.unmount(status=1)
        assert synced > M and get(image, "btt/disk")[:synced] == b"x" * synced and ctl("check", image) == "clean\n"


def test_truncated_while_mounted(dimm, mount):
    mnt = mount(dimm)
    write_at(mnt / NS / "db/disk", 20 * M, b"x" * M)
    os.truncate(dimm, M)
    for action in [lambda: read_at(mnt / NS / "db/disk", 20 * M + M // 2, M), lambda: read_at(mnt / NS / "scratch/disk", 0, M),
                   lambda: read_at(mnt / NS / "scratch/disk", 0, 4096), lambda: echo(mnt / NS / "db/name", "x")]:
        with pytest.raises(OSError) as caught:
            action()
        assert caught.value.errno in (errno.EIO, errno.EROFS) and "truncated" in cat(mnt / "last-error")
    assert "truncated" in mnt.problems and dimm.stat().st_size == M
    mnt.unmount(status=None)


@pytest.mark.parametrize("insists", [False, True])
def test_sigterm_waits_for_the_users_of_a_disk(dimm, mount, insists):
    mnt = mount(dimm)
    disk = os.open(mnt / NS / "db/disk", os.O_WRONLY)
    os.write(disk, b"a sector and a bit" * 300)
    mnt.process.send_signal(signal.SIGTERM)
    wait_until(lambda: "waiting until 1 open" in mnt.log.read_text(), "the notice")
    os.write(disk, b"and more")
    mnt.process.send_signal(signal.SIGTERM) if insists else os.close(disk)
    assert mnt.process.wait(30) == insists and not os.path.ismount(mnt.point)
    if insists:
        pytest.raises(OSError, os.close, disk)
        assert "still open" in mnt.log.read_text()
    assert get(dimm, f"{NS}/db/disk").startswith(b"a sector and a bit" * 300 + b"and more") and ctl("check", dimm) == "clean\n"


def stamp(lba, generation):
    return struct.pack("QQ", lba, generation) * 256


def test_kill_under_load_keeps_synced_writes(dimm, mount):
    synced = {}

    def load(path, first, generation):
        chance = random.Random(first + generation)
        with pytest.raises(OSError), open(path, "r+b", buffering=0) as disk:
            while generation := generation + 1:
                written = {lba: generation for lba in chance.sample(range(first, first + 400), 40)}
                for lba in written:
                    os.pwrite(disk.fileno(), stamp(lba, generation), lba * 4096)
                os.fsync(disk.fileno())
                synced.update(written)

    for round in range(1, 7):
        mnt = mount(dimm)
        assert mnt.problems == ""
        for lba, generation in synced.items():
            sector = read_at(mnt / NS / "db/disk", lba * 4096, 4096)
            found = struct.unpack_from("QQ", sector)[1]
            assert sector == stamp(lba, found) and found >= generation
        with concurrent.futures.ThreadPoolExecutor() as pool:
            jobs = [pool.submit(load, mnt / NS / "db/disk", first, round << 20) for first in (1, 500, 1000)]
            try:
                wait_until(lambda: max(synced.copy().values(), default=0) > (round << 20) + 3, "some syncs")
                time.sleep(random.Random(round).random() / 20)
            finally:
                mnt.kill()
            [job.result() for job in jobs]
    mount(dimm).unmount()
    assert ctl("check", dimm) == "clean\n"


def fio(path, *options):
    need_tools("fio")
    return ["fio", "--name=verify", f"--filename={path}", "--numjobs=4", "--size=7M", "--offset_increment=7M", "--rw=randwrite",
            "--bsrange=512-64k", "--verify=crc32c", "--verify_fatal=1", "--fsync=50", "--minimal", *options]


def test_concurrent_io_and_changes(dimm, mount):
    with mount(dimm, o="allow_delete") as mnt:
        scripts = ["for i in $(seq 40); do mv scratch other; echo scratch >other/name; done",
                   "for i in $(seq 30); do mkdir n; echo raw >n/mode; echo 1M >n/size; echo $i >n/disk; rmdir n; done",
                   "for i in $(seq 15); do ls -lR .. >/dev/null 2>&1 || :; cat db/btt/arena0/flog ../../problems >/dev/null; done"]
        jobs = [subprocess.Popen(words, cwd=cwd, stdout=subprocess.DEVNULL) for words, cwd in
                [(fio(mnt / NS / "db/disk", "--loops=2"), None), *((["sh", "-ec", script], mnt / NS) for script in scripts)]]
        assert [job.wait() for job in jobs] == [0] * 4 and ls(mnt / NS) == ["db", "scratch"]
    assert ctl("check", dimm) == "clean\n"


@pytest.mark.parametrize("sector, make, check", [(512, "mkfs.xfs -q", "xfs_repair -n"), (4096, "mkfs.ext4 -q", "e2fsck -fn")])
def test_file_system_workload(mount, loop, kernel_mount, sector, make, check):
    need_tools(make.split()[0])
    ctl("new", "btt", "--size", "320M", "--sector-size", sector, image := Path("img"))
    with mount(image) as mnt, loop(mnt / "btt/disk") as device:
        sh(f"{make} {device}")
        with kernel_mount(device) as fs:
            sh(f"for i in 1 2 3; do cp -r {TOP}/src {fs}/$i & done; wait; rm -r {fs}/2; sync -f {fs}; fstrim {fs}")
            run(*fio(fs / "file", "--filesize=28M"))
        sh(f"{check} {device}")
        with kernel_mount("-r", device) as fs:
            run("diff", "-r", TOP / "src", fs / "3")
    assert ctl("check", image) == "clean\n"


@pytest.mark.parametrize("damage, words, status", [
    ("primary", "info block is damaged", 1), ("backup", "backup info block is damaged", 1), ("map undone", "not yet in the map", 1),
    ("shared", "two owners", 4), ("home", "two owners", 4), ("beyond", "beyond the data area", 4), ("flog", "flog lane 0", 1)])
def test_check_agrees_with_pmdk(damage, words, status):
    with pmemblk.create(path := Path("pool"), 512, 20 * M) as pool:
        pool.write(0, b"zero")
        pool.write(1, b"one")
    at = {name: 8192 + int(field(path, f"btt/arena0/{name}"), 0) for name in ("mapoff", "flogoff", "infooff")}
    assert ctl("check", path) == "clean\n"
    write_at(path, *{"primary": (8192 + 200, b"x"), "backup": (at["infooff"] + 200, b"x"), "map undone": (at["mapoff"] + 4, bytes(4)),
                     "shared": (at["mapoff"] + 8, read_at(path, at["mapoff"], 4)), "home": (at["mapoff"] + 8, struct.pack("<I", 0xc0000009)),
                     "beyond": (at["mapoff"] + 8, b"\xff" * 4), "flog": (at["flogoff"] + 12, b"\7")}[damage])
    before = sha(path)
    assert words in ctl("check", path, status=4) and sha(path) == before
    ctl("check", "--repair", path, status=status)
    assert (sha(path) == before) == (status == 4) and pmemblk.is_consistent(path) == (status == 1)


def test_index_repair_and_exit_codes(dimm):
    flip(dimm, 64 * M + 100)
    assert "nvdimm/dimm0: index0 is not valid" in ctl("check", dimm, status=4)
    ctl("check", "--repair", dimm, status=1)
    assert field(dimm, "nvdimm/dimm0/index0/valid") == "1" and ctl("check", "--repair", dimm) == "clean\n"
    ctl("check", "missing", status=8)


def test_progress_on_a_terminal():
    ctl("new", "btt", "--size", "32G", "img")
    write_at("img", 4096 + int(field("img", "btt/arena0/mapoff"), 0), struct.pack("<5000000I", *range(0xc0000000, 0xc0000000 + 5000000)))
    assert "%" in sh("script -qec 'fwfsctl check img' /dev/null") and ctl("check", "img") == "clean\n"


def spoil(path, chance):
    """Truncates the file, or changes bytes where it has any."""
    size = path.stat().st_size
    if chance.random() < 0.3:
        return os.truncate(path, chance.randrange(size))
    marks = [start + at for start in (0, max(size - 256 * K, 0)) for word in (b"BTT_ARENA", b"NAMESPACE_INDEX", b"iBFT")
             if (at := read_at(path, start, M).find(word)) >= 0]
    for _ in range(chance.choice([1, 3, 20])):
        start = chance.choice([0, *marks])
        write_at(path, start + chance.randrange(min(size - start, chance.choice([64, 1024]))), bytes([chance.choice([0, 255, chance.randrange(256)])]))


def copies_of(source):
    """Writable copies of a file of the corpus, or of the files in it if it is an archive."""
    (folder := Path("copies")).mkdir()
    if source.name.endswith(".tar.zst"):
        run("tar", "-C", folder, "-xf", source)
    elif source.suffix == ".zst":
        sh(f"zstd -qd --sparse <{source} >{folder / source.stem}")
    else:
        (folder / source.name).write_bytes(source.read_bytes())
    yield from sorted(path for path in folder.rglob("*") if path.is_file())
    shutil.rmtree(folder)


def test_damaged_corpus_gets_an_answer():
    """Sanitizers rule out a limit on address space, so the limit on memory is theirs."""
    need_tools("zstd")
    limits = {**os.environ, "ASAN_OPTIONS": os.environ["ASAN_OPTIONS"] + ":hard_rss_limit_mb=1024"}
    texts = ".json", ".md", ".sysfs", ".iscsistart", ".expect"
    files = [path for path in sorted(corpus(".").rglob("*")) if path.is_file() and not path.name.removesuffix(".zst").endswith(texts)]
    for source in files:
        chance = random.Random(f"{source.relative_to(corpus('.'))} {os.environ.get('FWFS_SEED', 0)}")
        for path in copies_of(source):
            spoil(path, chance)
            before = path.stat().st_mtime_ns, path.stat().st_size
            words = ["verify", path, corpus("identity/qemu-nvme")] if "certs" in source.parts else [chance.choice(["dump", "check"]), path]
            done = subprocess.run(["fwfsctl", *words], capture_output=True, env=limits, preexec_fn=lambda: cpu_limit(5))
            assert done.returncode in (0, 1, 2, 4, 8) and (done.stdout or done.stderr.count(b"\n") == 1), (source, done.stderr)
            assert (path.stat().st_mtime_ns, path.stat().st_size) == before


def cpu_limit(seconds):
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
