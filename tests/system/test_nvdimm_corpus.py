"""Images made by Linux, ndctl and PMDK read as those read them."""
import json
import os

import pytest

from harness import cat, corpus, each_in_corpus, ls, read_at, sha, unchanged


def read_around_errors(disk, size, bad):
    data, start = b"", 0
    for lba in sorted(bad):
        with pytest.raises(OSError, match="Input/output"):
            read_at(disk, lba * size, size)
        data += read_at(disk, start, lba * size - start) + bytes(size)
        start = (lba + 1) * size
    return data + read_at(disk, start, disk.stat().st_size)


def check_contents(disk, btt, want):
    size = want["sector_size"]
    assert disk.stat().st_size == want["size"]
    if want["sha256"]:
        assert sha(read_around_errors(disk, size, want["error_lbas"])) == want["sha256"]
    for piece in want.get("ranges", []):
        assert sha(read_at(disk, piece["lba"] * size, piece["count"] * size)) == piece["sha256"]
    if want["btt"]:
        assert (cat(btt / "version"), int(cat(btt / "sector_size"))) == (want["btt"]["version"], size)
        assert len(list(btt.glob("arena*"))) == want["btt"]["arenas"]
    if want["btt"] and want["btt"]["arenas"]:
        assert cat(btt / "uuid") == want["btt"]["uuid"]
        for name in "offset", "external_lbasize", "internal_lbasize":
            assert int(cat(btt / "arena0" / name), 0) == want["btt"][name]


def check_dimm(dimm, want):
    area = want["label_area"] or {"size": 0, "version": None}
    assert int(cat(dimm / "capacity")) == want["data_size"]
    assert int(cat(dimm / "label_size")) == area["size"]
    assert cat(dimm / "label_version") == (area["version"] or "none")
    if not area["version"]:
        return
    assert int(cat(dimm / "slot_count")) == area["nslot"]
    assert int(cat(dimm / "cookie"), 16) == int(area["cookie"] or "0x00ba90120012b4dc", 16)
    reported = want["reported"]["ndctl_read_labels"]
    assert [int(cat(dimm / f"index{i}/seq")) for i in (0, 1)] == [index["seq"] for index in reported["index"]]
    for label in (label for label in reported["label"] if label["rawsize"]):
        slot = dimm / "slots" / str(label["slot"])
        assert (cat(slot / "uuid"), cat(slot / "name")) == (label["uuid"], label["name"])
        for name in "flags", "nlabel", "position", "isetcookie", "lbasize", "dpa", "rawsize":
            assert int(cat(slot / name), 0) == label[name]
    assert [cat(state) for state in dimm.glob("slots/*/state")].count("live") == len(want["namespaces"])


@each_in_corpus("nvdimm/*.expect.json")
def test_image_reads_as_expected(case, unpack, mount):
    want = json.loads(case.read_text())
    image = unpack(case.name.split(".")[0])
    stamp = image.stat().st_mtime_ns
    with mount(image) as mnt:
        assert (mnt.problems == "") == ("lost_btt" not in want)
        if want["kind"] == "pmemblk":
            assert cat(mnt / "btt/parent_uuid") == want["namespaces"][0]["uuid"]
            check_contents(mnt / "btt/disk", mnt / "btt", want["namespaces"][0])
        else:
            check_dimm(mnt / "nvdimm/dimm0", want)
            names = [ns["name"] or ns["uuid"] or "labelless" for ns in want["namespaces"]]
            assert ls(mnt / "nvdimm/namespaces") == sorted(names)
            for name, ns in zip(names, want["namespaces"]):
                path = mnt / "nvdimm/namespaces" / name
                assert [cat(path / key) for key in ("uuid", "name", "mode", "size", "sector_size")] == [
                    ns["uuid"] or "", ns["name"], ns["mode"], str(ns["rawsize"]), str(ns["sector_size"] or 512)]
                assert (path / "raw").stat().st_size == ns["rawsize"]
                assert read_at(path / "raw", 0, 1 << 16) == read_at(image, ns["dpa"], 1 << 16)
                assert not ns["uuid"] or os.path.samefile(mnt / "nvdimm/by-uuid" / ns["uuid"], path)
                check_contents(path / "disk", path / "btt", ns)
    assert image.stat().st_mtime_ns == stamp


def test_lost_btt_is_readable(unpack, mount):
    want = json.loads(corpus("nvdimm/blanklabel-lost-btt.expect.json").read_text())["lost_btt"]
    image = unpack("blanklabel-lost-btt")
    with unchanged(image), mount(image) as mnt:
        assert sha(mnt / "btt/disk") == want["sha256"]
        assert "Linux shows it as raw" in mnt.problems
