"""A store in another size or form, and boot options that are made in one call."""
import json
import os
import shutil
import struct
from pathlib import Path

import pytest

from harness import complaint, ctl, echo, field, get, need, need_tools, run, unchanged
from varstore import HELLO, firmware, variables

GLOBAL, OWN = "8be4df61-93ca-11d2-aa0d-00e098032b8c", "12345678-1234-4234-8234-123456789abc"
PARTITION = "AAAAAAAA-BBBB-4CCC-8DDD-EEEEEEEEEEEE"
NEW = "uefi/boot/new"
SIGNED = {"name": "Signed", "guid": OWN, "attr": 0x27, "data": "0102ff", "time": "e807030405060700" + "00" * 8}


def save_json(*entries, encoding="utf-8"):
    Path("vars.json").write_text(json.dumps({"version": 2, "variables": entries}), encoding=encoding)


def exported(source):
    return json.loads(ctl("dump", "--format=qemu-json", source))["variables"]


def partition(table):
    need_tools("sfdisk")
    run("truncate", "-s", "4M", "disk")
    run("sfdisk", "disk", input=table.encode())


@pytest.fixture
def store():
    save_json(SIGNED)
    ctl("new", "uefi", "vars", "--size=128K", "--from", "vars.json")
    return Path("vars")


def test_a_converted_store_is_the_same_file_and_like_a_new_one(store):
    inode = store.stat().st_ino
    for size in "528K", "64M", "128K":
        ctl("set", store, f"uefi/size={size}")
        ctl("new", "-f", "uefi", "fresh", "--size", size, "--from", "vars.json")
        assert (store.stat().st_ino, store.read_bytes()) == (inode, Path("fresh").read_bytes())
    with unchanged(store):
        ctl("set", store, "uefi/size=128K")


def test_a_mounted_store_is_edited_on_after_its_conversion(store, mount):
    with mount(store) as mounted:
        echo(mounted / "uefi/size", "528K")
        (mounted / f"uefi/efivars/Large-{OWN}").write_bytes(b"\7\0\0\0" + b"x" * 60000)
    assert store.stat().st_size == 528 * 1024 and len(variables(store)) == 2
    with unchanged(store):
        assert "has room for" in complaint("fwfsctl", "set", store, "uefi/size=128K")


def test_only_a_whole_file_is_converted(store):
    Path("image").write_bytes(store.read_bytes() + b"code" * 1024)
    with unchanged("image", store):
        assert "whole of a regular file" in complaint("fwfsctl", "set", "image", "uefi/size=528K")
        assert "528K" in complaint("fwfsctl", "set", store, "uefi/size=1M")


def test_ovmf_starts_a_new_option_of_a_converted_store(store):
    path = r"PciRoot(0x0)/Pci(0x5,0x0)/HD(1,MBR,0xBE1AFDFA,0x3F,0xFBFC1)/\hello.efi"
    need(HELLO.exists(), "efitools")
    os.mkdir("esp")
    shutil.copy(HELLO, "esp/hello.efi")
    ctl("set", store, f"{NEW}/description=Hello", f"{NEW}/path={path}")
    ctl("set", store, "uefi/size=528K")
    last = firmware("--boot", "--disk", "esp", store).splitlines()[-1]
    assert last == f'BdsDxe: starting Boot0000 "Hello" from {path}'


def test_aavmf_starts_the_option_of_an_edited_store(store):
    shell = "Fv(64074AFE-340A-4BE6-94BA-91B5B4D0F71E)/FvFile(7C04A583-9E3E-4F1C-AD65-E05268D0B4D1)"
    need_tools("qemu-system-aarch64")
    need(Path("/usr/share/AAVMF/AAVMF_CODE.fd").exists(), "qemu-efi-aarch64")
    ctl("set", store, "uefi/size=64M")
    ctl("set", store, "uefi/boot/00A0/description=Mine", f"uefi/boot/00A0/path={shell}")
    assert firmware("--boot", store).splitlines()[-1] == f'BdsDxe: starting Boot00A0 "Mine" from {shell}'


def test_a_new_option_takes_a_free_number_goes_first_and_is_made_once(store):
    ctl("set", store, "uefi/boot/order=0,2", "uefi/boot/next=1")
    words = "set", store, f"{NEW}/path=\\a.efi", f"{NEW}/arguments=é 1"
    assert ctl(*words) == "uefi/boot/0003\n"
    assert field(store, "uefi/boot/order") == "0003,0000,0002"
    assert get(store, "uefi/boot/0003/data") == "é 1\0".encode("utf-16-le")
    with unchanged(store):
        assert ctl(*words) == "uefi/boot/0003\n"
        assert "needs its path" in complaint("fwfsctl", "set", store, f"{NEW}/description=x")
        assert "has only" in complaint("fwfsctl", "set", store, f"{NEW}/path=\\b.efi", f"{NEW}/label=x")
    ctl("set", store, "uefi/boot/order=3,4", "uefi/boot/0004/path=\\b.efi")
    assert field(store, "uefi/boot/order") == "0003,0004"


