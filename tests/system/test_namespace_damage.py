"""What a namespace says of its own damage."""
import struct

import pytest

from harness import cat, ctl, echo, field, read_at, write_at

NS = "nvdimm/namespaces"


@pytest.fixture
def image():
    ctl("new", "nvdimm", "d.img", "--size", "64M")
    ctl("set", "d.img", f"{NS}/first/size=16M")
    ctl("set", "d.img", f"{NS}/second/size=16M")
    return "d.img"


def offset_of(image, part):
    return int(field(image, f"{NS}/first/btt/arena0/{part}"), 0)


@pytest.mark.parametrize("part, skip, word", [
    ("flogoff", 28, 1), ("flogoff", 12, 7), ("flogoff", 4, 1 << 29), ("flogoff", 48, 1),
    ("offset", 200, 1), ("infooff", 200, 1)])
def test_a_damaged_btt_shows_in_the_state(image, part, skip, word):
    write_at(image, offset_of(image, part) + skip, struct.pack("<I", word))
    assert [field(image, f"{NS}/{name}/state") for name in ("first", "second")] == ["damaged", "active"]


@pytest.mark.parametrize("entry", [0x40000005, 0xcfffffff])
def test_a_bad_sector_names_its_namespace(image, mount, entry):
    write_at(image, offset_of(image, "mapoff") + 5 * 4, struct.pack("<I", entry))
    with mount(image) as mnt:
        echo(mnt / NS / "first/name", "renamed")
        with pytest.raises(OSError, match="Input/output"):
            read_at(mnt / NS / "renamed/disk", 5 * 4096, 4096)
        assert f"in {NS}/renamed, sector 5 " in cat(mnt / "last-error")
        assert cat(mnt / NS / "renamed/state") == "active"
