"""What the kernel caches, a change shows at once: through each path, and to what is already open."""
import contextlib
import mmap
import os
import random
import struct
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from harness import K, M, cat, ctl, echo, get, ls, need_tools, read_at, run, wait_until, write_at

ALIASES = [("raw", "raw", "disk"), ("raw", "disk", "raw"), ("raw", "disk", "disk"), ("sector", "disk", "btt/disk"), ("sector", "btt/disk", "disk"),
           ("fsdax", "disk", "raw")]


@pytest.fixture
def namespace(mount):
    def namespace(mode, *more, o=""):
        ctl("new", "nvdimm", "dimm", "--size", "32M")
        ctl("set", "dimm", *(f"nvdimm/namespaces/a/{it}" for it in (f"mode={mode}", *more, "size=20M")))
        return mount("dimm", o=o) / "nvdimm/namespaces/a"
    return namespace


@pytest.fixture
def opened(cleanup):
    """Descriptors and mappings end before the unmount."""
    with contextlib.ExitStack() as stack:
        def opened(path, flags, is_mapped=False):
            fd = os.open(path, flags)
            stack.callback(os.close, fd)
            return stack.enter_context(mmap.mmap(fd, 0, prot=mmap.PROT_READ | (mmap.PROT_WRITE if flags & os.O_RDWR else 0))) if is_mapped else fd
        yield opened


def shift_of(directory, written, read):
    return (directory / read).stat().st_size - (directory / written).stat().st_size


@pytest.mark.parametrize("flags", [os.O_WRONLY, os.O_RDWR])
@pytest.mark.parametrize("writer_is_first", [True, False])
@pytest.mark.parametrize("mode, written, read", ALIASES)
def test_a_write_shows_in_open_descriptors_and_mappings(namespace, opened, mode, written, read, flags, writer_is_first):
    directory, rng = namespace(mode), random.Random(15)
    shift = shift_of(directory, written, read)
    writer = opened(directory / written, flags) if writer_is_first else None
    reader, mapping = opened(directory / read, os.O_RDONLY), opened(directory / read, os.O_RDONLY, True)
    writer = writer or opened(directory / written, flags)
    for _ in range(60):
        at, data = rng.randrange(20000), rng.randbytes(rng.randrange(1, 9000))
        assert os.pread(reader, 30000, shift) == mapping[shift:shift + 30000]
        os.pwrite(writer, data, at)
        assert mapping[shift + at:shift + at + len(data)] == data == os.pread(reader, len(data), shift + at)


@pytest.mark.parametrize("mode, written, read", ALIASES)
def test_a_store_to_a_mapping_shows_everywhere(namespace, opened, mode, written, read):
    directory = namespace(mode)
    shift = shift_of(directory, written, read)
    reader, mapping = opened(directory / read, os.O_RDONLY), opened(directory / written, os.O_RDWR, True)
    assert os.pread(reader, 5, shift + M) == bytes(5)
    mapping[M:M + 5] = b"first"
    if shift:
        mapping.flush()
    assert os.pread(reader, 5, shift + M) == b"first"
    mapping[M:M + 5] = b"again"
    assert os.pread(opened(directory / read, os.O_RDONLY), 5, shift + M) == b"again"
    mapping[2 * M] = 1
    assert os.lseek(reader, shift + M + 64 * K, os.SEEK_DATA) <= shift + 2 * M


def test_a_write_and_a_mapping_share_a_page(namespace):
    directory = namespace("sector")
    with open(os.open(directory / "disk", os.O_WRONLY), "wb") as writer, open(directory / "disk", "r+b") as file, mmap.mmap(file.fileno(), 0) as mapping:
        mapping[:3] = b"map"
        os.pwrite(writer.fileno(), b"write", 3)
        mapping[8:11] = b"map"
    assert (directory / "disk").read_bytes()[:12] == b"mapwritemap\0"


