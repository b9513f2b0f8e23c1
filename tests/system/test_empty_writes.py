"""Opens that write nothing, or nothing at the end."""
import os
import random
from pathlib import Path

import pytest

from harness import cat, ctl, get, ls, run, sh, unchanged, wait_until


@pytest.fixture
def board():
    ctl("new", "fdt", "board.dtb")
    return Path("board.dtb")


def test_a_property_that_is_created_and_closed_exists(board, mount):
    with mount(board) as mnt:
        (mnt / "fdt/tree/copied").write_bytes(b"")
        os.close(os.open(mnt / "fdt/tree/touched", os.O_RDWR | os.O_CREAT))
    assert [get(board, f"fdt/tree/{name}") for name in ("copied", "touched")] == [b""] * 2


def test_a_value_after_the_first_close_is_typed_or_leaves_nothing(board, mount):
    with mount(board) as mnt:
        with unchanged(board):
            sh(f"echo '<1 oops>' >{mnt}/fdt/tree/refused", status=1)
        assert "refused" not in ls(mnt / "fdt/tree")
        sh(f"cd {mnt}/fdt/tree; printf quiet >word; echo '<7>' >cell")
    assert (get(board, "fdt/tree/word"), get(board, "fdt/tree/cell")) == (b"quiet\0", b"\0\0\0\7")


def test_a_copy_that_passes_for_typed_text_is_logged(board, mount):
    with mount(board) as mnt:
        for name, value in {"mac": b"ABCDEF", "reg": b"1234", "line": b"typed\n", "cell": b"\0\0\0\1"}.items():
            (mnt / "fdt/tree" / name).write_bytes(value)
    mac, reg = mnt.log.read_text().splitlines()
    assert "tree/mac: 'ABCDEF'" in mac and "a string of 7 bytes" in mac and "tree/reg: '1234'" in reg


@pytest.mark.parametrize("data", [0, 512])
@pytest.mark.parametrize("command", ["dd $how of=$file", "{ dd $how; true; } >$file"])
def test_a_final_hole_arrives_in_a_property(board, mount, data, command):
    chance = random.Random(0)
    ctl("set", board, "fdt/tree/table=@-", input=chance.randbytes(2048))
    Path("sparse").write_bytes(new := chance.randbytes(data).ljust(2048, b"\0"))
    with mount(board) as mnt:
        sh(f"file={mnt}/fdt/tree/table how='if=sparse conv=sparse'; {command}")
    assert get(board, "fdt/tree/table") == new


def test_a_list_that_gets_an_empty_file_says_how_to_empty_it(mount):
    ctl("new", "uefi", "vars.fd")
    with mount("vars.fd", o="allow_delete") as mnt:
        hashes = mnt / "uefi/secure-boot/db/sha256"
        sh(f"echo {'ab' * 32} >{hashes}; echo {'cd' * 32} >{hashes}; : >empty")
        assert "keeps" not in mnt.log.read_text()
        with unchanged("vars.fd"):
            run("cp", "empty", hashes)
            wait_until(lambda: "truncate -s 0" in cat(mnt / "last-error"), "the notice")
        run("truncate", "-s", "0", hashes)
        assert hashes.read_text() == ""
