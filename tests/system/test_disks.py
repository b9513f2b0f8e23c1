"""Block files, judged by Linux and libpmemblk."""
import os
import random
import struct

import pytest

import pmemblk
from harness import (K, M, TOP, cat, complaint, echo, field, get, guest, need_tools, read_at, run, sh, sha, unchanged,
                     wait_until, write_at)
from labels import flip, patch_info

DB = "nvdimm/namespaces/db"


@pytest.fixture(params=["sample", "v12-sector4096", "v11-sector512", "v12-sector520"])
def sector_image(request):
    if request.param == "sample":
        return request.getfixturevalue("dimm"), "db"
    image = request.getfixturevalue("unpack")(request.param)
    return image, sh(f"fwfsctl ls {image} nvdimm/namespaces").strip()


def test_linux_reads_the_ext4_that_fwfs_wrote(sector_image, mount, loop, kernel_mount):
    need_tools("mkfs.ext4", "fstrim")
    image, name = sector_image
    listing = "find . -type f | sort | xargs sha256sum"
    with mount(image) as mnt:
        sh(f"echo renamed > '{mnt / 'nvdimm/namespaces' / name}/name'")
        with loop(mnt / "nvdimm/namespaces/renamed/disk") as device:
            run("mkfs.ext4", "-qF", "-b", "4096", device)
            with kernel_mount(device) as fs:
                (fs / "junk").write_bytes(b"junk" * M)
                sh(f"cp -r {TOP}/src {fs}; sync -f {fs}; rm {fs}/junk; sync -f {fs}; fstrim {fs}")
                files = sh(listing, cwd=fs)
        assert b"junk" * 1024 not in (mnt / "nvdimm/namespaces/renamed/disk").read_bytes()
    # ndctl 76 cannot check 520-byte sectors, even as Linux wrote them.
    check, verdict = ("", "") if "520" in image.name else ("ndctl check-namespace $ns", "checked 1 namespace\n")
    seen = guest(f"""ndctl list | grep -c '"name":"renamed"'
        mount -t ext4 /dev/pmem*s /mnt; (cd /mnt; {listing}); umount /mnt
        ns=$(cat /sys/block/pmem*s/device/namespace); ndctl disable-namespace $ns 2>/dev/null; {check}""", image)
    assert seen == f"1\n{files}{verdict}"


def test_fwfs_reads_the_ext4_that_linux_wrote(sector_image, mount, loop, kernel_mount):
    need_tools("mkfs.ext4")
    image, _ = sector_image
    seen = guest("""/host/mke2fs -qF -t ext4 -b 4096 /dev/pmem*s; mount -t ext4 /dev/pmem*s /mnt
        head -c 3000000 /dev/urandom >/mnt/file; sha256sum </mnt/file; umount /mnt
        ns=$(cat /sys/block/pmem*s/device/namespace); ndctl disable-namespace $ns 2>/dev/null
        echo -n by-linux >/sys/bus/nd/devices/$ns/alt_name""",
                 image, arguments=["--file", sh("command -v mke2fs").strip()])
    with mount(image, o="ro") as mnt, loop(mnt / "nvdimm/namespaces/by-linux/disk", "-r") as device:
        with kernel_mount("-r", device) as fs:
            assert sha(fs / "file") == seen.split()[-2]


@pytest.mark.parametrize("size", [512, 520, 4096])
@pytest.mark.parametrize("written", [False, True])
def test_libpmemblk_reads_what_fwfs_wrote(tmp_path, mount, size, written):
    path, chance = tmp_path / "pool", random.Random(size)
    with pmemblk.create(path, size, 20 * M) as pool:
        model = bytearray(pool.count * size)
        if written:
            pool.write(3, b"pmdk")
            model[3 * size:3 * size + 4] = b"pmdk"
    with mount(path) as mnt:
        disk = mnt / "btt/disk"
        assert disk.read_bytes() == model
        for length in [2400000, *(chance.randrange(1, 9000) for _ in range(40))]:
            offset, data = chance.randrange(len(model) - length), chance.randbytes(length)
            write_at(disk, offset, data)
            model[offset:offset + length] = data
        run("fallocate", "-p", "-o", 1000001, "-l", 8 * M, disk)
        model[1000001:1000001 + 8 * M] = bytes(8 * M)
        assert (mnt / "btt/arena0").is_dir()
    assert pmemblk.is_consistent(path)
    with pmemblk.opened(path, size) as pool:
        assert sha(b"".join(pool.read(lba) for lba in range(pool.count))) == sha(bytes(model))


