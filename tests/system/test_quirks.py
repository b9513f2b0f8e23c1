"""The evidence in fuse/quirks.c, and the workarounds that no test of a tool shows."""
import mmap
import re
from pathlib import Path

import pytest

from harness import M, TOP, ctl, write_at


@pytest.fixture
def disk(mount):
    ctl("new", "nvdimm", "dimm", "--size", "2M")
    ctl("set", "dimm", "nvdimm/namespaces/a/mode=raw", "nvdimm/namespaces/a/size=1M")
    return mount("dimm") / "nvdimm/namespaces/a/disk"


def test_each_workaround_names_a_test_that_exists():
    source = (TOP / "src/fuse/quirks.c").read_text()
    labels = re.findall(r"^ \* (Tool|Does|Without|Test):", source, re.MULTILINE)
    assert labels and labels == ["Tool", "Does", "Without", "Test"] * labels.count("Tool")
    tests = "".join(path.read_text() for path in (TOP / "tests/system").glob("test_*.py"))
    assert [name for name in re.findall(r"\btest_\w+", source) if f"def {name}(" not in tests] == []


def test_a_disk_seems_to_have_both_data_and_holes(disk):
    assert disk.stat().st_blocks > 0
    write_at(disk, 0, b"x" * M)
    assert M // 2 < disk.stat().st_blocks * 512 < M


def test_a_loop_device_bypasses_the_page_cache(disk):
    """Only a file that goes through the page cache can be mapped shared."""
    name = Path("/proc/thread-self/comm")
    own_name = name.read_text().strip()
    try:
        name.write_text("losetup")
        with open(disk, "r+b") as file, pytest.raises(OSError, match="No such device"):
            mmap.mmap(file.fileno(), 0)
    finally:
        name.write_text(own_name)
    with open(disk, "r+b") as file:
        mmap.mmap(file.fileno(), 0).close()
