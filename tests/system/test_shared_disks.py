"""Several programs use one mount at once, also from another PID namespace."""
import contextlib
import mmap
import os
import random
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import disk_user
from harness import K, M, ctl, get, need, need_root, need_tools, run, sh, wait_until

DISK = "nvdimm/namespaces/a/disk"
OLD = random.Random(0).randbytes(M)


def new_dimm(mode="raw", path="dimm"):
    ctl("new", "nvdimm", path, "--size", "32M")
    ctl("set", path, f"nvdimm/namespaces/a/mode={mode}", f"nvdimm/namespaces/a/size={'1M' if mode == 'raw' else '20M'}")
    ctl("set", path, f"{DISK}=@-", input=OLD)
    return path


def started_by(*command):
    """A program that starts fwfs under that command."""
    Path("start").write_text(f'#!/bin/sh\nexec {" ".join(command)} fwfs "$@"\n')
    Path("start").chmod(0o755)
    return "./start"


def in_pid_namespace():
    need_root()
    need(subprocess.run(["unshare", "--pid", "--fork", "true"]).returncode == 0, "PID namespaces")
    # The leak checker looks its threads up in /proc, which is not the namespace's.
    return started_by("env", 'ASAN_OPTIONS="$ASAN_OPTIONS:detect_leaks=0"', "unshare --pid --fork --kill-child")


