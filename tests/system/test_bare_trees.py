"""Device trees outside a transfer list. dtc and fdtput are the judges."""
import os
import random
import struct
from pathlib import Path

import pytest

from harness import complaint, ctl, echo, field, get, ls, need, need_tools, run, sh, unchanged

SOURCE = """/dts-v1/; /memreserve/ 0x1000 0x2000;
/ { model = "board"; chosen { bootargs = "quiet"; }; soc { uart@0 { reg = <0 8>; }; uart@8 { reg = <8 8>; }; }; };"""


def compile_tree(name, *options):
    need_tools("dtc", "fdtput")
    run("dtc", "-q", "-b", "3", "-O", "dtb", "-o", name, *options, input=SOURCE.encode())
    return Path(name).read_bytes()


def source_of(blob):
    return run("dtc", "-q", "-s", "-I", "dtb", "-O", "dts", input=blob).stdout


def total_size(blob):
    return struct.unpack_from(">I", blob, 4)[0]


@pytest.mark.parametrize("options", [[], ["-p", "64"], ["-V", "16"]])
def test_edits_agree_with_fdtput(mount, options):
    compile_tree("ours", *options), compile_tree("theirs")
    rng = random.Random(14)
    with mount("ours") as mounted:
        assert ls(mounted / "fdt") == ["tree"]
        for _ in range(30):
            node, name, value = rng.choice(["", "chosen", "soc/uart@8"]), f"p{rng.randrange(5)}", "x" * rng.randrange(9, 400)
            echo(mounted / f"fdt/tree/{node}/{name}", value)
            run("fdtput", "-t", "s", "theirs", f"/{node}", name, value)
            blob = Path("ours").read_bytes()
            assert source_of(blob) == source_of(Path("theirs").read_bytes())
            assert total_size(blob) == len(blob) and blob[28:32] == b"\0\0\0\3"


@pytest.mark.parametrize("name", ["bamboo", "canyonlands"])
def test_real_trees_read_as_dtc_reads_them(mount, name):
    need(os.path.exists(path := f"/usr/share/qemu/{name}.dtb"), "qemu-system-data")
    with mount(path, o="ro") as mounted:
        run("cp", "-r", mounted / "fdt/tree", "copy")
        assert not mounted.problems
    sh("dtc -q -I fs -O dtb -o copy.dtb copy")
    assert source_of(Path("copy.dtb").read_bytes()) == source_of(Path(path).read_bytes())


def test_a_tree_in_firmware_keeps_its_place_and_size(mount):
    tree, code = compile_tree("tree"), random.Random(1).randbytes(1004) + b"\xd0\x0d\xfe\xed" * 20
    Path("fw").write_bytes(code + tree + code + bytes(-len(tree) % 4) + tree)
    with mount("fw") as mounted:
        assert ls(mounted.point) == ["fdt", "fdt.1", "last-error", "problems", "sources"] and not mounted.problems
        with mounted.refusal("ENOSPC", "totalsize"):
            echo(mounted / "fdt/tree/model", "a longer name")
        echo(mounted / "fdt/tree/chosen/bootargs", "ro")
        echo(mounted / "fdt/tree/model", "board two")
    after = Path("fw").read_bytes()
    edited = after[len(code):len(code) + len(tree)]
    assert after.startswith(code) and after[len(code) + len(tree):] == code + bytes(-len(tree) % 4) + tree
    assert total_size(edited) == len(tree) and b'"board two"' in source_of(edited)


def test_a_lists_tree_is_shown_only_there(tl):
    assert "fdt" not in ctl("ls", tl, "/").split()
    offset = field(tl, "tl/entries/fdt/data_offset")
    for option in "type=fdt", f"at={offset}":
        with unchanged(tl):
            assert get("-o", option, tl, "fdt/tree/chosen/bootargs") == b"quiet\0"
            assert "checksum" in complaint("fwfsctl", "-o", option, "set", tl, "fdt/tree/chosen/bootargs=loud")


def test_a_tree_around_another_structure_is_read_only(ibft):
    ctl("new", "fdt", "tree")
    ctl("set", "tree", f"fdt/tree/table=@{ibft}")
    assert field("tree", "ibft/target0/lun-number") == "1"
    with unchanged("tree"):
        assert "lies within" in complaint("fwfsctl", "set", "tree", "fdt/tree/model=x")


def test_each_cut_shows_what_is_whole():
    tree = compile_tree("tree")
    whole = set(ctl("dump", "tree").splitlines())
    for size in range(struct.unpack_from(">I", tree, 8)[0] + 8, len(tree), 7):
        Path("cut").write_bytes(tree[:size])
        *lines, problem = ctl("dump", "cut").splitlines()
        assert "truncated" in problem
        assert all(line in whole or "/#" in line for line in lines)
        assert {line.partition("=")[2] for line in lines} <= {line.partition("=")[2] for line in whole}
    assert len(lines) == len(whole) and "fdt/tree/model=board\\x00" in lines
    with unchanged("cut"):
        assert "damaged" in complaint("fwfsctl", "set", "cut", "fdt/tree/model=x")
        ctl("check", "--repair", "cut", status=4)


