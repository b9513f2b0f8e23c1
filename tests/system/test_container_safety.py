"""A container keeps what it was given, through unmounts, signals and damage."""
import contextlib
import os
import random
import signal
import subprocess
from pathlib import Path

import pytest

from harness import K, M, complaint, ctl, get, guest, need_tools, read_at, run, sha, unchanged, wait_until, write_at

NS = "nvdimm/namespaces"


@pytest.fixture(autouse=True)
def qemu():
    need_tools("qemu-img", "qemu-nbd")


def to_qcow2(raw, *options):
    run("qemu-img", "convert", "-f", "raw", "-O", "qcow2", *options, raw, "vm.qcow2")
    return Path("vm.qcow2")


def server_of(mounted):
    children = Path(f"/proc/{mounted.process.pid}/task/{mounted.process.pid}/children").read_text().split()
    pid, = (pid for pid in children if Path(f"/proc/{pid}/comm").read_text() == "qemu-nbd\n")
    return int(pid)


@contextlib.contextmanager
def unmounted_but_not_ended(mounted):
    """The worst moment to use the source: the unmount has returned, and the daemon has yet to notice."""
    server = server_of(mounted)
    os.kill(server, signal.SIGSTOP)
    try:
        run("fusermount3", "-uz", mounted)
        yield
    finally:
        os.kill(server, signal.SIGCONT)
    mounted.unmount()


@pytest.mark.parametrize("options", ["compat=1.1", "lazy_refcounts=on"])
@pytest.mark.parametrize("mode", ["raw", "sector"])
def test_it_is_complete_at_the_unmount(mount, mode, options):
    ctl("new", "nvdimm", "raw", "--size", "64M")
    ctl("set", "raw", f"{NS}/db/mode={mode}", f"{NS}/db/size=max")
    image, data = to_qcow2("raw", "-o", f"cluster_size=4K,{options}"), random.Random(1).randbytes(8 * K)
    mounted = mount(image)
    (mounted / NS / "db/name").write_text("archive")
    write_at(mounted / NS / "archive/disk", 20 * M, data)
    with unmounted_but_not_ended(mounted):
        run("cp", image, "copy")
    run("qemu-img", "check", "copy")
    run("qemu-img", "compare", "copy", image)
    assert get("copy", f"{NS}/archive/disk")[20 * M:].startswith(data)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_to_every_process_loses_nothing(dimm, mount, number):
    mounted = mount(to_qcow2(dimm))
    with open(mounted / NS / "scratch/disk", "r+b", buffering=0) as disk:
        disk.write(b"before ")
        for pid in server_of(mounted), mounted.process.pid:
            os.kill(pid, number)
        for _ in range(10):
            disk.write(b"after ")
            os.fsync(disk.fileno())
    mounted.unmount()
    assert get("vm.qcow2", f"{NS}/scratch/disk").startswith(b"before " + b"after " * 10)


def number_at(path, offset):
    return int.from_bytes(read_at(path, offset, 8), "big")


@pytest.fixture
def filled():
    """A DIMM that starts with the raw namespace db, and the bytes in that."""
    data = random.Random(2).randbytes(2 * M).hex().encode()
    Path("data").write_bytes(data)
    ctl("new", "nvdimm", "raw", "--size", "16M")
    ctl("set", "raw", f"{NS}/db/mode=raw", f"{NS}/db/size=4M")
    ctl("set", "raw", f"{NS}/db/disk=@data")
    return data


@pytest.mark.parametrize("damage", ["compressed bytes", "place"])
def test_damage_costs_only_its_own_bytes(filled, mount, damage):
    # With these clusters, the second table starts with the entry for the bytes at 2 MiB.
    image = to_qcow2("raw", "-o", "cluster_size=4K", *([] if damage == "place" else ["-c"]))
    entry = number_at(image, number_at(image, 40) + 8) % 2**56
    if damage == "place":
        write_at(image, entry, (number_at(image, entry) + 512).to_bytes(8, "big"))
    else:
        write_at(image, number_at(image, entry) % 2**58, b"\xff" * 8)
    with unchanged(image), mount(image) as mounted:
        disk = mounted / NS / "db/disk"
        with pytest.raises(OSError):
            read_at(disk, 2 * M, 4 * K)
        assert "bytes at 0x200000" in (mounted / "last-error").read_text()
        assert read_at(disk, 0, 2 * M) == filled[:2 * M]
        with open(disk, "rb") as file:
            assert os.lseek(file.fileno(), M, os.SEEK_DATA) == M
        assert read_at(disk, 2 * M + 4 * K, M) == filled[2 * M + 4 * K:3 * M + 4 * K]


