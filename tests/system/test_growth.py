"""Growing a BTT, an fsdax namespace and a DIMM image in place."""
import os
import random

import pytest

import pmemblk
from harness import G, K, M, Mount, cat, complaint, ctl, echo, field, get, read_at, unchanged, write_at

NS = "nvdimm/namespaces"
DATA = random.Random(1).randbytes(M)


def fill(image, disk):
    """The second write leaves the map out of order."""
    for _ in range(2):
        ctl("set", image, f"{disk}=@/dev/stdin", input=DATA)


def dimm(*fields, size="64M"):
    ctl("new", "nvdimm", "d.img", "--size", size)
    ctl("set", "d.img", *(f"{NS}/a/{it}" for it in fields))
    fill("d.img", f"{NS}/a/disk")


def refusal(image, assignment, *options):
    with unchanged(image):
        return complaint("fwfsctl", *options, "set", image, assignment)


def layout(image, btt="btt", arena=0):
    names = "external_nlba", "internal_nlba", "mapoff", "flogoff", "infooff", "nextoff"
    return [int(field(image, f"{btt}/arena{arena}/{name}"), 0) for name in names]


def is_data_then_zeros(disk):
    return disk == DATA.ljust(len(disk), b"\0")


@pytest.mark.parametrize("kind, sector", [("btt", 512), ("btt", 4096), ("btt", 4160), ("pmemblk", 520)])
@pytest.mark.parametrize("size", [17 * M + 192 * K, 24 * M])
def test_a_grown_file_is_laid_out_as_a_new_one(kind, sector, size):
    for name, bytes in ("old", 17 * M), ("new", size):
        ctl("new", kind, name, "--size", bytes, "--sector-size", sector)
    fill("old", "btt/disk")
    ctl("set", "old", f"btt/size={size}")
    assert os.stat("old").st_size == size == int(field("old", "btt/size"))
    assert layout("old") == layout("new")
    assert is_data_then_zeros(get("old", "btt/disk"))
    assert ctl("check", "old") == "clean\n"


def test_libpmemblk_uses_a_grown_pool(tmp_path):
    with pmemblk.create(path := tmp_path / "pool", 512, 17 * M):
        pass
    ctl("set", path, "btt/size=+1M")
    with pmemblk.opened(path, 512) as pool:
        old = pool.count
        pool.write(7, b"seven")
    os.truncate(path, 20 * M)
    assert "write max to btt/size" in ctl("check", path)
    ctl("set", path, "btt/size=max")
    with pmemblk.opened(path, 512) as pool:
        for lba in old, old + 255, old + 256, pool.count - 1:
            assert pool.read(lba) == bytes(512)
            pool.write(lba, b"new")
        assert pool.read(7).startswith(b"seven")
    assert pmemblk.is_consistent(path)


def test_a_mount_grows_a_dimm_and_then_its_namespace(tmp_path):
    dimm("size=16M", size="16M")
    with Mount(tmp_path / "mnt", ["d.img"]) as mount:
        size, disk = mount / NS / "a/size", mount / NS / "a/disk"
        with mount.refusal("ENOSPC", "free space after it"):
            echo(size, "+4M")
        with open(disk, "rb") as held:
            echo(mount / "nvdimm/dimm0/capacity", "+16M")
            assert held.read(M) == DATA
            with mount.refusal("EBUSY", "its disk is open"):
                echo(size, "max")
        echo(size, "max")
        assert cat(size) == cat(mount / NS / "a/btt/size") == str(32 * M)
        write_at(disk, 29 * M, DATA)
    assert get("d.img", f"{NS}/a/disk")[:30 * M] == DATA + bytes(28 * M) + DATA
    assert ctl("check", "d.img") == "clean\n"


def test_what_cannot_grow_is_refused_with_the_reason():
    dimm("size=20M", "sector_size=512")
    for assignment, words in [
            (f"{NS}/a/size=16M", "only a raw namespace can shrink"), (f"{NS}/a/btt/size=16M", "cannot shrink"),
            (f"{NS}/a/size=+4K", "the least size is"), (f"{NS}/a/size=65M", "allows 64M"),
            ("nvdimm/dimm0/capacity=32M", "cannot shrink"), ("nvdimm/dimm0/capacity=+4K", "the least capacity is"),
            ("nvdimm/dimm0/capacity=99999999", "multiple of 4K")]:
        assert words in refusal("d.img", assignment, "-o", "allow_delete")
    least = refusal("d.img", f"{NS}/a/size=+4K").split()[-1]
    entries = layout("d.img", f"{NS}/a/btt")[2]
    sound = read_at("d.img", entries, 4)
    write_at("d.img", entries, read_at("d.img", entries + 4, 4))
    assert "map is damaged" in refusal("d.img", f"{NS}/a/size=max")
    write_at("d.img", entries, sound)
    ctl("set", "d.img", f"{NS}/a/size={least}")


