"""What fwfsctl offers to scripts: --each, JSON, and edits that can be repeated."""
import json
import shutil
from pathlib import Path

import pytest

from harness import complaint, ctl, field, get, run, unchanged
from varstore import make_key

STORES = ["a.fd", "./b c.fd"]


@pytest.fixture
def stores():
    for name in STORES:
        ctl("new", "uefi", name)
    Path("empty").touch()
    return [STORES[0], "empty", "missing", STORES[1]]


def labelled(*lines):
    return "".join(f"{name}: {line}\n" for name in STORES for line in lines)


def test_each_goes_on_after_an_error(stores):
    done = run("fwfsctl", "--each", "check", *stores, status=8)
    assert done.stdout.decode() == labelled("clean")
    assert [line.split(": ")[1] for line in done.stderr.decode().splitlines()] == ["empty", "missing"]
    assert ctl("--each", "ls", *STORES) == labelled(*ctl("ls", "a.fd").splitlines())
    assert ctl("--each", "ls", *STORES, "uefi") == labelled(*ctl("ls", "a.fd", "uefi").splitlines())
    assert "--each goes with" in complaint("fwfsctl", "--each", "map", "a.fd", status=2)


def test_each_reads_a_pipe_once_and_tells_what_changed(stores):
    edit = "--each", "set", *stores, "uefi/boot/timeout=@/dev/stdin"
    with unchanged(*STORES):
        assert ctl("--dry-run", *edit, input=b"7\n", status=1).count(": would change\n") == 2
    assert ctl(*edit, input=b"7\n", status=1) == labelled("changed")
    with unchanged(*STORES):
        assert ctl(*edit, input=b"7\n", status=1) == labelled("unchanged")
    assert ctl("--each", "get", *STORES, "uefi/boot/timeout") == labelled("7")
    assert ctl("--each", "rm", *stores, "uefi/boot/timeout", status=1) == labelled("changed")
    assert ctl("--each", "rm", "-f", *STORES, "uefi/boot/timeout") == labelled("unchanged")


def test_each_gives_every_disk_the_same_pipe():
    for name in STORES:
        ctl("new", "btt", name, "--size", "17M")
    assert ctl("--each", "set", *STORES, "btt/disk=@-", input=b"hello") == labelled("changed")
    assert [get(name, "btt/disk")[:6] for name in STORES] == [b"hello\0"] * 2


def test_each_prints_a_line_of_json_for_each_file(stores):
    lines = [json.loads(line) for line in ctl("--each", "dump", "--json", *stores, status=1).splitlines()]
    assert [line.pop("source") for line in lines] == stores
    assert lines[0] == json.loads(ctl("dump", "--json", "a.fd")) and list(lines[1]) == ["error"]


def test_check_as_json(ibft):
    assert json.loads(ctl("check", "--json", ibft)) == {"status": 0, "problems": [], "repaired": [], "notes": []}
    table = bytearray(Path(ibft).read_bytes())
    table[9] ^= 1
    Path(ibft).write_bytes(table)
    found = ctl("check", ibft, status=4).splitlines()
    assert json.loads(ctl("check", "--json", "-v", ibft, status=4))["problems"] == found
    assert json.loads(ctl("check", "--json", "--repair", ibft, status=1)) == {
        "status": 1, "problems": [], "repaired": found, "notes": []}


def test_diff_as_json(dtb):
    ctl("set", dtb, "fdt/tree/label=old")
    shutil.copy(dtb, "new.dtb")
    assert json.loads(ctl("diff", "--json", dtb, "new.dtb")) == {"changes": []}
    ctl("set", "new.dtb", "fdt/tree/label=new")
    ctl("mkdir", "new.dtb", "fdt/tree/node")
    changes = json.loads(ctl("diff", "--json", dtb, "new.dtb", status=1))["changes"]
    assert {"path": "fdt/tree/label", "old": "old\0", "new": "new\0"} in changes
    assert {"path": "fdt/tree/node", "old": None, "new": {}} in changes