def children_of(pid):
    return [int(it) for it in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


@pytest.mark.parametrize("seed, mode, setting", [(1, "raw", "plain"), (2, "sector", "plain"), (3, "sector", "qcow2"),
                                                 (4, "raw", "PID namespace")])
def test_programs_that_share_a_disk_agree_with_a_model(mount, seed, mode, setting):
    source, model = new_dimm(mode), bytearray(OLD)
    Path("before").write_bytes(OLD)
    if setting == "qcow2":
        need_tools("qemu-img", "qemu-nbd")
        run("qemu-img", "convert", "-O", "qcow2", "dimm", source := "dimm.qcow2")
    if setting != "PID namespace":
        shutil.copy(shutil.which("dd"), "copier")
    with mount(source, program=in_pid_namespace() if setting == "PID namespace" else "fwfs") as mounted:
        with contextlib.ExitStack() as stack:
            users = [stack.enter_context(subprocess.Popen(
                [sys.executable, "-BS", disk_user.__file__, mounted / DISK, role, str(seed)],
                stdin=subprocess.PIPE, stdout=subprocess.PIPE)) for role in disk_user.ROLES]
            for user in users:
                user.stdout.readline()
            for user in users:
                user.stdin.close()
        assert [user.returncode for user in users] == [0] * len(users)
        assert mounted.problems == ""
    for role in disk_user.ROLES:
        own = Path(role).read_bytes()
        for part in disk_user.bytes_of(role):
            model[part] = own[part]
    assert get(source, DISK)[:M] == model and ctl("check", source) == "clean\n"


@pytest.fixture
def sparse():
    """An input that ends in a hole, and the disk that it should leave."""
    Path("sparse").write_bytes(b"n" * 64 * K + bytes(448 * K))
    return Path("sparse").read_bytes() + OLD[512 * K:]


@pytest.mark.parametrize("command", ["./copier $how of=$disk", "./copier $how of=$disk conv=fsync oflag=direct",
                                     "{ dd $how; true; } >$disk", "exec 3<>$disk; dd $how of=$disk"])
def test_a_final_hole_arrives(mount, sparse, command):
    shutil.copy(shutil.which("dd"), "copier")
    with mount(new_dimm()) as mounted:
        sh(f"disk={mounted / DISK} how='if=sparse bs=64K conv=sparse'; {command}")
    assert get("dimm", DISK) == sparse


@pytest.mark.parametrize("other", ["plain", "truncating", "mapped"])
@pytest.mark.parametrize("growth", ["write", "ftruncate", "final hole"])
def test_what_was_written_after_a_truncation_survives(mount, other, growth):
    with mount(new_dimm()) as mounted, open(mounted / DISK, "wb", buffering=0) as first:
        with open(mounted / DISK, "wb" if other == "truncating" else "r+b", buffering=0) as second:
            if other == "mapped":
                with mmap.mmap(second.fileno(), 0) as mapping:
                    mapping[64 * K:128 * K] = b"B" * 64 * K
                    mapping.flush()
            else:
                os.pwrite(second.fileno(), b"B" * 64 * K, 64 * K)
        if growth == "write":
            os.pwrite(first.fileno(), b"\0", 192 * K - 1)
        elif growth == "ftruncate":
            first.truncate(192 * K)
        else:
            first.seek(192 * K)
            os.fstat(first.fileno())
    assert get("dimm", DISK) == bytes(64 * K) + b"B" * 64 * K + bytes(64 * K) + OLD[192 * K:]


def test_a_final_hole_past_the_end_is_refused(mount):
    Path("sparse").write_bytes(b"n" * 64 * K + bytes(M))
    with mount(new_dimm()) as mounted:
        assert b"No space" in run("dd", "if=sparse", f"of={mounted / DISK}", "bs=64K", "conv=sparse", status=1).stderr


def test_looking_at_a_truncated_disk_zeroes_nothing(mount, sparse):
    with mount(new_dimm()) as mounted, open(mounted / DISK, "wb", buffering=0) as disk:
        run("dd", "if=sparse", f"of={mounted / DISK}", "bs=64K", "conv=sparse,notrunc")
        assert disk.seek(0, os.SEEK_END) == os.fstat(disk.fileno()).st_size == M
    assert get("dimm", DISK) == sparse[:64 * K] + OLD[64 * K:]


def test_a_direct_write_past_the_end_zeroes_nothing(mount):
    with mount(new_dimm()) as mounted, open(os.open(mounted / DISK, os.O_RDWR | os.O_TRUNC | os.O_DIRECT)) as disk:
        with pytest.raises(OSError, match="No space"):
            os.pwritev(disk.fileno(), [mmap.mmap(-1, 4096)], M)
    assert get("dimm", DISK) == OLD


def test_a_final_hole_that_proc_does_not_show_is_logged(mount, sparse):
    with mount(new_dimm(), program=in_pid_namespace()) as mounted:
        copy = ["dd", "if=sparse", f"of={mounted / DISK}", "bs=64K", "conv=sparse"]
        run("nsenter", "--pid", "--target", *children_of(mounted.process.pid), *copy)
        assert (mounted / DISK).read_bytes() == sparse and "conv=sparse" not in mounted.log.read_text()
        run(*copy)
        assert "from offset 65536 on" in mounted.log.read_text()


def test_cp_p_works_from_another_pid_namespace(mount, tl):
    Path("new").write_bytes(b"payload")
    Path("new").chmod(0o600)
    with mount(tl, program=in_pid_namespace()) as mounted:
        run("cp", "-p", "new", mounted / "tl/by-tag/smbios")
    assert get(tl, "tl/by-tag/smbios") == b"payload"


def test_a_page_dropper_that_died_is_replaced(mount):
    with mount(new_dimm(), program=started_by("setsid")) as mounted:
        with open(os.open(mounted / DISK, os.O_RDWR | os.O_DIRECT)) as disk, mmap.mmap(disk.fileno(), 0) as mapping:
            def write(byte):
                page = mmap.mmap(-1, 4096)
                page[0], mapping[0] = byte, 0
                os.pwritev(disk.fileno(), [page], 0)
                assert mapping[0] == byte
                return children_of(mounted.process.pid)

            first, = write(1)
            os.kill(first, signal.SIGKILL)
            second, = write(2)
            os.killpg(mounted.process.pid, signal.SIGTERM)
            assert write(3) == [second] != [first] and mounted.problems == ""
        wait_until(lambda: mounted.process.poll() == 0, "the end")
    assert get("dimm", DISK)[0] == 3 and "started again" in mounted.log.read_text()


def test_reading_fills_no_hole_of_a_tmpfs(mount, kernel_mount):
    with kernel_mount("-t", "tmpfs", "tmpfs") as memory:
        ctl("new", "btt", image := memory / "image", "--size", "20M", "--sector-size", "512")
        with mount(image) as mounted, open(mounted / "btt/disk", "r+b", buffering=0) as disk:
            for at in range(4096, 16 * M, 32 * K):
                os.pwrite(disk.fileno(), b"x" * 512, at)
        before = image.stat().st_blocks
        with mount(image, o="ro") as mounted:
            run("dd", f"if={mounted}/btt/disk", "of=/dev/null", "bs=64K", "iflag=direct")
        assert image.stat().st_blocks == before


def test_another_users_open_file_shows_no_later_secret(mount):
    need_root()
    ctl("new", "tl", "list", "--size", "8K")
    ctl("new", "ibft", "ibft")
    harmless = get("ibft", "ibft/raw")
    ctl("set", "ibft", "ibft/target0/chap-name=user", "ibft/target0/chap-secret=twelve-bytes")
    ctl("set", "list", "tl/by-tag/acpi=@-", input=harmless)
    Path("list").chmod(0o644)
    with mount("list", o="allow_other") as mounted, contextlib.ExitStack() as stack:
        with contextlib.chdir(mounted.point):
            os.seteuid(65534)
            try:
                files = [stack.enter_context(open(it, "rb", buffering=0)) for it in ("tl/raw", "tl/by-tag/acpi")]
            finally:
                os.seteuid(0)
        before = [os.pread(file.fileno(), 8 * K, 0) for file in files]
        with open(mounted / "tl/by-tag/acpi", "wb", buffering=0) as writer:
            writer.write(Path("ibft").read_bytes())
            assert b"twelve-bytes" not in files[1].read(8 * K)
        assert [os.pread(file.fileno(), 8 * K, 0) for file in files] == before
        assert b"twelve-bytes" in (mounted / "tl/raw").read_bytes()
