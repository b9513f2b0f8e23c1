"""dump --json, new --from, diff and map."""
import json
import os
import re
from pathlib import Path

import pytest

import labels
from harness import M, TOP, complaint, ctl, each_in_corpus, field, get, sh, write_at

LAYOUT = re.compile(r"[-+](ibft/(offset|control/(slots|length)|acpi_header/(checksum|length))|tl/checksum)=")


def dump(*sources):
    return json.loads(ctl("dump", "--json", "--show-secrets", *sources))


def rebuild(kind, fields, name="built"):
    Path("fields.json").write_text(json.dumps(fields, sort_keys=True))
    ctl("new", kind, "--force", name, "--from", "fields.json")
    return name


def differences(a, b):
    return [line for line in ctl("diff", a, b, status=None).splitlines() if not LAYOUT.match(line)]


@each_in_corpus("[it][bl]*/*.bin")
def test_corpus_tables_are_rebuilt(case):
    kind = case.parent.name
    if not ctl("dump", case, status=None):
        assert complaint("fwfsctl", "dump", "--json", case)
        return
    fields = dump(case)
    is_foreign = kind == "tl" and (fields["tl"]["header_size"] != "24" or fields["tl"]["offset"] != "0x0")
    if is_foreign or any("warning" not in line or "ignores" in line for line in fields["problems"]):
        assert fields[kind]
    else:
        assert differences(case, rebuild(kind, fields)) == []


@each_in_corpus("nvdimm/v1*.img.zst")
def test_corpus_namespaces_are_rebuilt(case, unpack):
    def essence(fields):
        return [{name: {key: ns[key] for key in ("uuid", "name", "mode", "size", "sector_size")} | {"metadata": ns.get("btt", {}).get("metadata_size")}
                 for name, ns in fields["namespaces"].items()}, [fields["dimm0"][key] for key in ("capacity", "label_size", "label_version", "cookie")]]
    fields = dump(unpack(case.name.split(".")[0]))
    assert essence(dump(rebuild("nvdimm", fields))["nvdimm"]) == essence(fields["nvdimm"])


@pytest.mark.parametrize("kind", ["ibft", "tl", "nvdimm"])
def test_dumps_of_version_1_keep_their_meaning(kind):
    """These files stand for what users have stored: never write them anew."""
    def covers(now, then):
        return all(key in now and covers(now[key], value) for key, value in then.items()) if isinstance(then, dict) else now == then
    stored = json.loads((TOP / f"tests/system/dumps/1-{kind}.json").read_text())
    assert covers(dump(rebuild(kind, stored)), stored)


def test_any_bytes_and_no_numbers():
    image = labels.make_dimm(Path("d"), M, [labels.label(b'\xff"\\\n', 0, 4096), labels.label("\x9b\x7f/é", 4096, 4096)])
    text = ctl("dump", "--json", image)
    fields = json.loads(text, parse_int=lambda digits: digits == "1" or pytest.fail(digits))
    assert [slot["name"] for slot in fields["nvdimm"]["dimm0"]["slots"].values()] == [{"hex": "ff225c0a"}, "\x9b\x7f/é"]
    assert text.replace("\n", "").isprintable() and fields["nvdimm"]["dimm0"]["cookie"] == "0xba90120012b4dc"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_json_as_editors_save_it(ibft, encoding):
    ctl("set", ibft, "ibft/ethernet0/hostname=hôte")
    Path("saved").write_bytes(ctl("dump", "--json", ibft).replace("\n", "\r\n").encode(encoding))
    ctl("new", "ibft", "built", "--from", "saved")
    assert differences(ibft, "built") == [] and field("built", "ibft/ethernet0/hostname") == "hôte"


def test_written_by_hand():
    built = rebuild("ibft", {"ibft": {"target1": {"port": 860, "lun": "5", "chap-secret": "s", "chap-name": "n", "valid": False}}})
    assert [field(built, f"ibft/target1/{it}") for it in ("port", "lun-number", "chap-secret", "valid")] == ["860", "5", "s", "0"]
    built = rebuild("nvdimm", {"nvdimm": {"dimm0": {"capacity": "64M", "qemu_slot": 1}, "namespaces": {"all": {"size": "max"}, "db": {"size": "32M"}}}})
    assert [field(built, f"nvdimm/{it}") for it in ("dimm0/qemu_slot", "namespaces/db/mode")] == ["1", "sector"]


def test_edited_device_tree():
    sh("fwfsctl new tl list; fwfsctl mkdir list tl/entries/fdt; fwfsctl set list tl/entries/fdt/tree/bootargs=old tl/by-tag/0x777=x")
    fields = dump("list")
    tree = fields["tl"]["entries"]["000-fdt"]["tree"]
    assert tree == {"bootargs": "old\0"}
    tree.update(bootargs="much longer than it was", node={"cell": "<1>", "text": "hi", "bytes": {"hex": "6869"}})
    assert [get(rebuild("tl", fields), f"tl/entries/fdt/tree/{it}") for it in ("bootargs", "node/cell", "node/text", "node/bytes")] == [
        b"much longer than it was\0", b"\0\0\0\1", b"hi\0", b"hi"]


