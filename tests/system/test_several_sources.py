"""Several sources form one tree, and what is said about it names the files."""
import json
import os
import shutil

import pytest

from harness import ctl, field, run, unchanged


@pytest.mark.parametrize("command, path", [
    ("set", "fdt/tree/clock=2"), ("set", "./fdt/tree/clock=2"), ("rm", "fdt/tree/clock"), ("mkdir", "/fdt/tree/node")])
def test_an_edit_names_each_file_that_it_left_alone(dtb, ibft, command, path):
    ctl("set", dtb, "fdt/tree/clock=1")
    others = [shutil.copy(dtb, name) for name in ("second.dtb", "third.dtb")]
    with unchanged(*others):
        said = run("fwfsctl", command, dtb, ibft, *others, path).stderr.decode().splitlines()
    assert [line.split()[1] for line in said] == others and all("--each" in line for line in said)
    assert ctl("diff", dtb, others[0], status=1)


def test_paths_that_say_which_file_they_mean(dtb, ibft):
    shutil.copy(dtb, "second.dtb")
    assert not run("fwfsctl", "set", dtb, "second.dtb", ibft, "fdt/tree/name=one", "fdt.1/tree/name=two").stderr
    assert f"{dtb} was left alone" in run("fwfsctl", "set", dtb, "second.dtb", "fdt.1/tree/name=three").stderr.decode()
    assert [field(file, "fdt/tree/name") for file in (dtb, "second.dtb")] == ["one\0", "three\0"]


def test_findings_and_dumps_name_their_files():
    for name in "a.fd", "b.fd":
        ctl("new", "uefi", name)
    assert json.loads(ctl("dump", "--json", "a.fd", "b.fd"))["sources"] == {"uefi": "a.fd", "uefi.1": "b.fd"}
    os.truncate("b.fd", 100000)
    said = ctl("check", "a.fd", "b.fd", status=4)
    assert said.startswith("uefi.1: ") and said.endswith(" (in b.fd)\n")
    assert "b.fd" not in ctl("check", "b.fd", status=4)


def test_a_finding_names_the_file_of_its_dimm():
    for slot, name in enumerate(["a.img", "b.img"]):
        ctl("new", "nvdimm", name, "--size", "32M", "--qemu-slot", slot)
    with open("b.img", "r+b") as file:
        os.pwrite(file.fileno(), b"spoiled", (32 << 20) + 0x40)
    said = ctl("check", "a.img", "b.img", status=None)
    assert "(in b.img)" in said and "a.img" not in said