def test_a_direct_write_outlasts_a_busy_mapping_of_its_page(namespace, opened):
    disk = namespace("raw") / "disk"
    script = """import mmap, os, sys
mapping = mmap.mmap(os.open(sys.argv[1], os.O_RDWR), 4096)
while mapping[4000] == 0:
    mapping[0] ^= 1
    mapping.flush()"""
    writer, sector = opened(disk, os.O_RDWR | os.O_DIRECT), mmap.mmap(-1, 512)
    with subprocess.Popen([sys.executable, "-c", script, disk]):
        try:
            for count in range(1500):
                sector[:4] = b"%04d" % count
                os.pwritev(writer, [sector], 1024)
                os.preadv(writer, [sector], 1024)
                assert sector[:4] == b"%04d" % count
        finally:
            os.pwrite(opened(disk, os.O_RDWR), b"x", 4000)


def test_what_msync_covered_survives_a_kill(mount):
    ctl("new", "btt", "image", "--size", "20M")
    mounted, data = mount("image"), random.Random(1).randbytes(3 * M)
    with open(mounted / "btt/disk", "r+b") as file, mmap.mmap(file.fileno(), 0) as mapping:
        mapping[100:100 + len(data)] = data
        mapping.flush()
        mounted.kill()
        with contextlib.suppress(OSError):
            file.close()
    assert get("image", "btt/disk")[100:100 + len(data)] == data


def test_the_raw_bytes_follow_a_commit(namespace, opened):
    directory = namespace("sector")
    mapping, writer = opened(directory / "raw", os.O_RDONLY, True), opened(directory / "disk", os.O_WRONLY)
    assert mapping.find(b"a new sector") < 0
    os.write(writer, b"a new sector")
    os.fsync(writer)
    assert mapping.find(b"a new sector") > 0


def test_zeros_after_a_truncation_reach_the_cache(namespace, opened):
    directory = namespace("sector")
    fd = opened(directory / "disk", os.O_RDWR)
    for grow in lambda: os.ftruncate(fd, 30000), lambda: os.pwrite(fd, b"\0", 29999):
        os.pwrite(fd, b"x" * 40000, 0)
        assert os.pread(fd, 40000, 0) == b"x" * 40000
        os.ftruncate(fd, 100)
        grow()
        assert os.pread(fd, 30000, 0) == b"x" * 100 + bytes(29900)


def test_concurrent_writers_of_two_aliases_do_not_hang(namespace, opened):
    directory = namespace("raw", "type=block", "sector_size=520")
    disk, raw = opened(directory / "disk", os.O_RDWR), opened(directory / "raw", os.O_RDWR)

    def work(fd, at):
        for count in range(100):
            os.pwrite(fd, b"%03d" % count, at)
            os.pread(fd, 9000, 0)
    threads = [threading.Thread(target=work, args=it) for it in [(disk, 10), (raw, 20)]]
    [thread.start() for thread in threads], [thread.join() for thread in threads]
    assert os.pread(disk, 23, 0) == bytes(10) + b"099" + bytes(7) + b"099" == os.pread(raw, 23, 0)


def test_a_bad_sector_hides_no_neighbour(mount):
    ctl("new", "btt", "image", "--size", "20M", "--sector-size", "512")
    ctl("set", "image", "btt/disk=@-", input=b"x" * 4096)
    entry = 4096 + int(ctl("get", "image", "btt/arena0/mapoff"), 0) + 4 * 3
    write_at("image", entry + 3, b"\x40")
    with mount("image") as mounted:
        assert run("dd", f"if={mounted}/btt/disk", "bs=512", "count=8", "conv=noerror,sync", status=None).stdout[:4096] == b"x" * 1536 + bytes(512) + b"x" * 2048


def test_pmempool_works_on_a_disk(namespace):
    need_tools("pmempool")
    disk = namespace("raw") / "disk"
    run("pmempool", "create", "--write-layout", "blk", "512", disk)
    run("pmempool", "check", disk)
    assert ctl("get", disk, "btt/sector_size") == "512\n"


