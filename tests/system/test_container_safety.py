"""A container keeps what it was given, through unmounts, signals and damage."""
import contextlib
import os
import random
import signal
from pathlib import Path

import pytest

from harness import K, M, ctl, get, need_tools, run, write_at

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
