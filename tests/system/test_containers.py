"""Disks of virtual machines, and disks behind a server. qemu-img is the judge."""
import contextlib
import errno
import os
import random
import shutil
import signal
import struct
import subprocess
from pathlib import Path

import pytest

from harness import BUILD, K, M, complaint, ctl, field, get, need_tools, read_at, run, sh, unchanged, wait_until, write_at

NS = "nvdimm/namespaces"
FORMATS = ["qcow2", "qcow2 -o compat=0.10", "qcow2 -c", "vhdx", "vdi", "vmdk", "vpc -o force_size=on", "vpc -o subformat=fixed,force_size=on"]


@pytest.fixture(autouse=True)
def qemu():
    need_tools("qemu-img", "qemu-nbd", "qemu-io")


def wrap(raw, form="qcow2", name="wrapped"):
    run("qemu-img", "convert", "-f", "raw", "-O", *form.split(), raw, name)
    return name


def is_sound(name="wrapped", form="qcow2"):
    return form.startswith("vpc") or not run("qemu-img", "check", "-f", form.split()[0], name).returncode


def child_of(mounted):
    pid, = Path(f"/proc/{mounted.process.pid}/task/{mounted.process.pid}/children").read_text().split()
    return int(pid)


def is_free(name):
    return not subprocess.run(["flock", "-n", name, "true"]).returncode


@pytest.mark.parametrize("form", FORMATS)
def test_edits_equal_those_of_a_raw_image(dimm, mount, form):
    wrap(dimm, form)
    for source in dimm, "wrapped":
        rng = random.Random(16)
        with mount(source, o="allow_delete") as mounted:
            for name in "db", "scratch":
                with open(mounted / NS / name / "disk", "r+b", buffering=0) as disk:
                    for _ in range(20):
                        os.pwrite(disk.fileno(), rng.randbytes(rng.randrange(1, 200 * K)), rng.randrange(2 * M))
                run("fallocate", "-p", "-o", "70001", "-l", "300003", mounted / NS / name / "disk")
            (mounted / NS / "db/name").write_text("archive")
    assert is_sound(form=form) and ctl("check", "wrapped") == "clean\n"
    run("qemu-img", "convert", "-f", form.split()[0], "-O", "raw", "wrapped", "back")
    for name in "archive", "scratch":
        assert get("back", f"{NS}/{name}/disk") == get("wrapped", f"{NS}/{name}/disk") == get(dimm, f"{NS}/{name}/disk")


@pytest.mark.parametrize("form", ["qcow2", "vhdx", "vmdk"])
def test_a_new_namespace_takes_no_room(form):
    ctl("new", "nvdimm", "raw", "--size", "256M")
    before = os.stat(wrap("raw", form)).st_blocks
    ctl("set", "wrapped", f"{NS}/db/size=max")
    assert (os.stat("wrapped").st_blocks - before) * 512 < 32 * M


@pytest.mark.parametrize("table", ["label: gpt\nsize=1M\nsize=1M", "size=1M\ntype=5\nsize=1M\nsize=1M"])
def test_tables_in_partitions(ibft, table):
    need_tools("sfdisk")
    run("truncate", "-s", "12M", "raw")
    run("sfdisk", "-q", "raw", input=table.encode())
    start = int(sh("sfdisk -lqo start raw").split()[-1]) * 512
    write_at("raw", start, ibft.read_bytes())
    path = get("raw", "sources").split()[0].decode()
    ctl("set", wrap("raw"), f"{path}/target0/port=861")
    assert path.startswith("part") and field("wrapped", f"{path}/target0/port") == "861" and is_sound()


def test_trials_change_nothing(dimm, mount):
    with unchanged(wrap(dimm)):
        assert f"+{NS}/b/name=b" in ctl("--dry-run", "set", "wrapped", f"{NS}/db/name=b")
        with mount("wrapped", o="snapshot") as mounted:
            write_at(mounted / NS / "db/disk", 0, b"HELLO")
            assert read_at(mounted / NS / "db/disk", 0, 10) == b"HELLO from"
        assert "scratch" in ctl("map", "wrapped")


@pytest.mark.parametrize("script", ["gzip -1 <wrapped >packed; fwfsctl get packed $P", "cat wrapped | fwfsctl get - $P"])
def test_a_container_in_a_stream(dimm, script):
    wrap(dimm)
    assert sh(f"P={NS}/db/name; {script}") == "db\n"


def test_backing_files_are_followed_only_when_asked(dimm):
    os.mkdir("vm: 1")
    shutil.move(wrap(dimm), "vm: 1/base")
    run("qemu-img", "create", "-f", "qcow2", "-b", "base", "-F", "qcow2", top := './vm: 1/"top"')
    assert "-o backing" in complaint("fwfsctl", "ls", top)
    with unchanged("vm: 1/base"):
        ctl("-o", "backing", "set", top, f"{NS}/db/name=b")
    assert get("-o", "backing", top, f"{NS}/b/disk").startswith(b"hello from db")


