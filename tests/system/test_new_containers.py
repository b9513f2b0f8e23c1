"""`fwfsctl new` makes the container that is asked for, or that it replaces."""
import json
import os
from pathlib import Path

import pytest

from harness import BUILD, K, M, complaint, ctl, field, need_tools, run, unchanged


@pytest.fixture(autouse=True)
def qemu():
    need_tools("qemu-img", "qemu-nbd")


def format_and_size(path):
    info = json.loads(run("qemu-img", "info", "--output=json", path).stdout)
    return info["format"], info["virtual-size"]


@pytest.mark.parametrize("form", ["qcow2", "vhdx", "vdi", "vmdk", "vpc"])
def test_each_format_holds_the_image_exactly(form):
    done = run("fwfsctl", "-o", f"container={form}", "new", "nvdimm", "disk", "--size", "16M")
    assert format_and_size("disk") == (form, 16 * M + 128 * K)
    assert not done.stdout and b"only a raw file" in done.stderr
    ctl("set", "disk", "nvdimm/namespaces/db/mode=raw", "nvdimm/namespaces/db/size=max")
    assert field("disk", "nvdimm/namespaces/db/size") == str(16 * M)


def test_a_replaced_container_keeps_its_format_and_mode():
    ctl("-o", "container=qcow2", "new", "uefi", "vars", "--size", "128K")
    os.chmod("vars", 0o640)
    ctl("new", "uefi", "vars", "-f", "--size", "528K")
    assert format_and_size("vars") == ("qcow2", 528 * K) and os.stat("vars").st_mode & 0o777 == 0o640
    assert ctl("check", "vars") == "clean\n"
    ctl("-o", "container=raw", "new", "uefi", "vars", "-f", "--size", "128K")
    assert format_and_size("vars") == ("raw", 128 * K)


def test_a_header_that_may_be_forged_does_not_choose_the_format():
    run("qemu-img", "create", "-f", "qcow2", "-u", "-b", "base", "-F", "raw", "vars", "1M")
    run("cp", "vars", "trusted")
    assert b"the new file is raw" in run("fwfsctl", "new", "uefi", "vars", "-f", "--size", "128K").stderr
    ctl("-o", "backing", "new", "uefi", "trusted", "-f", "--size", "128K")
    assert [format_and_size(name)[0] for name in ("vars", "trusted")] == ["raw", "qcow2"]


def test_a_dump_goes_into_a_container_and_a_dry_run_looks_inside(ibft):
    Path("dump").write_text(ctl("dump", "--json", ibft))
    ctl("-o", "container=qcow2", "new", "ibft", "table", "--from", "dump")
    assert field("table", "ibft/target0/ip-addr") == "192.0.2.2"
    with unchanged("table"):
        shown = ctl("--dry-run", "new", "ibft", "table", "-f")
    assert "-ibft/target0/ip-addr=192.0.2.2\n" in shown


def test_the_nfit_of_a_set_stays_raw():
    advice = ctl("-o", "container=qcow2", "new", "nvdimm", "set", "--size", "16M", "--ways", "2")
    assert [format_and_size(f"set.{suffix}")[0] for suffix in ("0", "1", "nfit")] == ["qcow2", "qcow2", "raw"]
    assert ctl("check", *advice.split()) == "clean\n"


def test_without_qemu_img_nothing_is_replaced():
    ctl("-o", "container=qcow2", "new", "uefi", "vars", "--size", "128K")
    with unchanged("vars"):
        assert "qemu-utils" in complaint("env", "PATH=/nowhere", BUILD / "fwfsctl", "new", "ibft", "vars", "-f")
    assert not list(Path().glob("vars.*"))


def test_a_full_disk_leaves_nothing(kernel_mount):
    with kernel_mount("-t", "tmpfs", "-o", "size=64K", "small") as small:
        said = complaint("fwfsctl", "-o", "container=qcow2", "new", "uefi", small / "vars", "--size", "528K")
        assert "No space left" in said and not os.listdir(small)