def test_a_bad_tag_hides_only_what_follows():
    tree = bytearray(compile_tree("tree"))
    tree[tree.index(b"uart@8") - 1] = 0x77
    Path("tree").write_bytes(tree)
    assert ctl("ls", "tree", "fdt/tree/soc").split() == ["uart@0"]
    assert "damaged" in ctl("check", "tree", status=4)


def test_very_many_trees_do_not_hide_other_structures(ibft):
    tree = compile_tree("tree", "-a", "16")
    Path("fw").write_bytes(tree * 300 + ibft.read_bytes())
    assert field("fw", "ibft/target0/lun-number") == "1"
    assert "more device trees" in ctl("check", "fw")
    assert get("-o", f"at={299 * len(tree)}", "fw", "fdt/tree/model") == b"board\0"


def test_trees_joined_with_cat():
    tree = compile_tree("tree")
    assert len(tree) % 4
    Path("joined").write_bytes(tree * 2 + tree[:-9])
    assert [get("joined", f"{name}/tree/model") for name in ("fdt", "fdt.1", "fdt.2")] == [b"board\0"] * 3
    assert ctl("check", "joined", status=4).startswith("fdt.2: ")


@pytest.mark.parametrize("script, source", [
    ("sed -i 's/$/ rw/' bootargs", 'bootargs = "quiet rw"'), ("echo 1 >'#size-cells'", "#size-cells = <0x01>"),
    ("echo '<1 010>, <3>;' >cells", "cells = <0x01 0x08 0x03>")])
def test_values_as_people_type_them(mount, script, source):
    compile_tree("tree")
    with mount("tree") as mounted:
        sh(script, cwd=mounted / "fdt/tree/chosen")
    assert source.encode() in source_of(Path("tree").read_bytes())


@pytest.mark.parametrize("name, old, text, cells", [
    ("reg", "<0 1 0 2>", "0 0x3000 0 0x200", [0, 0x3000, 0, 0x200]), ("reg", "<0 1>", "1 2 3 40", [1, 2, 3, 40]), ("reg", None, "0 0x10\n", [0, 16]),
    ("reg", "<0x41424300>", "7", [7]), ("clock-frequency", None, "24000000", [24000000]), ("other", "<1 2>", "3 0x4000", [3, 0x4000]),
    ("other", "<1 2>", "1 2 3 40", None), ("other", "<1 2>", "<1 0x2z>", None), ("other", "<1>", "0x1z", None), ("reg", "<0 1>", "0, 0x100", None),
    ("other", "<1 2 3>", "twelve bytes", None), ("other", "[01 02 03 04]", "01 02 03 05", None), ("reg", None, "0 ten", None)])
def test_numbers_never_become_text(name, old, text, cells):
    ctl("new", "fdt", "tree")
    if old:
        ctl("set", "tree", f"fdt/tree/{name}={old}")
    if cells:
        ctl("set", "tree", f"fdt/tree/{name}={text}")
        assert get("tree", f"fdt/tree/{name}") == struct.pack(f">{len(cells)}I", *cells)
    else:
        with unchanged("tree"):
            assert name in complaint("fwfsctl", "set", "tree", f"fdt/tree/{name}={text}")


def test_text_under_other_names_stays_text():
    ctl("new", "fdt", "tree")
    ctl("set", "tree", "fdt/tree/serial-number=12 34", "fdt/tree/clocks=/soc/clocks")
    assert [get("tree", f"fdt/tree/{it}") for it in ("serial-number", "clocks")] == [b"12 34\0", b"/soc/clocks\0"]


def test_numbers_that_become_a_string_get_a_notice():
    compile_tree("tree")
    for name, value, is_guess in [("kaslr-seed", "0x1234", True), ("range", "0 0x1000", True),
                                  ("mac-address", "fe:54:00:12:34:56", True), ("serial-number", "12345", True),
                                  ("serial-number", "6", False), ("label", "1", False), ("word", "face", False)]:
        said = run("fwfsctl", "set", "tree", f"fdt/tree/{name}={value}").stderr.decode()
        assert (f"{name}: '{value}' is taken as a string" in said) if is_guess else not said
        assert get("tree", f"fdt/tree/{name}") == value.encode() + b"\0"


def test_strings_in_quotes():
    compile_tree("tree")
    for name, value, stored in [("status", '"okay"\n', b"okay\0"), ("compatible", '"a,b", "c";', b"a,b\0c\0"),
                                ("serial", '"12"', b"12\0"), ("empty", '""', b"\0"),
                                ("model", r'"\"a\\\n"', b'"a\\\n\0'), ("model", '"a" b="c"', b'"a" b="c"\0')]:
        assert not run("fwfsctl", "set", "tree", f"fdt/tree/{name}={value}").stderr
        assert get("tree", f"fdt/tree/{name}") == stored
    for value, words in ('status="a", "b"', "one string"), ('x="a", <1>', "list of"), (r'x="\q"', "backslash"):
        assert words in complaint("fwfsctl", "set", "tree", f"fdt/tree/{value}")
