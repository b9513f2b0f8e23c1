"""Finding, showing and changing labels."""
import os
import uuid

import pytest

from harness import K, M, cat, complaint, ctl, echo, field, get, ls, read_at, sh, unchanged, write_at
from labels import LOCAL, ROLABEL, area, flip, label, make_dimm

NS = "nvdimm/namespaces/"
TWO = [label("a", 0, M), label("b", M, M)]


@pytest.mark.parametrize("label_size", [128, 256])
@pytest.mark.parametrize("size", [K, 128 * K, 200000, 384 * K, 2 * M])
def test_label_area_of_any_size_is_found(tmp_path, size, label_size):
    image = make_dimm(tmp_path / "d", 2 * M, TWO[:1], size=size, label_size=label_size)
    assert field(image, "nvdimm/dimm0/label_size") == str(size)
    ctl("set", image, NS + "a/name=c")
    assert ctl("ls", image, NS) == "c\n"
    assert field(image, "problems") == ""


def test_labels_short_of_the_end_are_found(tmp_path):
    image = make_dimm(tmp_path / "d", 2 * M, TWO)
    os.truncate(image, 3 * M)
    assert field(image, "nvdimm/dimm0/capacity") == str(2 * M)
    assert field(image, "nvdimm/dimm0/label_size") == str(128 * K)


def test_smaller_slot_count_is_kept(tmp_path):
    image = make_dimm(tmp_path / "d", 2 * M, TWO, label_size=128, nslot=1016)
    ctl("set", image, NS + "a/name=c")
    assert field(image, "nvdimm/dimm0/current/nslot") == "1016"


def test_labels_inside_the_data_are_not_taken_for_the_dimms(tmp_path):
    image = make_dimm(tmp_path / "d", 2 * M, TWO)
    write_at(image, 0, area([label("inner", 0, M)]))
    assert sorted(ctl("ls", image, NS).split()) == ["a", "b"]


def test_bare_dump_has_namespaces_without_data(tmp_path, mount):
    dump = tmp_path / "labels.bin"
    dump.write_bytes(area(TWO) + area([label("c", 0, 16 * M)], label_size=128))
    with mount(dump) as mnt:
        assert ls(mnt / "nvdimm") == ["by-uuid", "dimm0", "dimm1", "namespaces"]
        assert cat(mnt / NS / "c/state") == "no-data" and not (mnt / NS / "c/disk").exists()
        echo(mnt / NS / "c/name", "d")
    assert field(dump, NS + "d/size") == str(16 * M)


def test_label_size_option_opens_a_blank_dimm(tmp_path):
    sh("truncate -s 4M blank")
    assert field("-o", "label_size=256K", "blank", NS + "labelless/size") == str(4 * M - 256 * K)
    assert "more than its" in complaint("fwfsctl", "ls", "-o", "label_size=8M", "blank")


def test_rename_goes_through_a_free_slot_and_the_other_index(dimm, mount):
    with mount(dimm) as mnt:
        old_slot, old_index = (mnt / NS / "db/labels/0").resolve(), (mnt / "nvdimm/dimm0/current").resolve()
        before = cat(mnt / NS / "db/uuid"), (old_slot / "raw").read_bytes(), (old_index / "raw").read_bytes()
        data = read_at(dimm, 0, 64 * M)
        sh(f"cd {mnt / NS}/db; echo archive > name; test $(cat name) = archive")
        assert before == (cat(mnt / NS / "archive/uuid"), (old_slot / "raw").read_bytes(), (old_index / "raw").read_bytes())
        assert cat(old_slot / "state") == "stale" and cat(mnt / NS / "archive/labels/0/state") == "live"
        assert (mnt / "nvdimm/dimm0/current").resolve() != old_index
        sh(f"cd {mnt / NS}; mv archive 'old db'")
        assert ls(mnt / NS) == ["old db", "scratch"]
    assert read_at(dimm, 0, 64 * M) == data
    assert field(dimm, NS + "old db/name") == "old db"


def test_refused_renames_change_nothing(tmp_path, mount):
    mnt = mount(make_dimm(tmp_path / "d", 4 * M, [*TWO, label("ro", 2 * M, M, flags=ROLABEL)]))
    with mnt.refusal("ENAMETOOLONG", "at most 63"):
        echo(mnt / NS / "a/name", "x" * 64)
    with mnt.refusal("EPERM", "ROLABEL"):
        echo(mnt / NS / "ro/name", "x")
    with mnt.refusal("EPERM", "ROLABEL"):
        os.rename(mnt / NS / "ro", mnt / NS / "x")
    with mnt.refusal("EEXIST", "exists"):
        os.rename(mnt / NS / "a", mnt / NS / "b")