@pytest.mark.parametrize("script, options, words", [
    ("qemu-img create -f qcow2 -b $PWD/other -F raw forged", "rw", "backing file"),
    ("qemu-img create -f qcow2 -b $PWD/other -F raw head; gzip <head >forged", "backing", "backing file"),
    ("qemu-img create -f qcow2 -o data_file=$PWD/other forged 1M", "backing", "data file"),
    ("qemu-img create -f vmdk other 1M; qemu-img create -f vmdk -b $PWD/other -F vmdk forged", "rw", "backing file"),
    ("qemu-img create -f vmdk forged 1M; dd if=/dev/zero of=forged bs=1 seek=12 count=8 conv=notrunc", "backing", "extent files"),
    ("""printf 'version=1\ncreateType="monolithicFlat"\nRW 8 FLAT "%s" 0\n' $PWD/other >forged""", "container=vmdk", "signature"),
    (r"qemu-img create -f vpc forged 1M; printf '\4' | dd of=forged bs=1 seek=63 conv=notrunc", "backing", "differencing")])
def test_a_header_opens_no_other_file(script, options, words):
    need_tools("strace")
    sh(f"truncate -s 1M other; {script}")
    said = complaint("env", "ASAN_OPTIONS=detect_leaks=0", "strace", "-fo", "calls", "-e", "trace=%file", "fwfsctl", "-o", options, "ls", "forged")
    assert words in said and not any(word in Path("calls").read_text() for word in ("/other", "qemu-nbd"))


def test_a_stream_optimised_vmdk_is_read_only(dimm):
    with unchanged(wrap(dimm, "vmdk -o subformat=streamOptimized")):
        assert field("wrapped", f"{NS}/db/name") == "db" and "read-only" in complaint("fwfsctl", "set", "wrapped", f"{NS}/db/name=b")


@pytest.mark.parametrize("form", ["qcow2", "vdi"])
def test_relocate_keeps_the_container(tl, form):
    words = "relocate", "-f", "--size", "8K"
    ctl(*words, tl, "plain")
    with unchanged(wrap(tl, form)):
        assert "total" in ctl("--dry-run", *words, "wrapped", "wrapped")
    ctl(*words, "wrapped", "wrapped")
    run("qemu-img", "compare", "-f", form, "-F", "raw", "wrapped", "plain")
    assert is_sound(form=form)


def test_without_qemu_nbd(dimm):
    assert "qemu-utils" in complaint("env", "PATH=/nowhere", BUILD / "fwfsctl", "ls", wrap(dimm))


