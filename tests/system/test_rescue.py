"""Bringing namespaces back: from stale labels, from info blocks, and from a saved label area."""
import os
import random
import shutil
from pathlib import Path

import pytest

from harness import K, M, cat, complaint, ctl, echo, field, get, ls, read_at, run, unchanged, write_at
from labels import area, flip, label

NS, LOST, RAW = "nvdimm/namespaces/", "nvdimm/lost/", "nvdimm/dimm0/raw"
DATA = random.Random(1).randbytes(64 * K)
DELETE, SIZED = ["-o", "allow_delete"], ["-o", "label_size=128K"]


def make(sources, name, *fields):
    ctl("set", *sources, *(f"{NS}{name}/{it}" for it in fields))
    ctl("set", *sources, f"{NS}{name}/disk=@-", input=DATA)
    return field(*sources, f"{NS}{name}/uuid")


def holds(sources, path):
    return get(*sources, f"{path}/disk").startswith(DATA)


def live(slot):
    return f"nvdimm/dimm0/slots/{slot}/state=live"


def refusal(*words):
    with unchanged("d"):
        return complaint("fwfsctl", "set", "d", *words)


@pytest.fixture
def uuids():
    ctl("new", "nvdimm", "d", "--size", "24M")
    return {"plain": make(["d"], "plain", "mode=raw", "size=2M"), "db": make(["d"], "db", "size=16M"),
            "fast": make(["d"], "fast", "mode=fsdax", "size=4M")}


def test_a_deleted_label_outlasts_other_updates(uuids):
    ctl("rm", *DELETE, "d", NS + "db")
    ctl("set", "d", NS + "plain/name=other")
    assert field("d", "nvdimm/dimm0/slots/1/mode") == "sector"
    assert "is live" in refusal(live(0))
    with unchanged("d"):
        assert "namespaces/db" in ctl("set", "--dry-run", "d", live(1))
    ctl("set", "d", live(1))
    assert holds(["d"], NS + "db") and ctl("check", "d") == "clean\n"


def test_space_that_was_used_since_is_in_doubt(uuids):
    ctl("rm", *DELETE, "d", NS + "plain")
    make(["d"], "later", "mode=raw", "size=2M")
    assert "belongs to later" in refusal(live(0))
    ctl("rm", *DELETE, "d", NS + "later")
    assert "slots/3 had some of the same space" in refusal(live(0))
    ctl("set", "-o", "snapshot,force", "d", live(0))
    ctl("set", "d", live(3))


def test_sectors_that_ndctl_zeroed_are_marked_bad(uuids):
    ctl("set", "d", NS + "db/disk=@-", input=DATA[::-1])
    ctl("rm", *DELETE, "d", NS + "db")
    assert read_at("d", 2 * M + 4 * K, 4 * K) == DATA[::-1][:4 * K]
    write_at("d", 2 * M, bytes(8 * K))
    assert field("d", f"{LOST}{uuids['db']}/dpa") == hex(2 * M)
    assert b"marked bad: 0" in run("fwfsctl", "set", "d", live(1)).stderr
    assert field("d", NS + "db/btt/bad") == "0"


def test_check_names_labels_that_have_no_index(uuids):
    write_at("d", 24 * M, bytes(512))
    found = ctl("check", "d", status=None)
    assert all(it in found for it in ["slot 0, of plain", "slots/2/state", LOST + uuids["db"]])
    assert "label_size" in refusal(live(0))
    ctl("set", *SIZED, "d", live(0), live(1), live(2))
    assert all(holds(["d"], NS + name) for name in uuids) and ctl("check", "d") == "clean\n"


def test_lost_namespaces_move_back(uuids, mount):
    write_at("d", 24 * M, bytes(128 * K))
    with unchanged("d"):
        top = mount("d", o="label_size=128K,snapshot").point / "nvdimm"
        assert ls(top / "lost") == sorted([uuids["db"], uuids["fast"]])
        assert (top / "lost" / uuids["db"] / "disk").read_bytes().startswith(DATA)
        echo(top / "lost" / uuids["fast"] / "size", "6M")
        for name in "db", "fast":
            os.rename(top / "lost" / uuids[name], top / "namespaces" / name)
            assert (top / "namespaces" / name / "disk").read_bytes().startswith(DATA)
        assert (ls(top / "lost"), cat(top / "namespaces/fast/size")) == ([], str(6 * M))