def test_awkward_names_go_by_uuid(tmp_path, mount):
    names = [b"", b"twin", b"twin", b"a/b", b"..", b"\x1b[2J", b"\xff", b"labelless", str(uuid.UUID(int=1)).encode()]
    idents = [uuid.UUID(int=i + 1) for i in range(len(names))]
    image = make_dimm(tmp_path / "d", 16 * M, [label(names[i], i * M, M, idents[i]) for i in range(len(names))])
    mnt = mount(image, o="ro")
    assert ls(mnt / NS) == sorted(map(str, idents))
    assert [(mnt / NS / str(ident) / "name").read_bytes()[:-1] for ident in idents] == names
    assert "name=\\x1b[2J\n" in ctl("dump", image)


def test_overlapping_labels_are_shown_read_only(tmp_path, mount):
    mnt = mount(make_dimm(tmp_path / "d", 8 * M, [label("a", 0, 4 * M), label("b", M, M), label("c", 3 * M, 2 * M), label("d", 5 * M, M)]))
    assert [line.split(":")[0][-1] for line in sorted(mnt.problems.splitlines()) if "overlaps" in line] == ["a", "b", "c"]
    assert (mnt / NS / "b/disk").read_bytes() == bytes(M)
    for name in "c/disk", "c/raw", "a/name":
        assert (mnt / NS / name).stat().st_mode & 0o222 == 0
        with mnt.refusal("EROFS", "read-only"):
            echo(mnt / NS / name, "x")
    echo(mnt / NS / "d/disk", "fine")


@pytest.mark.parametrize("labels, words", [
    ([label("a", M, 4 * M)], "passes the end"),
    ([label("a", 2**64 - 1, 2**64 - 1)], "passes the end"),
    ([label("a", 0, M, nlabel=0)], "nlabel"),
    ([label("a", 0, M, kind=bytes(16)), label("b", M, M)], "type GUID"),
    ([label("a", 0, M, uuid.UUID(int=1)), label("a", M, M, uuid.UUID(int=1))], "two live labels have its UUID"),
])
def test_odd_labels_are_problems(tmp_path, labels, words):
    image = make_dimm(tmp_path / "d", 2 * M, labels)
    assert words in field(image, "problems")
    assert field(image, NS + "a/state") == "damaged"


def test_local_flag_alone_is_ordinary_pmem(tmp_path):
    assert field(make_dimm(tmp_path / "d", M, [label("a", 0, M, flags=LOCAL)]), NS + "a/type") == "pmem"


def test_label_with_a_bad_checksum_is_ignored(tmp_path):
    image = make_dimm(tmp_path / "d", 2 * M, TWO)
    flip(image, 2 * M + 512 + 0x11)
    assert ctl("ls", image, NS).split() == ["b"]
    assert "slot 0 is ignored" in field(image, "problems")


def test_damaged_newer_index_falls_back_read_only(tmp_path):
    image = make_dimm(tmp_path / "d", 2 * M, TWO)
    ctl("set", image, NS + "a/name=c")
    flip(image, 2 * M + 256 + 100)
    assert field(image, NS + "a/name") == "a"
    assert "index1 is not valid" in field(image, "problems")
    with unchanged(image):
        assert "newer index block is damaged" in complaint("fwfsctl", "set", image, NS + "a/name=d")


@pytest.mark.parametrize("recovery", ["mount", "repair"])
def test_an_update_cut_before_its_last_word_is_cleared(dimm, mount, recovery):
    ctl("set", dimm, "nvdimm/namespaces/db/name=new")
    newer = int(field(dimm, "nvdimm/dimm0/current/myoff"), 0)
    write_at(dimm, 64 * M + newer + 20, bytes(4))
    with unchanged(dimm):
        assert "interrupted update" in ctl("check", dimm, status=4)
    mount(dimm).unmount() if recovery == "mount" else ctl("check", "--repair", dimm, status=1)
    assert ctl("check", dimm) == "clean\n" and ctl("ls", dimm, "nvdimm/namespaces").split() == ["db", "scratch"]


def test_both_indexes_damaged_still_shows_the_slots(tmp_path):
    image = make_dimm(tmp_path / "d", 2 * M, TWO)
    for index in 0, 256:
        flip(image, 2 * M + index + 100)
    assert "neither index block" in field(image, "problems")
    assert field(image, "nvdimm/dimm0/slots/1/name") == "b"
    assert len(get(image, NS + "labelless/disk")) == 2 * M