def test_a_server_that_splits_long_reads(filled):
    """The protocol lets a server refuse to send much in one chunk. This one refuses once."""
    need_tools("nbdkit")
    read = """if [ $3 -gt 65536 ] && mkdir "$HERE/refused" 2>/dev/null; then echo EOVERFLOW >&2; exit 1; fi
              dd if="$HERE/raw" skip=$4 count=$3 bs=1M iflag=skip_bytes,count_bytes"""
    run("nbdkit", "-rU", "-", "eval", 'get_size=stat -c %s "$HERE/raw"', f"pread={read}",
        "--run", f'fwfsctl get "$uri" {NS}/db/disk >copy', env={**os.environ, "HERE": os.getcwd()})
    assert Path("refused").exists() and Path("copy").read_bytes() == filled


@pytest.mark.parametrize("damage", ["mark", "place of a table"])
def test_damaged_tables_make_it_read_only(filled, damage):
    write_at("raw", 6 * M, b"free space")
    image = to_qcow2("raw", "-o", "cluster_size=4K")
    offset, more = (72, 2) if damage == "mark" else (number_at(image, 40) + 3 * 8, 512)
    write_at(image, offset, (number_at(image, offset) + more).to_bytes(8, "big"))
    with unchanged(image):
        assert "db" in ctl("ls", image, NS)
        assert "qemu-img check" in complaint("fwfsctl", "set", image, f"{NS}/db/name=archive")


def test_a_cut_within_the_last_subclusters_is_refused(filled):
    run("fallocate", "-p", "-l", "4M", "raw")
    image = to_qcow2("raw", "-o", "extended_l2=on,cluster_size=1M")
    Path("data").write_bytes(filled[:96 * K])
    ctl("set", image, f"{NS}/db/disk=@data")
    assert image.stat().st_size % M == 96 * K and get(image, f"{NS}/db/disk").startswith(filled[:96 * K])
    run("truncate", "-s", "-1", image)
    assert "truncated" in complaint("fwfsctl", "ls", image)


@contextlib.contextmanager
def reading_again_and_again(disk):
    """Another program reads the disk from end to end, and must get all of it each time."""
    script = 'echo; until [ -e done ]; do wc -c < <(cat "$1"); done; wc -c < <(cat "$1")'
    with subprocess.Popen(["bash", "-c", script, "-", disk], stdout=subprocess.PIPE) as reader:
        try:
            reader.stdout.readline()
            yield
        finally:
            Path("done").touch()
        assert set(map(int, reader.stdout)) == {disk.stat().st_size}


def test_the_main_job_in_a_qcow2(mount, loop, kernel_mount):
    need_tools("mkfs.ext4")
    run("truncate", "-s", 128 * M + 128 * K, "dimm.img")
    guest("""ndctl disable-region all; ndctl init-labels all -f; ndctl enable-region all
             ndctl create-namespace -m sector -s 32M -n db""", "dimm.img")
    files = {f"file{i}": random.Random(i).randbytes(300 * K) for i in range(8)}
    mounted = mount(to_qcow2("dimm.img"))
    (mounted / NS / "db/name").write_text("archive\n")
    disk = mounted / NS / "archive/disk"
    with loop(disk) as device:
        run("mkfs.ext4", "-qF", "-b", "4096", device)
        with kernel_mount(device) as fs, reading_again_and_again(disk):
            for name, data in files.items():
                (fs / name).write_bytes(data)
                run("sync", fs / name)
    wait_until(lambda: not run("losetup", "-j", disk).stdout, "the loop device to go")
    with unmounted_but_not_ended(mounted):
        # qemu-nbd, which is held up, still has its locks.
        run("qemu-img", "convert", "--force-share", "-f", "qcow2", "-O", "raw", "vm.qcow2", "back.img")
    assert ctl("check", "back.img") == "clean\n"
    seen = guest("""ns=$(cat /sys/block/pmem*s/device/namespace); cat /sys/bus/nd/devices/$ns/alt_name
                    mount -t ext4 -o ro /dev/pmem*s /mnt; (cd /mnt; sha256sum file*); umount /mnt
                    ndctl disable-namespace $ns 2>/dev/null; ndctl check-namespace $ns""", "back.img")
    sums = [f"{sha(data)}  {name}" for name, data in files.items()]
    assert seen.splitlines() == ["archive", *sums, "checked 1 namespace"]
