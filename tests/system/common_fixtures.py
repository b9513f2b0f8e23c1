"""The fixtures that the system tests and the long campaign share."""
import contextlib
import itertools
import os
import shutil
import subprocess
from pathlib import Path

import pytest

pytest.register_assert_rewrite("harness")

from harness import DTS, TOP, Mount, corpus, need, need_root, need_tools, run, sh  # noqa: E402


def pytest_runtest_logreport(report):
    if "FWFS_RESULTS" in os.environ and "PYTEST_XDIST_WORKER" not in os.environ and (report.when == "call" or not report.passed):
        with open(os.environ["FWFS_RESULTS"], "a") as results:
            print(report.outcome, report.nodeid, file=results)


@pytest.fixture(autouse=True)
def cleanup(tmp_path, monkeypatch):
    """Each test works in a directory of its own. What it stacks here is undone, even on failure."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    with contextlib.ExitStack() as stack:
        stack.callback(shutil.rmtree, tmp_path, ignore_errors=True)
        yield stack


@pytest.fixture
def mount(tmp_path, cleanup):
    numbers = itertools.count()

    def mount(*sources, o="", **more):
        mounted = Mount(tmp_path / f"mnt{next(numbers)}", sources, o, **more)
        cleanup.callback(mounted.unmount)
        return mounted
    return mount


@pytest.fixture
def loop():
    @contextlib.contextmanager
    def loop(path, *options):
        need_root()
        need(os.path.exists("/dev/loop-control"), "loop devices")
        device = run("losetup", "-f", "--show", *options, path).stdout.decode().strip()
        try:
            yield device
        finally:
            run("losetup", "-d", device)
    return loop


@pytest.fixture
def kernel_mount(tmp_path):
    @contextlib.contextmanager
    def kernel_mount(*words):
        need_root()
        point = tmp_path / "fs"
        point.mkdir(exist_ok=True)
        run("mount", *words, point)
        try:
            yield point
        finally:
            if subprocess.run(["umount", point]).returncode:
                run("umount", "-l", point)
    return kernel_mount


@pytest.fixture
def dimm(tmp_path):
    """The sample: 64 MiB, with the sector namespace `db` (32 MiB) and the raw `scratch` (16 MiB)."""
    sh(f"xz -dc {TOP}/images/dimm.img.xz >dimm.img")
    return tmp_path / "dimm.img"


@pytest.fixture
def unpack(tmp_path):
    def unpack(name):
        """A copy of one of the corpus's NVDIMM images."""
        archive = corpus(f"nvdimm/{name}.img.zst")
        need_tools("zstd")
        if archive.exists():
            sh(f"zstd -qd --sparse <{archive} >{name}.img")
        else:
            run("tar", "-xf", corpus(f"nvdimm/{name}.tar.zst"))
        return tmp_path / f"{name}.img"
    return unpack


@pytest.fixture
def ibft(tmp_path):
    """A table with one NIC and one target, filled in."""
    run("fwfsctl", "new", "ibft", "ibft.bin")
    run("fwfsctl", "set", "ibft.bin", *(f"ibft/{setting}" for setting in [
        "initiator/initiator-name=iqn.2001-04.com.example:client", "ethernet0/mac=52:54:00:12:34:56",
        "ethernet0/ip-addr=192.0.2.10", "ethernet0/prefix-len=24", "ethernet0/gateway=192.0.2.1",
        "target0/ip-addr=192.0.2.2", "target0/target-name=iqn.2001-04.com.example:disk", "target0/lun=1"]))
    return tmp_path / "ibft.bin"


@pytest.fixture
def dtb():
    need_tools("dtc", "fdtget")
    run("dtc", "-o", "board.dtb", input=DTS.encode())
    return Path("board.dtb")


@pytest.fixture
def tl(dtb):
    """A list of 4 KiB, with that device tree and one more entry."""
    run("fwfsctl", "new", "tl", "list.bin")
    run("fwfsctl", "set", "list.bin", "tl/by-tag/fdt=@board.dtb", "tl/by-tag/0x777=last")
    return Path("list.bin")


@pytest.fixture
def copy(tmp_path):
    def copy(path):
        """A writable copy of a file of the corpus."""
        source = corpus(path)
        (tmp_path / source.name).write_bytes(source.read_bytes())
        return tmp_path / source.name
    return copy