@pytest.mark.parametrize("sector_size", [512, 4096])
def test_long_reads_of_a_scrambled_map(mount, sector_size):
    ctl("new", "btt", "image", "--size", "20M", "--sector-size", sector_size)
    rng, model = random.Random(2), bytearray(2 * M)
    with mount("image") as mounted, open(mounted / "btt/disk", "r+b", buffering=0) as disk:
        for turn in range(120):
            for at in rng.sample(range(0, len(model), 4096), 12):
                model[at:at + 4096] = rng.randbytes(4096)
                os.pwrite(disk.fileno(), model[at:at + 4096], at)
            if turn % 2:
                os.fsync(disk.fileno())
            assert run("dd", f"if={mounted}/btt/disk", "iflag=direct", "bs=256K", "count=8").stdout == model
        assert "/image" in Path(f"/proc/{mounted.process.pid}/maps").read_text()


def listed(mounted):
    """What ls -lR leaves in the kernel's caches."""
    for directory, _, files in os.walk(mounted.point):
        [os.lstat(f"{directory}/{name}") for name in files]


def test_an_edit_shows_right_after_a_listing(mount, tl):
    with mount(tl) as mounted:
        entry = mounted / "tl/entries/000-fdt"
        reader = os.open(entry / "data", os.O_RDONLY)
        listed(mounted)
        before = os.fstat(reader).st_size
        echo(entry / "tree/chosen/bootargs", "x" * 205)
        assert os.fstat(reader).st_size == (entry / "data").stat().st_size == (mounted / "tl/by-tag/fdt").stat().st_size == before + 200
        os.close(reader)


def test_names_change_right_after_a_listing(mount):
    body = b"".join(struct.pack("<IIQ", 0x777 | 8 << 24, 8, i) for i in range(4))
    Path("list").write_bytes(struct.pack("<IBBBBIIII", 0x4a0fb10b, 1, 2, 24, 3, 24 + len(body), 24 + len(body), 0, 0) + body)
    with mount("list", o="allow_delete") as mounted:
        listed(mounted)
        os.unlink(mounted / "tl/by-tag/0x000777.3")
        assert not os.path.lexists(mounted / "tl/entries/003-0x000777") and len(ls(mounted / "tl/entries")) == 3


def test_a_rename_shows_right_after_a_listing(mount, dimm):
    with mount(dimm) as mounted:
        listed(mounted)
        echo(mounted / "nvdimm/namespaces/db/name", "other")
        assert not os.path.lexists(mounted / "nvdimm/namespaces/db") and cat(mounted / "nvdimm/namespaces/other/name") == "other"


def test_a_daemon_that_is_killed_while_pages_are_dropped_leaves_nothing_hanging(mount):
    """A write beside a mapping has its pages written back first, and the kill comes among those."""
    ctl("new", "nvdimm", "dimm", "--size", "64M")
    ctl("set", "dimm", "nvdimm/namespaces/a/mode=raw", "nvdimm/namespaces/a/size=max")
    mounted = mount("dimm")
    with subprocess.Popen([sys.executable, "-c", """import mmap, os
mapping = mmap.mmap(os.open("disk", os.O_RDWR), 8 << 20)
mapping.write(b"x" * len(mapping))
os.write(os.open("raw", os.O_WRONLY), b"y")"""], cwd=mounted / "nvdimm/namespaces/a", stderr=subprocess.DEVNULL) as writer:
        try:
            wait_until(lambda: read_at("dimm", 64 * K, 1) == b"x", "the first pages")
            mounted.process.kill()
            assert mounted.process.wait(10) == -9 and writer.wait(10) == 1
        finally:
            subprocess.run(["umount", "-f", mounted.point], stderr=subprocess.DEVNULL)
            subprocess.run(["fusermount3", "-uzq", mounted.point])
    assert ctl("set", "dimm", "nvdimm/namespaces/a/name=b") == ""