def test_a_lost_namespace_in_doubt_stays_lost(uuids):
    write_at("d", 24 * M, bytes(128 * K))
    assert "same command" in refusal(*SIZED, f"{LOST}{uuids['fast']}/size=6M")
    flip("d", 18 * M - 100)
    assert "backup info block" in refusal(*SIZED, f"{LOST}{uuids['db']}/state=live")


def test_a_lost_fsdax_namespace_may_have_been_larger(uuids):
    write_at("d", 24 * M, bytes(128 * K))
    lost = LOST + uuids["fast"]
    assert b"back at its first size, 4M" in run("fwfsctl", "set", *SIZED, "d", lost + "/state=live").stderr
    ctl("rm", *DELETE, "d", NS + uuids["fast"])
    assert b"first size" not in run("fwfsctl", "set", "d", lost + "/size=6M", lost + "/state=live").stderr


def test_growth_spares_what_is_still_lost(uuids):
    write_at("d", 24 * M, bytes(128 * K))
    db = NS + uuids["db"]
    assert b"lost/ has 1 more" in run("fwfsctl", "set", *SIZED, "d", f"{LOST}{uuids['db']}/state=live").stderr
    assert f"growing over lost/{uuids['fast']} destroys data" in refusal(db + "/size=max")
    ctl("set", "d", f"{LOST}{uuids['fast']}/state=live")
    ctl("rm", *DELETE, "d", NS + uuids["fast"])
    ctl("set", "d", db + "/size=max")
    assert holds(["d"], db)


def test_a_set_without_labels_is_not_called_damaged():
    ctl("new", "nvdimm", "s", "--size", "16M", "--ways", "2")
    sources = ["-o", "nfit=s.nfit", "s.0", "s.1"]
    uuid = make(sources, "db", "size=16M")
    ctl("set", *sources, NS + "db/disk=@-", input=random.Random(1).randbytes(14 * M))
    write_at("s.1", 16 * M, bytes(128 * K))
    assert "lost/ then has it" in ctl("check", *SIZED, *sources, status=None)
    write_at("s.0", 16 * M, bytes(128 * K))
    found = ctl("check", *SIZED, *sources, status=None)
    assert LOST + uuid in found and "--repair" not in found


def test_search_passes_over_holes():
    ctl("new", "nvdimm", "d", "--size", "512G")
    ctl("set", "d", NS + "gap/mode=raw", NS + "gap/size=500G")
    uuid = make(["d"], "db", "size=16M")
    write_at("d", 512 << 30, bytes(128 * K))
    assert ctl("ls", *SIZED, "d", LOST).split() == [uuid]


def test_a_set_comes_back_whole_or_not_at_all():
    ctl("new", "nvdimm", "s", "--size", "10M", "--ways", "2")
    dimms = ["-o", "nfit=s.nfit", "s.0", "s.1"]
    uuid = make(dimms, "db", "size=16M")
    ctl("rm", *DELETE, *dimms, NS + "db")
    assert "all DIMMs" in complaint("fwfsctl", "set", "s.0", live(0))
    assert "stripe" in complaint("fwfsctl", "set", "s.0", "s.1", live(0))
    assert "stripe" in complaint("fwfsctl", "ls", "s.0", "s.1", LOST)
    ctl("set", *dimms, live(0))
    assert holds(dimms, NS + "db")
    for path in "s.0", "s.1":
        write_at(path, os.path.getsize(path) - 128 * K, bytes(128 * K))
    ctl("set", *SIZED, *dimms, f"{LOST}{uuid}/state=live")
    assert holds(dimms, NS + uuid) and ctl("check", *dimms) == "clean\n"


def test_a_saved_area_is_put_back(uuids):
    Path("saved").write_bytes(get("d", RAW))
    shutil.copy("d", "before")
    ctl("set", "d", NS + "db/name=other")
    assert "allow_delete" in refusal(RAW + "=@saved")
    ctl("set", *DELETE, "d", RAW + "=@saved")
    assert holds(["d"], NS + "db")
    write_at("d", 24 * M, bytes(128 * K))
    for cause, data in {"has 1 bytes": b"x", "no valid index": b"x" * 128 * K, "end of": area([label("a", 0, 32 * M)]),
                        "overlap": area([label("a", 0, 2 * M), label("b", M, M)]),
                        "another DIMM": area([label("a", 2 * M, 16 * M)])}.items():
        Path("bad").write_bytes(data)
        assert cause in refusal(*SIZED, RAW + "=@bad")
    ctl("set", *SIZED, "d", RAW + "=@saved")
    run("cmp", "d", "before")
