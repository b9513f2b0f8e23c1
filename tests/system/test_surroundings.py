"""An edit minds what lies around its structure."""
from pathlib import Path

import pytest

from harness import M, complaint, ctl, echo, field, need_tools, run, sh, unchanged, write_at

EDIT = "fdt/tree/clock=<2>"


def make_card(kind):
    """A card whose only partition holds board.dtb in a file system. Returns the tree's offset."""
    need_tools("sfdisk", "mkfs.ext4", "mkfs.fat", "mcopy")
    make = {"ext4": "mkdir root; cp board.dtb root; mkfs.ext4 -q -d root volume",
            "fat": "mkfs.fat volume; mcopy -i volume board.dtb ::"}[kind]
    sh(f"truncate -s 4M volume; {make}; truncate -s 5M card; echo start=2048 | sfdisk -q card")
    write_at("card", M, Path("volume").read_bytes())
    return Path("card").read_bytes().index(Path("board.dtb").read_bytes())


@pytest.mark.parametrize("kind", ["ext4", "fat"])
def test_a_file_in_a_file_system_is_read_only(dtb, kind):
    need_tools("qemu-img", "qemu-nbd")
    offset = make_card(kind)
    sh("qemu-img convert -O qcow2 card card.qcow2")
    for source, options, place in [("volume", "", ""), ("card", "", "part1/"), ("card.qcow2", "", "part1/"),
                                   ("card", f"at={offset}", ""), ("card", "type=fdt", "part1/")]:
        assert field("-o", options, source, f"{place}fdt/tree/chosen/bootargs") == "quiet\0"
        with unchanged(source):
            assert "file system" in complaint("fwfsctl", "-o", options, "set", source, place + EDIT)


def test_a_file_in_pieces_is_no_damage(dtb):
    need_tools("mkimage")
    sh("seq 2000 >text; mkimage -T script -C none -d text board.dtb")
    write_at("card", make_card("fat") + 2048, b"another file")
    note, verdict = ctl("check", "card").splitlines()
    assert note.startswith("part1/uimage: warning: it seems damaged") and verdict == "clean"


def test_a_leftover_superblock_does_not_hold_the_start(dtb):
    make_card("ext4")
    write_at("volume", 0, dtb.read_bytes())
    ctl("set", "volume", EDIT)
    assert "file system" in complaint("fwfsctl", "set", "volume", EDIT.replace("fdt", "fdt.1"))


def test_a_table_in_a_namespace_is_not_edited_from_outside(dtb, dimm):
    ctl("set", dimm, "nvdimm/namespaces/db/disk=@board.dtb")
    with unchanged(dimm):
        assert "another structure" in complaint("fwfsctl", "-o", "type=fdt,scan", "set", dimm, EDIT)


@pytest.mark.parametrize("before, after, is_told", [
    (b"", b"", False), (bytes(64), b"\xff" * 64, False), (b"HEAD", b"", True), (b"", bytes(4096) + b"sum", True)],
    ids=["alone", "padded", "header", "trailer"])
def test_unknown_neighbours_get_a_notice(dtb, before, after, is_told):
    Path("image").write_bytes(before + dtb.read_bytes() * 2 + after)
    said = run("fwfsctl", "set", "image", EDIT, "fdt/tree/chosen/bootargs=loud").stderr.decode()
    assert said.count("no checksum, hash or signature") == len(said.splitlines()) == is_told


def test_a_mount_logs_the_notice_once(dtb, mount):
    Path("image").write_bytes(b"HEAD" + dtb.read_bytes())
    with mount("image") as mounted:
        assert not mounted.log.read_text()
        for value in 2, 3:
            echo(mounted / "fdt/tree/clock", value)
    assert mounted.log.read_text().count("no checksum") == 1
