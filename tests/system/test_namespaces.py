"""Making and changing namespaces offline, with Linux as the judge."""
import json
import os
import random
import re
import shlex
import struct
import subprocess
from pathlib import Path

import pytest

import labels
from harness import (G, K, M, cat, complaint, corpus, ctl, echo, field, get, guest, ls, need_tools, read_at, run, sh, sha,
                     unchanged, write_at)

NS = "nvdimm/namespaces"


def new(path="d.img", size="128M", *words):
    ctl("new", "nvdimm", path, "--size", size, *words)
    return Path(path)


def create(*sources, name, **fields):
    ctl("set", *sources, *(f"{NS}/{name}/{key}={value}" for key, value in fields.items()))


def make(mnt, name, size, **fields):
    os.mkdir(mnt / NS / name)
    for key, value in {**fields, "size": size}.items():
        echo(mnt / NS / name / key, value)
    return mnt / NS / name


def seen_by_linux(*images, script=""):
    report = guest("ndctl list -N -v; echo ===; ndctl list -R -i | grep -c disabled || :; " + script, *images).split("===")
    assert report[1].split()[0] == "0", "a region is disabled"
    found = json.loads(report[0]) if report[0].strip() else []
    return {it["name"]: it for it in found}, report[1]


@pytest.mark.parametrize("versions", [("1.1", "1.2"), ("1.2", "1.1")])
def test_linux_finds_what_was_made_offline(versions):
    want = {}
    for slot, version in enumerate(versions):
        image = new(f"{slot}.img", "128M", "--label-version", version)
        for mode, sector in [("raw", 512), ("fsdax", 4096), ("sector", 512), ("sector", 4096)]:
            Path("data").write_bytes(random.Random(name := f"{slot}-{mode}{sector}").randbytes(70000))
            create(image, name=name, disk="@data", size="18M", mode=mode, sector_size=sector)
            want[name] = mode, sector, sha(get(image, f"{NS}/{name}/disk"))
        create(image, name="block", size="1M", mode="raw", type="block")
        ctl("set", image, f"nvdimm/dimm0/qemu_slot={slot}")
        assert image.stat().st_blocks * 512 < M
    found, output = seen_by_linux("0.img", "1.img", script="""
        sha256sum /dev/pmem*
        for btt in $(ndctl list -m sector | grep -o 'namespace[0-9.]*'); do ndctl check-namespace -f $btt; done""")
    sums = {device: digest for digest, device in re.findall(r"(\w+)  /dev/(\S+)", output)}
    assert {name: (it["mode"], it["sector_size"], sums[it["blockdev"]]) for name, it in found.items()} == want


def test_qemu_takes_the_printed_arguments():
    need_tools("qemu-system-x86_64")
    words = shlex.split(ctl("new", "nvdimm", "it's, odd.img", "--size", "1G", "--qemu-slot", "2"))
    shown = run("qemu-system-x86_64", *words, "-S", "-display", "none", "-nodefaults", "-monitor", "stdio", input=b"info memory-devices\nquit\n").stdout
    assert b"slot: 2" in shown and b"size: 1073741824" in shown
    assert field("it's, odd.img", "nvdimm/dimm0/qemu_slot") == "2"


def test_mkdir_flow(mount):
    image = new()
    write_at(image, 0, b"left behind" * 9000)
    mnt = mount(image, o="allow_delete")
    with unchanged(image):
        os.mkdir(db := mnt / NS / "db")
        assert [cat(db / it) for it in ("state", "mode", "sector_size", "size")] == ["draft", "sector", "4096", "0"]
    assert sh(f"cd {db}; echo 512 >sector_size; echo 32MiB >size; cat state btt/version") == "active\n2.0\n"
    assert not any((db / "disk").read_bytes())
    with open(db / "disk"):
        for change in [lambda: os.rmdir(db), lambda: echo(db / "mode", "raw")]:
            with mnt.refusal("EBUSY", "is open"):
                change()
    uuid = cat(db / "uuid")
    echo(db / "mode", "raw")
    assert cat(db / "uuid") == uuid and not any((db / "raw").read_bytes())
    write_at(db / "disk", 32 * M - 4, b"kept")
    write_at(image, 32 * M, b"gone")
    echo(db / "size", "max")
    assert cat(db / "size") == str(128 * M) and read_at(db / "disk", 32 * M - 4, 8) == b"kept\0\0\0\0"
    echo(db / "size", "4K")
    echo(db / "rolabel", "1")
    with mnt.refusal("EPERM", "ROLABEL"):
        os.rmdir(db)
    echo(db / "rolabel", "no")
    with open(db / "name") as stale:
        os.rmdir(db)
        pytest.raises(OSError, stale.read)
    assert [cat(mnt / "nvdimm/dimm0" / it) for it in ("free_slots", "available_size")] == ["510", str(128 * M)] and mnt.problems == ""