@pytest.mark.parametrize("data, shown", [(b"a\0b\0", "ab"), (b"", ""), (b"a\0\1", None), (b"a\0\0\0b\0", None)])
def test_arguments_are_shown_only_for_text(store, data, shown):
    Path("data").write_bytes(data)
    ctl("set", store, f"{NEW}/path=\\a.efi", f"{NEW}/data=@data")
    result = ctl("get", store, "uefi/boot/0000/arguments", status=int(shown is None))
    assert result == ("" if shown is None else f"{shown}\n")


@pytest.mark.parametrize("table, path", [
    (f"label: gpt\nstart=2048,size=64,uuid={PARTITION}", f"HD(1,GPT,{PARTITION},0x800,0x40)"),
    ("label: dos\nlabel-id: 0xabc\n2048,64,ef", "HD(1,MBR,0x00000ABC,0x800,0x40)")])
def test_a_bare_partition_table_shows_device_paths(table, path):
    partition(table)
    assert field("disk", "part1/device_path") == path
    assert "nothing recognised" in complaint("fwfsctl", "check", "disk", status=8)


def test_a_logical_partition_has_no_device_path():
    partition("label: dos\n2048,5000,5\n4096,64,83")
    assert ctl("ls", "disk", "part5") == ""


def test_json_keeps_stamps_and_digests(store):
    assert exported(store) == [SIGNED]
    save_json({**SIGNED, "digest": "ab" * 32}, {**SIGNED, "name": "Volatile", "attr": 6}, encoding="utf-16")
    assert field("vars.json", f"uefi/time-stamps/Signed-{OWN}") == "2024-03-04 05:06:07"
    assert "read-only" in complaint("fwfsctl", "set", "vars.json", "uefi/boot/timeout=1")
    ctl("new", "uefi", "built", "--from", "vars.json")
    signed, certdb = exported("built")
    assert signed == {**SIGNED, "digest": "ab" * 32}
    signer = struct.pack("<III", 72, 6, 32) + "Signed".encode("utf-16-le") + b"\xab" * 32
    assert bytes.fromhex(certdb["data"])[20:] == signer


@pytest.mark.parametrize("entries, cause", [
    ([SIGNED, SIGNED], "twice"), ([{**SIGNED, "time": "00"}], "16 bytes"), ([{**SIGNED, "attr": "7"}], "attr"),
    ([{**SIGNED, "data": "xy"}], "data"), ([{**SIGNED, "guid": ""}], "guid"), ([None], "name")])
def test_wrong_json_is_refused(entries, cause):
    save_json(*entries)
    assert cause in complaint("fwfsctl", "new", "uefi", "built", "--from", "vars.json")
    assert not Path("built").exists()


@pytest.mark.parametrize("enabled", [0, 1])
def test_saved_efivars_keep_the_state_of_secure_boot(enabled):
    os.mkdir("saved")
    Path(f"saved/PK-{GLOBAL}").write_bytes(b"\x27\0\0\0key")
    Path(f"saved/SecureBoot-{GLOBAL}").write_bytes(bytes([6, 0, 0, 0, enabled]))
    ctl("new", "uefi", "built", "--from", "saved")
    assert [field(it, "uefi/secure-boot/enabled") for it in ("saved", "built")] == [str(enabled)] * 2
    assert [it["name"] for it in exported("built")] == ["PK"] + ["SecureBootEnable"] * (not enabled)
    assert "size" not in ctl("ls", "saved", "uefi")


def test_an_empty_file_among_saved_variables_is_named():
    Path("saved").mkdir()
    Path(f"saved/Note-{OWN}").write_bytes(b"\7\0\0\0note")
    Path(f"saved/Lost-{OWN}").touch()
    assert f"Lost-{OWN} is empty" in complaint("fwfsctl", "new", "uefi", "vars", "--from", "saved")
    assert not Path("vars").exists()


def test_two_new_options_in_one_call_are_refused():
    ctl("new", "uefi", "vars")
    with unchanged("vars"):
        assert "two values" in complaint("fwfsctl", "set", "vars", r"uefi/boot/new/path=\a.efi",
                                         r"uefi/boot/new/path=\b.efi")
