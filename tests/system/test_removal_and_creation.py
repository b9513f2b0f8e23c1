"""A name that is removed, and then created again."""
import os
import struct

import pytest

from harness import ctl, get, ls, need, run
from varstore import OWN, variables


def create(path, data, flags=os.O_WRONLY):
    fd = os.open(path, flags | os.O_CREAT | os.O_EXCL)
    try:
        if data:
            os.write(fd, data)
    finally:
        os.close(fd)


@pytest.mark.parametrize("written, wanted", [
    (b"\3\0\0\0two", b"\3\0\0\0two"), (b"\x47\0\0\0two", b"\7\0\0\0two"), (b"", None)])
def test_a_deleted_variable_stays_deleted(mount, written, wanted):
    ctl("new", "uefi", "vars", "--size", "128K")
    with mount("vars", o="allow_delete") as mnt:
        path = mnt / f"uefi/efivars/Note-{OWN}"
        create(path, b"\7\0\0\0one")
        path.unlink()
        create(path, written)
    assert variables("vars").get(path.name) == wanted


def test_a_deleted_property_leaves_no_type_behind(mount):
    ctl("new", "fdt", "tree")
    ctl("set", "tree", "fdt/tree/value=<1>")
    with mount("tree", o="allow_delete") as mnt:
        assert (mnt / "fdt/tree/value").read_bytes() == struct.pack(">I", 1)
        (mnt / "fdt/tree/value").unlink()
        create(mnt / "fdt/tree/value", b"text\n")
    assert get("tree", "fdt/tree/value") == b"text\0"


def test_a_reader_brings_no_blob_back(tl, mount):
    with mount(tl, o="allow_delete") as mnt:
        (mnt / "tl/by-tag/fdt").unlink()
        create(mnt / "tl/by-tag/fdt", b"", os.O_RDONLY)
        assert ls(mnt / "tl/by-tag") == ["0x000777"]


def test_callers_without_an_id_are_not_one_caller(tl, mount):
    need(not run("unshare", "--pid", "--fork", "true", status=None).returncode, "PID namespaces")
    with open("daemon", "w") as script:
        # The leak checker needs a /proc of the daemon's own namespace.
        script.write('#!/bin/sh\nexport ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=0\n'
                     'exec unshare --pid --fork --kill-child fwfs "$@"\n')
    os.chmod("daemon", 0o755)
    with mount(tl, o="allow_delete", program="./daemon") as mnt:
        run("rm", mnt / "tl/by-tag/fdt")
        run("dd", "if=/dev/zero", "count=1", "conv=excl", f"of={mnt}/tl/by-tag/fdt", status=1)
        assert ls(mnt / "tl/by-tag") == ["0x000777"]
    assert "another PID namespace" in mnt.log.read_text()