def test_refusals(dimm, mount):
    mnt = mount(dimm)
    os.mkdir(mnt / NS / "new")
    for path, value, code, words in [
            ("new/size", "17M", "ENOSPC", "fits is 16M"), ("new/size", "1000000", "EINVAL", "multiple of 4K"), ("new/size", "8M", "EINVAL", "at least 16M"),
            ("new/sector_size", 1024, "EINVAL", "512, 520"), ("db/size", "48M", "ENOSPC", "allows 32M"), ("db/mode", "raw", "EPERM", "allow_delete"),
            ("db/sector_size", "512", "EPERM", "allow_delete"), ("scratch/size", "8M", "EPERM", "allow_delete"), ("scratch/size", "40M", "ENOSPC", "allows 32M")]:
        with mnt.refusal(code, words):
            echo(mnt / NS / path, value)
    with unchanged(dimm):
        subprocess.run(["rm", "-rf", mnt.point], capture_output=True)
    mnt.unmount()
    with unchanged(dimm):
        assert "no namespace 'bd'" in complaint("fwfsctl", "set", dimm, f"{NS}/bd/mode=raw")


def test_label_less_dimm_and_blank_area(mount):
    ctl("new", "btt", "--size", "20M", "--sector-size", "512", image := Path("b.img"))
    assert "label-less" in complaint("fwfsctl", "set", image, f"{NS}/db/size=16M")
    assert "label-less" in complaint("fwfsctl", "set", image, f"{NS}/labelless/size=16M")
    assert guest("blockdev --getsize64 /dev/pmem0s", f"{image},label-size=0").strip() == str(len(get(image, "btt/disk")))
    os.truncate(image, 20 * M + 128 * K)
    assert "allow_delete" in complaint("fwfsctl", "set", image, "nvdimm/dimm0/label_version=1.2")
    sh("truncate -s 20608K blank.img")
    ctl("set", "-o", "label_size=128K", "blank.img", "nvdimm/dimm0/label_version=1.2", f"{NS}/db/size=max")
    assert field("blank.img", f"{NS}/db/size") == str(20 * M)


@pytest.mark.parametrize("version, slots", [("1.1", 4), ("1.2", 2)])
def test_smallest_label_area_keeps_a_slot_free(mount, version, slots):
    mnt = mount(new("d.img", "1M", "--label-size", "1K", "--label-version", version))
    for i in range(slots - 1):
        make(mnt, f"n{i}", "4K", mode="raw")
    with mnt.refusal("ENOSPC", "stay free"):
        make(mnt, "more", "4K", mode="raw")
    os.rename(mnt / NS / "n0", mnt / NS / "renamed")
    assert cat(mnt / "nvdimm/dimm0/free_slots") == "1"


def test_random_changes_match_a_model(mount):
    rng, model, refused = random.Random(5), {}, 0
    with mount(image := new("d.img", "8M"), o="allow_delete") as mnt:
        for step in range(2000):
            name, action = rng.choice(sorted(model)) if model else None, rng.random()
            if not model or action < 0.4:
                size = 4 * K * rng.randint(1, 200)
                try:
                    disk = make(mnt, f"n{step}", size, mode="raw") / "disk"
                except OSError:
                    ends = sorted([(0, 0), (8 * M, 0), *model.values()])
                    assert max(b[0] - sum(a) for a, b in zip(ends, ends[1:])) < size
                    os.rmdir(mnt / NS / f"n{step}")
                    refused += 1
                    continue
                model[f"n{step}"] = int(cat(disk.parent / "labels/0/dpa"), 0), size
                assert read_at(disk, 0, 16) == bytes(16)
                write_at(disk, 0, struct.pack("QQ", *model[f"n{step}"]))
            elif action < 0.7:
                os.rename(mnt / NS / name, mnt / NS / f"r{step}")
                model[f"r{step}"] = model.pop(name)
            else:
                assert read_at(mnt / NS / name / "disk", 0, 16) == struct.pack("QQ", *model.pop(name))
                os.rmdir(mnt / NS / name)
            assert ls(mnt / NS) == sorted(model) and int(cat(mnt / "nvdimm/dimm0/free_slots")) == 510 - len(model)
            assert int(cat(mnt / "nvdimm/dimm0/available_size")) == 8 * M - sum(size for _, size in model.values())
        assert refused and mnt.problems == ""
    assert {name: it["size"] for name, it in seen_by_linux(image)[0].items()} == {name: size for name, (_, size) in model.items()}


