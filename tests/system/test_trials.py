"""Trying a change without making it, and the commands that only look."""
import json
import os
import random
import re
import tempfile
from pathlib import Path

import pytest

from harness import BUILD, K, M, cat, complaint, ctl, echo, field, ls, need_root, need_tools, read_at, run, sh, sha, unchanged, write_at
from labels import flip
from test_journal import tear

NS = "nvdimm/namespaces"


def everything_here():
    return {path: (sha(path), path.stat().st_mtime_ns) for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("image, command, status", [
    ("ibft.bin", "set ibft.bin ibft/target0/port=860", 0), ("ibft.bin", "set ibft.bin ibft/ethernet0/hostname=grows ibft/target0/lun=5", 0),
    ("ibft.bin", "set ibft.bin ibft/target0/port=860 ibft/target0/port=70000", 1), ("ibft.bin", "mkdir ibft.bin ibft/target1", 0), ("ibft.bin", "rm ibft.bin ibft/target0", 0),
    ("ibft.bin", "-o ro set ibft.bin ibft/target0/port=860", 1), ("ibft.bin", "new ibft --force ibft.bin", 0), ("ibft.bin", "new ibft ibft.bin", 1),
    ("list.bin", "set list.bin tl/total_size=8K tl/by-tag/smbios=@ibft.bin", 0), ("list.bin", "relocate --force ibft.bin list.bin", 1),
    ("dump", "relocate list.bin dump --at 8K", 0), ("broken", "check --repair broken", 1),
    ("dimm.img", f"set dimm.img {NS}/db/name=new", 0), ("dimm.img", f"rm dimm.img {NS}/db", 0), ("dimm.img", f"set dimm.img {NS}/db/disk=@ibft.bin {NS}/scratch/name=x", 0),
    ("dimm.img", f"set dimm.img {NS}/db/mode=raw", 1), ("dimm.img", f"-o allow_delete set dimm.img {NS}/db/mode=raw", 0)])
def test_a_dry_run_prints_what_the_command_then_does(ibft, tl, dimm, image, command, status):
    sh("cp ibft.bin dump; truncate -s 64K dump; cp ibft.bin broken; cp --sparse=always " + image + " before")
    for name in ["broken", "before"] if image == "broken" else []:
        flip(name, 12)
    before = everything_here()
    tried = run("fwfsctl", "--dry-run", *command.split(), status=status)
    assert everything_here() == before
    done = run("fwfsctl", *command.split(), status=status)
    changes = run("fwfsctl", "diff", "before", image, status=None).stdout
    assert tried.stderr == done.stderr and tried.stdout.endswith(changes) and bool(changes) == (status == 0 or image == "broken")
    assert tried.stdout == changes or image == "broken"


@pytest.mark.parametrize("command, line", [
    ("new ibft x", "+ibft/target0/port=3260"), ("new nvdimm x --size 32M --ways 2", "+nvdimm/dimm0/position=1"), ("new pmemblk x --size 20M", "+btt/disk=("),
    ("new tl x --from dump.json", "+tl/entries/000-fdt/tree/clock="), ("relocate list.bin x --size 8K", "+tl/total_size=8192")])
def test_a_dry_run_makes_no_file(tl, command, line):
    Path("dump.json").write_text(ctl("dump", "--json", tl))
    before = everything_here()
    assert line in ctl(*command.split(), "--dry-run") and everything_here() == before


def test_a_dry_run_masks_secrets_and_does_not_recover(ibft):
    tear(ibft)
    before = everything_here()
    said = ctl("--dry-run", "set", ibft, "ibft/target0/chap-name=u", "ibft/target0/chap-secret=a-long-secret")
    assert "(masked)" in said and "a-long-secret" not in said and everything_here() == before


def test_a_busy_snapshot_changes_no_source(ibft, tl, dimm, mount, monkeypatch):
    ctl("new", "pmemblk", "pool", "--size", "20M")
    sh("xxd ibft.bin >posted; chmod 444 *; mkdir temporary")
    monkeypatch.setenv("TMPDIR", "temporary")
    sources = [ibft, tl, dimm, "pool", "posted"]
    with unchanged(*sources), mount(*sources, o="snapshot,allow_delete") as mnt:
        names = ls(".")
        for path, value in {"ibft/ethernet0/hostname": "grows", "ibft.1/target0/port": "1", "tl/total_size": "65536", f"{NS}/scratch/size": str(20 * M)}.items():
            echo(mnt / path, value)
            assert cat(mnt / path) == value
        for disk in f"{NS}/db/disk", f"{NS}/scratch/disk", "btt/disk":
            old = read_at(mnt / disk, 0, 64 * K)
            write_at(mnt / disk, 5000, b"x" * 9000)
            assert read_at(mnt / disk, 0, 64 * K) == old[:5000] + b"x" * 9000 + old[14000:]
        echo(mnt / NS / "db/mode", "fsdax")
        assert not any(read_at(mnt / NS / "db/disk", 0, M))
        os.rmdir(mnt / NS / "scratch")
        assert ls(".") == names and ls("temporary") == [] and mnt.problems == ""


@pytest.mark.parametrize("seed", range(3))
def test_a_snapshot_reads_back_random_changes(mount, seed):
    chance, size = random.Random(seed), 300 * M
    ctl("new", "nvdimm", "image", "--size", size)
    ctl("set", "image", f"{NS}/a/mode=raw", f"{NS}/a/size=max")
    near = [0, 128 * M - 20 * K, 256 * M - 20 * K]
    for at in near:
        write_at("image", at, chance.randbytes(40 * K))
    sh("cp --sparse=always image plain")
    disk = mount("image", o="snapshot,container=raw") / NS / "a/disk"
    for _ in range(60):
        at, data = chance.choice(near) + chance.randrange(40 * K), chance.randbytes(chance.choice([1, 4096, 9000]))
        length = chance.choice([0, 0, 0, 0, 100, 9000, 140 * M])
        for path in disk, "plain":
            run("fallocate", "-p", "-o", at, "-l", length, path) if length else write_at(path, at, data)
        assert [read_at(disk, it, 60 * K) for it in near] == [read_at("plain", it, 60 * K) for it in near]


def test_a_snapshot_keeps_its_changes_out_of_memory(mount):
    ctl("new", "nvdimm", "image", "--size", "256M")
    ctl("set", "image", f"{NS}/a/size=max")
    mnt = mount("image", o="snapshot")

    def peak():
        return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{mnt.process.pid}/status").read_text())[1]) * K

    with open(mnt / NS / "a/disk", "r+b", buffering=0) as disk:
        for _ in range(200):
            disk.write(b"x" * M)
    assert read_at(mnt / NS / "a/disk", 200 * M - 2, 4) == b"xx\0\0" and peak() <= 64 * M


def test_qemu_args_are_those_of_new():
    for words in [], ["--qemu-slot", "3", "--label-size", "256K"]:
        assert ctl("new", "nvdimm", "-f", "a b,c", "--size", "32M", *words) == ctl("qemu-args", "a b,c")


def test_qemu_takes_the_arguments_for_several(dimm, ibft):
    need_tools("qemu-system-x86_64")
    sh("fwfsctl new btt bare --size 20M; fwfsctl new pmemblk pool --size 20M; cp dimm.img twin")
    assert "qemu_slot=N" in complaint("fwfsctl", "qemu-args", dimm, "twin")
    assert "only a raw file" in complaint("fwfsctl", "qemu-args", "pool")
    ctl("set", "twin", "nvdimm/dimm0/qemu_slot=2")
    words = ctl("qemu-args", "bare", dimm, ibft, "twin").split()
    shown = run("qemu-system-x86_64", "-S", "-nodefaults", "-display", "none", "-monitor", "stdio", *words, input=b"info memory-devices\nquit\n").stdout.decode()
    assert re.findall(r"slot: (\d+)", shown) == ["1", "0", "2"] and words[-2:] == ["-acpitable", f"file={ibft}"]


def test_dump_only(dimm, ibft):
    whole = ctl("dump", dimm, ibft).splitlines()
    for path in "ibft/target0", "ibft/target0/port", f"{NS}/db/":
        assert ctl("dump", "--only", path, dimm, ibft).splitlines() == [line for line in whole if line.startswith(path)]
    part = json.loads(ctl("dump", "--json", "--only", "ibft/target0", dimm, ibft))
    assert part == {"dump_version": 1, "problems": [], "ibft": {"target0": json.loads(ctl("dump", "--json", ibft))["ibft"]["target0"]}}
    assert "the names are" in complaint("fwfsctl", "dump", "--only", "ibft/traget0", ibft)
    assert "only once" in complaint("fwfsctl", "dump", "--only", "ibft", "--only", "ibft", ibft, status=2)


def test_help_of_a_command():
    assert ctl("help", "set") == ctl("set", "--help") and ctl("help") == ctl("--help")
    assert "not a command" in complaint("fwfsctl", "help", "sett", status=2)


def test_sources(dimm, ibft, tl):
    sh("cp dimm.img second; { head -c 4096 /dev/zero; cat ibft.bin; } >dump")
    assert ctl("get", "dimm.img", "dump", "second", tl, "sources") == "nvdimm\tdimm.img\t0x0\nnvdimm\tsecond\t0x0\nibft\tdump\t0x1000\ntl\tlist.bin\t0x0\n"
    assert "sources" not in ctl("dump", ibft)


@pytest.mark.parametrize("version", ["1.1", "1.2"])
@pytest.mark.parametrize("known", ["nfit=old.nfit", "interleave=256"])
def test_a_set_is_rebuilt_from_its_dump(version, known):
    ctl("new", "nvdimm", "old", "--size", "16M", "--ways", "3", "--interleave", "256", "--label-version", version)
    old = ["old.2", "old.0", "old.1"]
    ctl("-o", "nfit=old.nfit", "set", *old, f"{NS}/db/size=24M", f"{NS}/more/mode=raw", f"{NS}/more/size=3M")
    Path("dump").write_text(ctl("-o", known, "dump", "--json", *old))
    new = ctl("new", "nvdimm", "new", "--from", "dump", *([] if "nfit" in known else ["--interleave", "256"])).split()
    assert new == ["-o", "nfit=new.nfit", "new.0", "new.1", "new.2"] and ctl("check", *new) == "clean\n"
    for path in f"{NS}/db/uuid", f"{NS}/db/mode", f"{NS}/more/size", "nvdimm/dimm0/position", "nvdimm/dimm1/cookie":
        assert field(*new, path) == field("-o", known, *old, path)
    assert "nfit" not in known or sha("new.nfit") == sha("old.nfit")
    assert "nfit" not in known or "stripe is 256" in complaint("fwfsctl", "new", "nvdimm", "x", "--from", "dump", "--interleave", "4K")


@pytest.mark.parametrize("command", ["set fixed/table ibft/target0/port=1", "new ibft -f open/table", "new ibft open/x/", "new ibft open/" + "x" * 250])
def test_a_dry_run_fails_where_the_command_would(ibft, cleanup, command):
    need_root()
    os.chdir(cleanup.enter_context(tempfile.TemporaryDirectory()))
    sh(f"chmod 755 .; cp {BUILD}/fwfsctl .; mkdir fixed open; install -m 666 {ibft} fixed/table; install -m 666 {ibft} open/table; chmod 777 open")
    for words in ["--dry-run"], []:
        assert complaint("env", "HOME=/nonexistent", "XDG_STATE_HOME=", "setpriv", "--reuid", "12002", "--regid", "12002", "--clear-groups", "./fwfsctl", *words, *command.split())
