"""What a namespace says of its own damage."""
import struct

import pytest

from harness import ctl, field, write_at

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