def test_mkdir_with_parents_and_rm_with_force(dtb):
    ctl("mkdir", "-p", dtb, "fdt/tree/a/b/c")
    ctl("set", dtb, "fdt/tree/a/b/c/file=x")
    with unchanged(dtb):
        ctl("mkdir", "-p", dtb, "fdt/tree/a/b")
        ctl("rm", "-f", dtb, "fdt/tree/a/gone/deeper")
        assert "exists already" in complaint("fwfsctl", "mkdir", "-p", dtb, "fdt/tree/a/b/c/file")
        assert "uefi" in complaint("fwfsctl", "rm", "-f", dtb, "uefi/boot/0001")
        assert "cannot be removed" in complaint("fwfsctl", "rm", "-f", dtb, "fdt/tree")


def test_rm_with_force_does_not_excuse_a_misspelling():
    ctl("new", "uefi", "vars")
    ctl("set", "vars", f"uefi/secure-boot/db/new=@{make_key('one')}")
    db = "uefi/certificates/db/"
    name = ctl("ls", "vars", db).strip()
    for wrong in (db + name.upper(), db + name + "0" * 48, db + name + "\r", "uefi/certificates/DB/" + name,
                  "uefi/certficates/db/" + name):
        with unchanged("vars"):
            assert "there is no" in complaint("fwfsctl", "rm", "-f", "vars", wrong)
    assert ctl("--each", "rm", "-f", "vars", "vars", db + name).split()[1::2] == ["changed", "unchanged"]


def test_rm_finds_all_paths_before_it_removes_one():
    ctl("new", "tl", "list")
    ctl("set", "list", *(f"tl/by-tag/0x777{suffix}=entry{suffix}" for suffix in ["", ".1", ".2", ".3"]))
    with unchanged("list"):
        complaint("fwfsctl", "rm", "list", "tl/entries/000-0x000777", "tl/entries/009-fdt")
    ctl("rm", "list", "tl/entries/000-0x000777", "tl/by-tag/0x777.1", "tl/entries/001-0x000777", "tl/by-tag/0x777.2")
    assert len(ctl("ls", "list", "tl/by-tag").split()) == 1 and get("list", "tl/by-tag/0x777") == b"entry.3"


def test_append_adds_the_items_that_a_list_lacks():
    ctl("new", "uefi", "vars")
    order, hashes = "uefi/boot/order", "uefi/secure-boot/dbx/sha256"
    ctl("set", "--append", "vars", f"{order}=a,2", f"{hashes}={'ab' * 32}")
    edit = "set", "--append", "vars", f"{order}=Boot0001,0xA,1", f"{hashes}={'cd' * 32}\r\n{'AB' * 32}"
    ctl(*edit)
    assert field("vars", order) == "000A,0002,0001" and field("vars", hashes).split() == ["ab" * 32, "cd" * 32]
    with unchanged("vars"):
        ctl(*edit)


def test_append_adds_characters_to_text(dtb, ibft):
    ctl("set", "--append", dtb, "fdt/tree/words=one", "fdt/tree/words= two")
    assert get(dtb, "fdt/tree/words") == b"one two\0"
    name = field(ibft, "ibft/target0/target-name")
    ctl("set", "--append", ibft, "ibft/target0/target-name=@-", input="-2\r\n".encode("utf-16"))
    assert field(ibft, "ibft/target0/target-name") == f"{name}-2"
    ctl("set", dtb, "fdt/tree/cell=@-", input=b"\0\0\0\1")
    with unchanged(dtb):
        assert "no text" in complaint("fwfsctl", "set", "--append", dtb, "fdt/tree/cell=x")


def test_a_source_may_have_an_equals_sign_in_its_name():
    for name in "vars", "a=b":
        ctl("new", "uefi", name)
    assert ctl("--each", "set", "vars", "a=b", "uefi/boot/timeout=9") == "vars: changed\na=b: changed\n"


def test_a_line_is_appended_to_the_sbat_level_once():
    ctl("new", "uefi", "vars")
    level = "uefi/secure-boot/sbat-level"
    ctl("set", "vars", f"{level}=sbat,1,2025021800")
    ctl("set", "--append", "vars", f"{level}=grub,6")
    with unchanged("vars"):
        ctl("set", "--append", "vars", f"{level}=grub,6")
    assert get("vars", level) == b"sbat,1,2025021800\ngrub,6\n"
