"""Options that say where a DIMM or its parts lie must never send a write elsewhere."""
from pathlib import Path

import pytest

from harness import K, M, complaint, ctl, field, get, need_tools, run, sh, unchanged, write_at

NS = "nvdimm/namespaces"


def new_dimm(*words, **modes):
    ctl("new", "nvdimm", "d.img", "--size", "64M", *words)
    for name, mode in modes.items():
        ctl("set", "d.img", f"{NS}/{name}/mode={mode}", f"{NS}/{name}/size=18M")
    Path("data").write_bytes(b"precious")
    return "d.img"


def refused(options, image, path):
    with unchanged(image):
        return complaint("fwfsctl", "-o", options, "set", image, f"{path}=@data")


@pytest.mark.parametrize("version, at", [("1.2", 18 * M), ("1.1", 18 * M), ("1.1", 18 * M + 4 * K)])
def test_a_deleted_namespace_is_shown_alone_and_read_only(version, at):
    image = new_dimm("--label-version", version, low="raw", gone="sector", high="raw")
    ctl("set", image, f"{NS}/gone/disk=@data")
    ctl("rm", image, f"{NS}/gone")
    for options in f"at={at}", f"at={at},type=btt", f"at={at},type=nvdimm,label_size=128K":
        assert ctl("-o", options, "ls", image, NS).split() in (["labelless"], ["labelless/"])
        assert run("fwfsctl", "-o", options, "get", image, "btt/disk").stdout.startswith(b"precious")
    assert "read-only" in refused(f"at={at}", image, "btt/disk")
    assert "read-only" in refused(f"at={at}", image, f"{NS}/labelless/disk")


def test_a_btt_inside_a_live_namespace_is_read_only():
    image = new_dimm(low="raw", high="raw")
    ctl("new", "btt", "inner", "--size", "17M")
    ctl("set", image, f"{NS}/high/disk=@inner")
    assert "leave out at=" in refused("at=18M", image, "btt/disk")


@pytest.mark.parametrize("options", ["at=4K", "at=18M,type=nvdimm", "at=1M,label_size=128K"])
def test_an_offset_shifts_no_namespace(options):
    assert "leave out -o at=" in refused(options, new_dimm(low="raw", high="raw"), f"{NS}/low/disk")


def test_a_dimm_is_found_where_an_info_block_proves_it():
    need_tools("sfdisk")
    new_dimm(low="raw", high="sector")
    sh("truncate -s 1M disk; dd if=d.img of=disk bs=1M seek=1 conv=sparse status=none; echo 2048 | sfdisk -q disk")
    ctl("-o", "at=1M", "set", "disk", f"{NS}/low/disk=@data")
    assert get("disk", f"part1/{NS}/low/disk").startswith(b"precious")
    assert "leave out -o at=" in refused("at=0", "disk", f"{NS}/low/disk")


def test_an_fsdax_disk_at_an_offset_ends_where_its_info_block_says():
    image = new_dimm(low="fsdax")
    write_at(image, 20 * M, b"a neighbour")
    sh("dd if=d.img of=disk bs=1M seek=1 count=32 conv=sparse status=none")
    assert field("-o", "at=1M", "disk", f"{NS}/labelless/size") == str(18 * M)


@pytest.mark.parametrize("name, options, length", [("low", "rw", 8 * K), ("high", "at=18M", 8 * K),
                                                   ("high", "at=18M", 17 * M)])
def test_a_pool_in_a_namespace_cannot_spread_over_the_dimm(name, options, length):
    image = new_dimm(low="raw", high="raw")
    ctl("new", "pmemblk", "pool", "--size", "17M")
    run("truncate", "-s", length, "pool")
    ctl("set", image, f"{NS}/{name}/disk=@pool")
    assert "lies in a DIMM" in refused(options, image, "btt/disk")


def test_a_small_label_size_does_not_turn_labels_into_data():
    assert "which has 128K" in refused("label_size=64K", new_dimm(low="raw"), f"{NS}/labelless/disk")