@pytest.mark.parametrize("name", ["v11-sector512", "v11-sector4160", "v12-sector512", "v12-sector520", "v12-sector4096", "v12-two-arenas", "v12-four-modes"])
def test_layout_equals_linuxs(unpack, name):
    theirs, want = unpack(name), json.loads(corpus(f"nvdimm/{name}.expect.json").read_text())
    ours = new("d.img", want["data_size"], "--label-version", want["label_area"]["version"])
    for i, ns in enumerate(want["namespaces"]):
        btt = ns["btt"] or {}
        create(ours, name=f"n{i}", size=ns["rawsize"], mode=ns["mode"], uuid=ns["uuid"], sector_size=btt.get("external_lbasize", 512))
        offset, dpa = btt.get("offset", 4096), int(field(ours, f"{NS}/n{i}/labels/0/dpa"), 0)
        for _ in range(btt.get("arenas", ns["mode"] != "raw")):
            blocks = [read_at(image, start + offset, 4096) for image, start in ((theirs, ns["dpa"]), (ours, dpa))]
            assert blocks[0][:16] + blocks[0][32:0xff8] == blocks[1][:16] + blocks[1][32:0xff8]
            offset += 512 * G
    assert ours.stat().st_blocks * 512 < M


@pytest.mark.parametrize("version", ["1.1", "1.2"])
@pytest.mark.parametrize("mode, sector", [("raw", 520), ("sector", 4096)])
def test_fragmented_block_namespace(mount, version, mode, sector):
    """The specification's figure 8, in units of 8 MiB."""
    with mount(image := new("d.img", "64M", "--label-version", version), o="allow_delete") as mnt:
        make(mnt, "four", "32M", type="block", mode="raw")
        make(mnt, "two", "16M", type="block", mode="raw")
        os.rmdir(mnt / NS / "four")
        seq = cat(mnt / "nvdimm/dimm0/current/seq")
        six = make(mnt, "six", "48M", type="block", mode=mode, sector_size=sector)
        assert int(cat(mnt / "nvdimm/dimm0/current/seq")) == int(seq) % 3 + 1
        assert [(int(cat(it / "dpa"), 0), int(cat(it / "rawsize"))) for it in sorted((six / "labels").iterdir())] == [(0, 32 * M), (48 * M, 16 * M)]
        write_at(six / "disk", end := (six / "disk").stat().st_size - 1024, b"a" * 512 + b"b" * 512)
        os.rename(six, mnt / NS / "renamed")
        assert mnt.problems.count("warning: Linux has not read block-mode") == 2
    assert get(image, f"{NS}/renamed/disk")[end:] == b"a" * 512 + b"b" * 512 and not any(read_at(image, 32 * M, 16 * M))
    if mode == "raw":
        assert read_at(image, 16 * M + end // 512 * 576, 1088) == b"a" * 512 + bytes(64) + b"b" * 512
        ctl("set", "-o", "allow_delete", image, f"{NS}/renamed/size=8M", f"{NS}/renamed/size=40M")
        assert field(image, f"{NS}/renamed/labels/1/rawsize") == str(8 * M)
        assert seen_by_linux(image)[0] == {}


@pytest.mark.parametrize("ways, stripe", [(2, 4096), (4, 256), (3, 4096)])
def test_interleave_set(mount, ways, stripe):
    words = ctl("new", "nvdimm", "s", "--size", "32M", "--ways", ways, "--interleave", stripe).split()
    dimms, data = words[2:], random.Random(ways).randbytes(ways * 8 * K)
    Path("data").write_bytes(data)
    create(*words, name="raw", mode="raw", size=ways * M, disk="@data")
    create(*words[:2], *reversed(dimms), name="db", size=ways * 10 * M, disk="@data")
    assert b"".join(read_at(dimms[i % ways], i // ways * stripe, stripe) for i in range(len(data) // stripe)) == data
    assert all(Path(it).stat().st_blocks * 512 < M for it in dimms) and ctl("check", *words) == "clean\n"
    with mount(*dimms[::-1], o=f"interleave={stripe}") as mnt:
        os.rename(mnt / NS / "db", mnt / NS / "renamed")
        assert read_at(mnt / NS / "renamed/disk", 0, len(data)) == data and len(ls(mnt / NS / "renamed/labels")) == ways
    with mount(*dimms) as mnt:
        assert cat(mnt / NS / "raw/state") == "no-stripe" and "disk" not in ls(mnt / NS / "raw") and "interleave=" in mnt.problems
    with unchanged(*dimms), mount(dimms[1], o=words[1]) as mnt:
        assert cat(mnt / NS / "raw/state") == "incomplete" and "disk" not in ls(mnt / NS / "raw")
        with mnt.refusal("ENODEV", "set of"):
            make(mnt, "more", "16M")
    ctl("new", "nvdimm", "other", "--size", "32M", "--ways", ways)
    assert "none of the NFIT's" in ctl("check", "-o", "nfit=other.nfit", *dimms, status=4)
    ctl("rm", dimms[1], f"{NS}/raw")
    assert ctl("ls", dimms[1], NS) == "renamed\n"


def test_nfit_with_a_pattern_and_a_mapping_start():
    def part(kind, layout, *values):
        return struct.pack(f"<HH{layout}", kind, struct.calcsize(f"<HH{layout}"), *values)
    body = part(0, "H10x16s24x", 7, labels.PMEM) + part(2, "H2xII2I", 1, 2, 256, 0, 3) + part(2, "H2xII2I", 2, 2, 256, 0, 1)
    for i in 1, 0:
        body += part(1, "8xHHQQQHH4x", 7, i + 1, M, 256 * i, 16 * M, i + 1, 2) + part(4, "HH16xI4x", i + 1, 0x8089, 100 + i)
    table = bytearray(struct.pack("<4sI32x", b"NFIT", 40 + len(body)) + body)
    table[9] = -sum(table) % 256
    Path("nfit").write_bytes(table)
    cookie = labels.fletcher(b"".join(struct.pack("<QIH34x", 256 * i, 100 + i, 0x8089) for i in (0, 1)))
    ident = labels.uuid.uuid4()
    for i, lines in enumerate([b"ad", b"bc"]):
        labels.make_dimm(Path(f"{i}"), M, [labels.label("db", 16 * M + 4096, 8192, ident, nlabel=2, position=i, cookie=cookie)])
        write_at(f"{i}", 4096, b"".join(bytes([letter]) * 256 for letter in lines))
    assert get("-o", "nfit=nfit", "1", "0", f"{NS}/db/disk")[:1024:256] == b"abcd"
    assert field("-o", "nfit=nfit", "1", "0", "nvdimm/dimm0/serial") == "0x65"


def test_nothing_is_rolled_back_on_a_guess(mount):
    half = labels.label("db", 0, M, flags=labels.UPDATING, nlabel=2, cookie=77)
    first, stranger = labels.make_dimm(Path("a"), 2 * M, [half]), labels.make_dimm(Path("b"), 2 * M, [])
    for dimms in [first], [first, stranger]:
        with unchanged(*dimms), mount(*dimms, o="interleave=4K") as mnt:
            assert cat(mnt / NS / "db/state") == "incomplete"
    seat = labels.label("", 0, 0, nlabel=2, position=1, cookie=77)
    partner = labels.make_dimm(Path("c"), 2 * M, [], stale=[seat])
    once_whole = labels.make_dimm(Path("d"), 2 * M, [half], stale=[labels.label("db", 0, M, nlabel=2, cookie=77)])
    with unchanged(once_whole, partner), mount(once_whole, partner) as mnt:
        assert ls(mnt / NS) == ["db"]
    with unchanged(first, partner):
        assert ctl("ls", first, partner, NS) == "" and "rolled back" in ctl("check", first, partner, status=4)
    mount(partner, first).unmount()
    assert ctl("ls", first, NS) == ""


@pytest.mark.parametrize("table", ["gpt", "dos"])
def test_partitions(ibft, mount, table):
    need_tools("sfdisk")
    uuid = "01234567-89ab-cdef-0123-456789abcdef"
    sh(f"truncate -s 48M disk; printf 'label: {table}\\nsize=20M{f', uuid={uuid}' * (table == 'gpt')}\\nsize=1M\\nsize=1M\\n' | sfdisk -q disk")
    ctl("new", "btt", "btt", "--size", "20M", *["--parent-uuid", uuid] * (table == "gpt"))
    sh("dd if=btt of=disk bs=1M seek=1 conv=notrunc,sparse status=none")
    write_at("disk", 21 * M + 32, ibft.read_bytes())
    with mount(Path("disk")) as mnt:
        assert ls(mnt.point) == ["last-error", "part1", "part2", "part3", "problems", "sources"] and mnt.problems == ""
        write_at(mnt / "part1/btt/disk", 0, b"in a partition")
        echo(mnt / "part2/ibft/target0/port", 860)
    assert get("-o", f"at={M}", "disk", "btt/disk").startswith(b"in a partition")
    assert field("-o", f"at={21 * M + 32}", "disk", "ibft/target0/port") == "860"


def test_a_namespaces_own_partition_table_does_not_hide_the_dimm():
    need_tools("sfdisk")
    sh("truncate -s 4M data; echo size=1M | sfdisk -q data")
    create(image := new(), name="db", mode="raw", size="4M", disk="@data")
    assert ctl("ls", image).split() == ["problems", "last-error", "sources", "nvdimm"]


def test_cxl_labels_are_never_written(mount):
    image = labels.make_dimm(Path("cxl"), 32 * M, [labels.label("x", 0, M)], version=(2, 1))
    with unchanged(image):
        for setting in [f"{NS}/db/size=16M", "nvdimm/dimm0/label_version=1.2", "nvdimm/dimm0/qemu_slot=1"]:
            assert "CXL" in complaint("fwfsctl", "set", "-o", "allow_delete", image, setting)
        assert ctl("ls", image, NS) == ""


def test_a_wrong_label_can_be_removed():
    image = labels.make_dimm(Path("d"), 32 * M, [labels.label("a", 0, 2 * M), labels.label("b", M, 2 * M)])
    ctl("rm", image, "nvdimm/dimm0/slots/1")
    assert ctl("check", image) == "clean\n" and "sound" in complaint("fwfsctl", "rm", image, "nvdimm/dimm0/slots/0")


@pytest.mark.parametrize("size", [512, 1000])
def test_pmdk_takes_a_new_pool(size):
    need_tools("pmempool")
    ctl("new", "pmemblk", "pool", "--size", "20M", "--sector-size", size)
    Path("data").write_bytes(b"x" * size)
    ctl("set", "pool", "btt/disk=@data")
    run("pmempool", "check", "pool")
    assert run("pmempool", "dump", "-b", "-r", "0", "pool").stdout == b"x" * size


def test_set_refuses_before_it_changes_anything(dimm):
    for words in [["db/mode=raw", "db/sector_size=7"], ["new/size=16M", "new/disk=@missing"], ["a/mode=raw", "a/size=4K", "b/size=1G"]]:
        with unchanged(dimm):
            complaint("fwfsctl", "set", "-o", "allow_delete", dimm, *(f"{NS}/{it}" for it in words))
    assert "no namespace 'scrach'" in complaint("fwfsctl", "set", dimm, f"{NS}/scrach/name=x")


def test_an_open_disk_keeps_its_place_in_the_nfit(mount):
    words = ctl("new", "nvdimm", "s", "--size", "16M", "--ways", "2").split()
    create(*words, name="db", size="max")
    mnt = mount(*words[2:], o=words[1])
    with open(mnt / NS / "db/disk"), mnt.refusal("EBUSY", "is open"):
        echo(mnt / "nvdimm/dimm0/cookie", "0x1234")


def test_a_blank_dimm_in_the_nfits_place_costs_no_data():
    ctl("new", "nvdimm", "s", "--size", "2M", "--ways", "2")
    half = labels.label("db", 0, M, flags=labels.UPDATING, nlabel=2, cookie=int(field("s.0", "nvdimm/dimm0/cookie"), 0))
    dimms = labels.make_dimm(Path("a"), 2 * M, [half]), new("stranger", "2M")
    assert ctl("ls", "-o", "nfit=s.nfit", *dimms, NS) == ""
    write_at("a", 0, b"data")
    assert ctl("ls", "-o", "nfit=s.nfit", *dimms, NS) == "db\n"


def test_what_a_raw_namespace_holds_does_not_mislead():
    sh("fwfsctl new btt data --size 32M; dd if=/dev/urandom of=data bs=8K count=1 conv=notrunc status=none")
    create(image := new(), name="db", mode="raw", size="32M", disk="@data")
    with unchanged(image):
        assert field(image, f"{NS}/db/mode") == "raw" and ctl("check", "--repair", image) == "clean\n"
    words = ctl("new", "nvdimm", "s", "--size", "8M", "--ways", "2").split()
    sh("rm data; truncate -s 16M data; echo start=1M | sfdisk -q data")
    create(*words, name="db", mode="raw", size="max", disk="@data")
    assert field(*words, f"{NS}/db/state") == "active"