def test_edited_list():
    fields = dump(TOP / "images/handoff.bin")
    entries = fields["tl"]["entries"]
    entries["000-fdt"]["tree"]["chosen"]["bootargs"] = "longer by no multiple of 16"
    entries["smbios"] = {"data": {"hex": "01"}, "align": "8"}
    entries["entry_point64"] = {"pc": "0x80"}
    built = rebuild("tl", fields)
    assert [field(built, f"tl/entries/{it}") for it in ("smbios/align", "entry_point64/pc")] == ["8", "0x80"]
    assert int(field(built, "tl/entries/acpi/data_offset"), 0) % 16 == 0
    entries["002-tpm_crb"]["data"]["hex"] = "00" * 12
    Path("bad").write_text(json.dumps(fields))
    assert "002-tpm_crb: its data was changed" in complaint("fwfsctl", "new", "tl", "other", "--from", "bad")


def test_a_damaged_payload_is_built_as_given_and_reported(ibft):
    table = ibft.read_bytes()[:58] + b"\xff\xff" + ibft.read_bytes()[60:]
    built = rebuild("tl", {"tl": {"entries": {"acpi": {"data": {"hex": table.hex()}}}}})
    assert get(built, "tl/by-tag/acpi") == table and "acpi/ibft: the checksum is wrong" in ctl("check", built, status=4)


def test_refusals(ibft):
    ctl("set", ibft, "ibft/target0/chap-name=n", "ibft/target0/chap-secret=hush")
    masked, shown = ctl("dump", "--json", ibft), ctl("dump", "--json", "--show-secrets", ibft)
    assert "hush" not in masked and b"hush".hex() not in masked
    for text, words in [(masked, "masked"), (shown.replace('"hush"', '"loud"'), "chap-secret contradicts chap-secret-bytes"),
                        (shown.replace('"port"', '"prot"'), "no 'prot'"), (shown.replace('"3260"', '"70000"'), "port: 70000"),
                        (shown[:200], "not JSON"), (shown + "}", "more follows"), ("[]", '"ibft"'),
                        (shown.replace('"dump_version": 1', '"dump_version": 2'), "later version")]:
        Path("bad").write_text(text)
        assert words in complaint("fwfsctl", "new", "ibft", "built", "--from", "bad")
    assert sorted(os.listdir()) == ["bad", "ibft.bin"]


def test_diff(ibft):
    sh(f"cp {ibft} other")
    assert ctl("diff", ibft, "other") == ""
    ctl("set", "other", "ibft/target0/port=860", "ibft/target0/chap-secret=hush")
    assert differences(ibft, "other") == ["-ibft/target0/port=3260", "+ibft/target0/port=860", "+ibft/target0/chap-secret-bytes=(masked)"]
    assert ctl("diff", "other", ibft, status=1) and complaint("fwfsctl", "diff", ibft, "missing", status=2)


def test_map(dimm, ibft):
    shown = ctl("map", dimm)
    bar = shown.splitlines()[1]
    assert len(bar) == 72 and [round(bar.count(it) / 17) for it in "AB."] == [2, 1, 1] and bar.endswith("C]")
    for line in [r"A +0x0000000 +32M +db \(sector\)", r"\. +0x3000000 +16M +free", r"slot \d: live scratch", r"16K +arena0 flog"]:
        assert re.search(line, shown)
    sh("fwfsctl new tl list; fwfsctl set list tl/by-tag/smbios=x tl/by-tag/0x777=y; fwfsctl rm list tl/by-tag/smbios")
    sh("truncate -s 4M disk; echo start=1M,size=1M | sfdisk -q disk")
    write_at("disk", M, Path("list").read_bytes() + ibft.read_bytes())
    shown = ctl("map", "disk")
    for line in [r"A +0x100000 +1M +part1\n", r"\. +0x0018 +16 +000-void", "part1/ibft: ", "a string of target0"]:
        assert re.search(line, shown)
    assert ["\033[" in sh(f"TERM=xterm {setting} script -qec 'fwfsctl map disk' /dev/null") for setting in ("NO_COLOR=", "NO_COLOR=1")] == [True, False]
    assert "\033" not in shown


def test_a_property_that_is_taken_out_does_not_stay():
    sh("fwfsctl new tl list; fwfsctl mkdir list tl/entries/fdt; fwfsctl set list tl/entries/fdt/tree/{one=a,two=b}")
    fields = dump("list")
    entry = fields["tl"]["entries"]["000-fdt"]
    del entry["tree"]["one"]
    Path("bad").write_text(json.dumps(fields))
    assert "tree/one: it is left out" in complaint("fwfsctl", "new", "tl", "built", "--from", "bad")
    by_hand = {"tl": {"entries": {"fdt": {"data": entry.pop("data"), "tree": {"two": "c"}}}}}
    assert ctl("ls", rebuild("tl", fields), "tl/entries/fdt/tree").split() == ["two"]
    assert [get(rebuild("tl", by_hand), f"tl/entries/fdt/tree/{it}") for it in ("one", "two")] == [b"a\0", b"c\0"]