def test_error_sector_fails_until_written_whole(tmp_path, mount):
    path = tmp_path / "pool"
    with pmemblk.create(path, 512, 20 * M) as pool:
        pool.write(7, b"x")
        pool.set_error(7)
    with mount(path) as mnt:
        assert (mnt / "btt/arena0/map").read_text().splitlines()[7].endswith("error")
        with mnt.refusal("EIO", "sector 7"):
            read_at(mnt / "btt/disk", 7 * 512, 1)
        with mnt.refusal("EIO", "sector 7"):
            write_at(mnt / "btt/disk", 7 * 512 + 1, b"y")
        write_at(mnt / "btt/disk", 7 * 512, b"z" * 512)
    with pmemblk.opened(path, 512) as pool:
        assert pool.read(7) == b"z" * 512


@pytest.mark.parametrize("name", ["db", "scratch"])
@pytest.mark.parametrize("how", ["-p", "-z"])
def test_discard_and_write_zeroes(dimm, mount, name, how):
    disk = mount(dimm) / "nvdimm/namespaces" / name / "disk"
    write_at(disk, 0, b"x" * 64 * K)
    run("fallocate", how, "-o", 100, "-l", 20000, disk)
    assert read_at(disk, 0, 64 * K) == (b"x" * 100 + bytes(20000)).ljust(64 * K, b"x")


def test_disk_ends_where_it_ends(dimm, mount):
    mnt = mount(dimm)
    size = (mnt / DB / "disk").stat().st_size
    assert read_at(mnt / DB / "disk", size - 2, 100) == bytes(2)
    with mnt.refusal("ENOSPC", "passes the end"):
        write_at(mnt / DB / "disk", size, b"x")
    assert (mnt / DB / "raw").stat().st_mode & 0o222 == 0


@pytest.mark.parametrize("how", ["fsync", "O_SYNC", "sync", "wait"])
def test_writes_reach_the_image_while_the_file_is_open(dimm, mount, how):
    mnt = mount(dimm, o="sync" if how == "sync" else "")
    data = b"marker!!" * (512 if how == "wait" else 500)
    disk = os.open(mnt / DB / "disk", os.O_RDWR | (os.O_SYNC if how == "O_SYNC" else 0))
    try:
        os.pwrite(disk, data, 8192)
        if how == "fsync":
            os.fsync(disk)
        if how == "wait":
            wait_until(lambda: data in dimm.read_bytes(), "the commit")
        assert data in dimm.read_bytes()
    finally:
        os.close(disk)


def test_open_disk_outlasts_a_rename(dimm, mount):
    with mount(dimm) as mnt, open(mnt / DB / "disk", "r+b", buffering=0) as disk:
        disk.write(b"before ")
        echo(mnt / DB / "name", "new")
        disk.write(b"after")
    assert get(dimm, "nvdimm/namespaces/new/disk").startswith(b"before after")


@pytest.mark.parametrize("damage, words", [
    (lambda image: flip(image, 0x100), "its backup is used"),
    (lambda image: flip(image, 32 * M - 100), "backup info block is damaged"),
    (lambda image: patch_info(image, 0, 0x30, b"\1"), "error flag"),
])
def test_damaged_btt_is_readable_and_read_only(dimm, damage, words):
    damage(dimm)
    with unchanged(dimm):
        assert words in field(dimm, "problems")
        assert get(dimm, DB + "/disk").startswith(b"hello from db\n")
        assert "read-only" in complaint("fwfsctl", "set", dimm, DB + "/disk=@/dev/null")


@pytest.mark.parametrize("at, value", [(0x3c, b"\xff" * 4), (0x48, b"\xff" * 4), (0x38, bytes(4)), (0x60, b"\xf8" * 8)])
def test_absurd_info_block_is_a_problem(dimm, at, value):
    patch_info(dimm, 0, at, value)
    assert "its BTT cannot be used" in field(dimm, "problems")


def test_flog_and_map_are_readable(dimm, mount):
    arena = mount(dimm) / DB / "btt/arena0"
    entry, = struct.unpack("<I", read_at(dimm, int(cat(arena / "mapoff"), 0), 4))
    lines = (arena / "map").read_text().splitlines()
    assert len(lines) == int(cat(arena / "external_nlba"))
    assert lines[0].split() == ["0", str(entry % 2**30), "normal"]
    assert f"lba=0 old=0x00000000 new={entry % 2**30:#010x} seq=2 current" in cat(arena / "flog")


def test_opening_reads_no_map(unpack, mount):
    mnt = mount(unpack("v12-two-arenas"))
    assert cat(mnt / "nvdimm/namespaces/huge/mode") == "sector"
    counts = dict(line.split(": ") for line in open(f"/proc/{mnt.process.pid}/io"))
    assert int(counts["rchar"]) < M