def test_zeros_after_a_bare_btt_may_be_a_label_area():
    ctl("new", "btt", "b.img", "--size", "17M")
    os.truncate("b.img", 17 * M + 128 * K)
    assert "label_size=0" in refusal("b.img", "btt/size=20M")
    ctl("-o", "label_size=128K", "set", "b.img", "btt/size=20M")
    assert os.stat("b.img").st_size == 20 * M + 128 * K and field("b.img", "btt/size") == str(20 * M)


@pytest.mark.parametrize("mode", ["fsdax", "devdax"])
def test_dax_grows_as_far_as_its_page_map(mode):
    dimm(f"mode={mode}", "size=4M", size="256M")
    write_at("d.img", 5 * M, b"junk")
    assert "the most is 126M" in complaint("fwfsctl", "set", "d.img", f"{NS}/a/size=128M")
    ctl("set", "d.img", f"{NS}/a/size=+2M")
    assert get("d.img", f"{NS}/a/disk") == DATA + bytes(3 * M)
    ctl("set", "d.img", f"{NS}/a/size=max")
    assert field("d.img", f"{NS}/a/size") == str(126 * M)


def test_a_set_grows_its_namespaces_but_not_its_dimms(tmp_path):
    ctl("new", "nvdimm", "s.img", "--size", "12M", "--ways", "2", "--interleave", "4096")
    words = ["-o", "interleave=4096", *sorted(it for it in os.listdir() if "nfit" not in it)]
    ctl("set", *words, f"{NS}/a/size=16M")
    ctl("set", *words, f"{NS}/a/disk=@/dev/stdin", input=DATA)
    ctl("set", *words, f"{NS}/a/size=max")
    assert len(disk := get(*words, f"{NS}/a/disk")) > 22 * M and is_data_then_zeros(disk)
    assert "interleave set" in complaint("fwfsctl", "set", *words, "nvdimm/dimm0/capacity=20M")


def test_a_dry_run_and_a_snapshot_leave_the_image(tmp_path):
    dimm("size=16M", size="16M")
    with unchanged("d.img"):
        assert str(24 * M) in ctl("--dry-run", "set", "d.img", "nvdimm/dimm0/capacity=24M", f"{NS}/a/size=max")
        with Mount(tmp_path / "mnt", ["d.img"], "snapshot") as mount:
            echo(mount / "nvdimm/dimm0/capacity", "24M")
            echo(mount / NS / "a/size", "max")
            assert len(disk := (mount / NS / "a/disk").read_bytes()) > 22 * M and is_data_then_zeros(disk)


def test_an_interrupted_move_of_the_labels_starts_again():
    dimm("size=16M", size="16M")
    area = read_at("d.img", 16 * M, 128 * K)
    write_at("d.img", 40 * M, bytes(8) + area[8:256] + bytes(8) + area[264:])
    assert field("d.img", "nvdimm/dimm0/capacity") == str(16 * M)
    ctl("set", "d.img", "nvdimm/dimm0/capacity=48M")
    assert read_at("d.img", 16 * M, 33 * M) == bytes(32 * M) + area


def test_growth_past_512_gib_adds_arenas():
    for name, size in ("old", "20M"), ("new", 512 * G + 32 * M):
        ctl("new", "btt", name, "--size", size)
    fill("old", "btt/disk")
    ctl("set", "old", "btt/size=+" + str(512 * G + 12 * M))
    assert [layout("old", arena=n) for n in (0, 1)] == [layout("new", arena=n) for n in (0, 1)]
    assert os.stat("old").st_blocks * 512 < 8 * M
    ctl("new", "btt", "full", "--size", 512 * G + 4 * K)
    ctl("set", "full", "btt/size=1100G")
    assert layout("full", arena=1)[-1] == 512 * G and layout("full", arena=2)[-1] == 0
    assert ctl("check", "old") == ctl("check", "full") == "clean\n"