def test_qemu_and_fwfs_keep_each_other_out(dimm, mount):
    with mount(wrap(dimm)):
        assert b"lock" in run("qemu-io", "-f", "qcow2", "-c", "read 0 512", "wrapped", status=1).stderr
    with subprocess.Popen(["qemu-io", "-f", "qcow2", "wrapped"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as qemu:
        qemu.stdout.read(1)
        assert "in use" in complaint("fwfsctl", "set", "wrapped", f"{NS}/db/name=b")
        done = run("fwfsctl", "get", "wrapped", f"{NS}/db/name")
        assert done.stdout == b"db\n" and b"may be writing" in done.stderr


def test_a_killed_daemon_leaves_what_was_flushed(dimm, mount):
    mounted, data = mount(wrap(dimm)), random.Random(1).randbytes(3 * M)
    write_at(mounted / NS / "db/disk", M, data)
    mounted.kill()
    wait_until(lambda: is_free("wrapped"), "qemu-nbd to end")
    assert is_sound() and get("wrapped", f"{NS}/db/disk")[M:4 * M] == data


def test_a_dead_child_fails_writes(dimm, mount):
    mounted = mount(wrap(dimm))
    with pytest.raises(OSError), open(mounted / NS / "scratch/disk", "r+b", buffering=0) as disk:
        disk.write(b"not flushed")
        os.kill(child_of(mounted), signal.SIGKILL)
        disk.write(b"nor this, even if the timer has flushed the rest")
        os.fsync(disk.fileno())
    assert "qemu-nbd has ended" in mounted.problems
    mounted.unmount(status=1)


def test_a_replaced_container_is_not_written(dimm, mount):
    mounted = mount(wrap(dimm))
    os.rename(wrap(dimm, name="other"), "wrapped")
    with mounted.refusal("ESTALE", "replaced"):
        (mounted / NS / "db/name").write_text("b")
    mounted.unmount(status=None)


def test_a_full_host_fails_writes(dimm, mount, kernel_mount):
    with kernel_mount("-t", "tmpfs", "-o", "size=2M", "small") as small:
        mounted = mount(wrap(dimm, name=small / "wrapped"))
        with pytest.raises(OSError) as caught:
            write_at(mounted / NS / "scratch/disk", 0, b"x" * M), write_at(mounted / NS / "scratch/disk", M, b"x" * M)
        mounted.unmount(status=None)
        assert caught.value.errno == errno.ENOSPC and ctl("check", small / "wrapped") == "clean\n"


@contextlib.contextmanager
def served(image, *options):
    # If our process group is orphaned while it has a stopped member, Linux sends all of it SIGHUP and SIGCONT.
    # Under nohup only qemu-nbd would end, so it gets a session of its own.
    with subprocess.Popen(["qemu-nbd", "--persistent", "--pid-file", pid_file := os.path.abspath("pid"), "-f", "raw",
                           "-k", socket := os.path.abspath("s"), *options, image], stderr=subprocess.DEVNULL, start_new_session=True) as server:
        try:
            # The socket exists before the server listens on it. This file comes after.
            wait_until(lambda: os.path.exists(pid_file), "the server")
            yield f"nbd+unix:///?socket={socket}", server
        finally:
            server.kill()


def test_a_table_behind_a_server(ibft):
    run("truncate", "-s", "4K", ibft)
    with served(ibft) as (uri, _):
        ctl("set", uri, "ibft/target0/port=861")
    assert field(ibft, "ibft/target0/port") == "861" and not os.listdir("state/fwfs")


def test_a_read_only_export(dimm):
    with served(dimm, "--read-only") as (uri, _):
        assert "read-only" in complaint("fwfsctl", "set", uri, f"{NS}/db/name=b")


def test_a_busy_server_and_a_dropped_connection(dimm, mount):
    with served(dimm) as (uri, server):
        mounted = mount(uri)
        assert "10 seconds" in complaint("fwfsctl", "ls", uri)
        server.kill(), server.wait()
        with pytest.raises(OSError):
            write_at(mounted / NS / "scratch/disk", 0, b"x")
        assert "connection was lost" in mounted.problems
        mounted.unmount(status=None)


def test_a_silent_server_is_given_up(dimm, mount):
    with served(dimm) as (uri, server):
        mounted = mount(uri)
        server.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, server.pid, os.WSTOPPED)
        try:
            with pytest.raises(OSError):
                write_at(mounted / NS / "scratch/disk", 0, b"x")
            assert "stopped answering" in mounted.problems + (mounted / "last-error").read_text()
            mounted.unmount(status=None)
        finally:
            server.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("form", ["qcow2", "qcow2 -c", "qcow2 -o extended_l2=on", "qcow2 -o cluster_size=512", "vdi", "vmdk"])
def test_a_cut_container_is_refused(dimm, form):
    Path("data").write_bytes(random.Random(1).randbytes(M).hex().encode())
    ctl("set", dimm, f"{NS}/db/disk=@data")
    assert ctl("check", wrap(dimm, form)) == "clean\n"
    run("truncate", "-s", "-600K", "wrapped")
    assert "truncated" in complaint("fwfsctl", "ls", "wrapped")


def spoil_cluster(offset):
    """Points this cluster of `wrapped` at compressed data that does not inflate: the qcow2 header."""
    l1, = struct.unpack(">Q", read_at("wrapped", 40, 8))
    l2, = struct.unpack(">Q", read_at("wrapped", l1, 8))
    write_at("wrapped", (l2 & (1 << 56) - 1) + offset // (64 * K) * 8, struct.pack(">Q", 1 << 62 | 512))


@pytest.mark.parametrize("offset", [32 * M, 48 * M - 1], ids=["start", "end"])
def test_a_bad_info_block_costs_only_its_namespace(dimm, offset):
    wrap(dimm)
    spoil_cluster(offset)
    assert get("wrapped", f"{NS}/db/disk") == get(dimm, f"{NS}/db/disk")
    assert [field("wrapped", f"{NS}/scratch/{name}") for name in ("state", "mode")] == ["damaged", "unknown"]
    assert "scratch: its mode cannot be told" in ctl("check", "wrapped", status=4)
    with unchanged("wrapped"):
        for change in "disk=x", "raw=x", "mode=raw", "sector_size=4096", "size=20M":
            run("fwfsctl", "set", "wrapped", f"{NS}/scratch/{change}", status=1)
        refusal = complaint("fwfsctl", "-o", "allow_delete", "set", "wrapped", f"{NS}/scratch/mode=raw")
        assert "info block cannot be read" in refusal


def test_raw_rescues_a_namespace_whose_info_block_is_bad(dimm, mount):
    write_at(dimm, 33 * M, b"rescued")
    wrap(dimm)
    spoil_cluster(32 * M)
    assert '"unknown"' in ctl("dump", "--json", "wrapped")
    with unchanged("wrapped"):
        scratch = mount("wrapped").point / NS / "scratch"
        assert not (scratch / "disk").exists()
        run("dd", f"if={scratch}/raw", "of=saved", "bs=4096", "conv=noerror,sync", status=None)
        assert Path("saved").read_bytes() == bytes(64 * K) + read_at(dimm, 32 * M + 64 * K, 16 * M - 64 * K)
        with pytest.raises(OSError):
            write_at(scratch / "raw", M, b"x")
