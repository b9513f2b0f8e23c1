"""Images that releases wrote, each with what its release read from it.

They stand for what users have stored: never write them anew.
"""
from pathlib import Path

import pytest

from harness import TOP, ctl, get, run, sha

NAMESPACES = "nvdimm/namespaces"
EDITS = {"ibft.bin": "ibft/target1/port=860", "list1.bin": "tl/entries/acpi/ibft/target0/port=860", "list2.bin": "tl/total_size=9000",
         "torn.bin": "tl/total_size=9000", "dimm1.1.img": f"{NAMESPACES}/db/rolabel=1", "dimm1.2.img": f"{NAMESPACES}/db/rolabel=1",
         "set": f"{NAMESPACES}/both/rolabel=1", "btt.img": "btt/disk=new", "pool.img": "btt/disk=new"}


@pytest.mark.parametrize("name", EDITS)
def test_an_image_opens_whole_and_takes_an_edit(name):
    run("tar", "--no-same-owner", "-xf", TOP / "tests/system/dumps/1-images.tar.xz")
    sources = ["-o", "nfit=set.nfit", "set.0", "set.1"] if name == "set" else [name]
    then = Path(f"{name}.dump").read_text().splitlines()
    assert then and not set(then) - set(ctl("dump", *sources).splitlines())
    for digest, path in map(str.split, Path(f"{name}.disks").read_text().splitlines()):
        assert sha(get(*sources, path)) == digest
    assert ("interrupted update" in ctl("check", *sources, status=None)) == (name == "torn.bin")

    path, value = EDITS[name].split("=")
    ctl("set", *sources, f"{path}=@-", input=value.encode())
    assert get(*sources, path).startswith(value.encode()) and ctl("check", *sources) == "clean\n"


@pytest.mark.parametrize("name, kind, edit", [("vars.fd", "uefi", "uefi/boot/timeout=5"),
                                              ("board.dtb", None, "fdt/tree/model=New"),
                                              ("nbft.bin", "nbft", "nbft/subsystem1/subsys_port_id=7")])
def test_what_e9f53e3_wrote_opens_whole(name, kind, edit):
    run("tar", "--no-same-owner", "-xf", TOP / "tests/system/dumps/e9f53e3.tar.xz")
    then = Path(f"{name}.dump").read_text().splitlines()
    assert then and not set(then) - set(ctl("dump", name).splitlines())
    if kind:
        ctl("new", kind, "again", "--from", f"{name}.json")
        assert Path("again").read_bytes() == Path(f"{name}.again").read_bytes()
    ctl("set", name, edit)
    path, value = edit.split("=")
    assert get(name, path).startswith(value.encode()) and ctl("check", name).endswith("clean\n")
