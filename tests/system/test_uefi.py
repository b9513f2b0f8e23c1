"""UEFI variable stores: finding them, efivars/, and updates."""
import json
import os
import random
import struct
import uuid
import zlib
from pathlib import Path

import pytest

from harness import K, M, cat, complaint, ctl, each_in_corpus, field, get, ls, need, need_tools, run, sh, sha, unchanged, write_at
from varstore import GLOBAL, OVMF, OWN, firmware, records, variables

VARS = "uefi/efivars"


def value(data, attributes=7):
    return struct.pack("<I", attributes) + data


def put(path, data):
    """One write, as libefivar makes it."""
    fd = os.open(path, os.O_WRONLY | os.O_CREAT)
    try:
        os.write(fd, data)
    finally:
        os.close(fd)


@pytest.fixture
def store():
    ctl("new", "uefi", "vars", "--size", "128K")
    ctl("set", "vars", f"{VARS}/Note-{OWN}=@-", input=value(b"first"))
    return Path("vars")


@pytest.mark.parametrize("size, template", [("128K", "OVMF_VARS.fd"), ("528K", "OVMF_VARS_4M.fd")])
def test_a_new_store_is_debians_template(size, template):
    need(OVMF.exists(), "ovmf")
    ctl("new", "uefi", "vars", "--size", size)
    assert sha("vars") == sha(OVMF / template)


@each_in_corpus("uefi/*.zst")
def test_corpus(case, mount):
    run("zstd", "-d", case, "-o", "vars")
    with unchanged("vars"), mount("vars", o="ro") as mounted:
        listed = sorted(f"{path.name}\t{sha(path.read_bytes())}" for path in (mounted / VARS).iterdir())
    assert listed == Path(str(case).replace(".fd.zst", ".efivars")).read_text().splitlines()
    Path("json").write_text(ctl("dump", "--json", "vars"))
    ctl("new", "uefi", "copy", "--from", "json")
    assert json.loads(ctl("dump", "--json", "copy"))["uefi"] == json.loads(Path("json").read_text())["uefi"]


@pytest.mark.parametrize("seed", range(2))
def test_random_operations_equal_a_map(store, mount, seed):
    rng, model, reclaims = random.Random(seed), variables(store), 0
    with mount(store, o="allow_delete") as mounted:
        for _ in range(250):
            name, data, count = f"V{rng.randrange(9)}-{OWN}", rng.randbytes(rng.choice([1, 30, 700, 9000])), len(list(records(store.read_bytes())))
            path, action = mounted / VARS / name, rng.randrange(6)
            wanted = model.get(name, value(b"")) + data if action < 2 else value(data)
            used = sum((60 + 2 * (len(it) - 36) + len(bytes_) - 4 + 3) & ~3 for it, bytes_ in {**model, name: wanted}.items())
            if action == 5 and name in model:
                path.unlink()
                del model[name]
            elif used > 57244:
                with mounted.refusal("ENOSPC", "room"):
                    put(path, value(data, 0x47 if action < 2 else 7))
            else:
                put(path, value(data, 0x47 if action < 2 else 7))
                model[name] = wanted
            assert variables(store) == model
            reclaims += len(list(records(store.read_bytes()))) < count
        assert {path.name: path.read_bytes() for path in (mounted / VARS).iterdir()} == model
    assert reclaims > 2 and ctl("check", store).endswith("clean\n")


def test_efivar_and_efibootmgr(store, mount):
    need_tools("efivar", "efibootmgr", "chattr")
    ctl("mkdir", store, "uefi/boot/0002")
    with mount(store, o="allow_delete") as mounted:
        sh(f"""export EFIVARFS_PATH={mounted / VARS}/; printf longer >a; printf b >b
            for how in '-w -f a' '-w -f b' '-a -f a'; do efivar -n {OWN}-New -t 7 $how; done
            efibootmgr -o 2 -n 2 -t 5; chattr -i $EFIVARFS_PATH/Note-*; rm $EFIVARFS_PATH/Note-*""")
        assert [cat(mounted / "uefi/boot" / it) for it in ("order", "next", "timeout")] == ["0002", "0002", "5"]
    assert variables(store)[f"New-{OWN}"] == value(b"blonger") and f"Note-{OWN}" not in variables(store)


@pytest.mark.parametrize("data, code, words", [
    (value(b""), "EPERM", "allow_delete"), (value(b"x", 0), "EPERM", "allow_delete"), (b"\7\0", "EINVAL", "4 bytes"),
    (value(b"x", 3), "EINVAL", "cannot become"), (value(bytes(60 * K)), "ENOSPC", "room"), (value(bytes(300 * K)), "ENOSPC", "room")],
    ids=lambda it: it if isinstance(it, str) else len(it))
def test_refused_values(store, mount, data, code, words):
    with mount(store) as mounted, mounted.refusal(code, words):
        put(mounted / VARS / f"Note-{OWN}", data)


@pytest.mark.parametrize("command", ["dd if=new of=FILE bs=512", "dd if=new of=FILE bs=100 conv=notrunc", "cp new FILE", "cp -p new FILE", "rsync new FILE",
                                     "cat new >>FILE", "install -m644 new FILE", "cp --sparse=always new FILE", "(head -c4 new; tail -c+5 new >rest; cat rest) >FILE", "{ head -c4 new; tail -c+5 new; } >FILE"])
def test_everyday_tools_store_the_whole_value(store, mount, command):
    Path("new").write_bytes(wanted := value(bytes(9000) + b"middle" + bytes(9000)))
    with mount(store, o="allow_delete") as mounted:
        sh(command.replace("FILE", f"{mounted / VARS}/Note-{OWN}"))
    assert variables(store) == {f"Note-{OWN}": wanted}


def test_a_value_in_pieces_that_does_not_fit_changes_nothing(store, mount):
    Path("new").write_bytes(value(b"x" * 60 * K))
    with mount(store) as mounted, unchanged(store):
        assert b"No space" in run("dd", "if=new", f"of={mounted / VARS}/Note-{OWN}", "bs=8k", status=1).stderr
        sh(f": >{mounted / VARS}/Note-{OWN}; truncate -s0 {mounted / VARS}/Note-{OWN}")


def test_a_patch_deletes_nothing(store, mount):
    with mount(store, o="allow_delete") as mounted, mounted.refusal("EINVAL", "whole value"):
        write_at(mounted / VARS / f"Note-{OWN}", 4, bytes(4))


def test_names(store, mount):
    with mount(store) as mounted:
        put(mounted / VARS / f"Note-{OWN.upper()}", value(b"second"))
        put(mounted / VARS / f"Dé 起-{OWN}", value(b"x"))
        assert ls(mounted / VARS) == [f"Dé 起-{OWN}", f"Note-{OWN}"]
        with mounted.refusal("ENOENT", "NAME-GUID"):
            put(mounted / VARS / "Note", value(b"x"))
    offset = max(records(store.read_bytes()))[0]
    write_at(store, offset + 60, b"/\0")
    assert get(store, f"{VARS}/!é 起-{OWN}") == value(b"x")
    write_at(store, offset + 60, b"\n\0")
    assert "unnamed." in ctl("ls", store, VARS) and "cannot be a file's" in ctl("check", store)


def test_a_signed_value_loses_its_signature(store):
    stamp, block = struct.pack("<H5B9x", 2024, 5, 6, 7, 8, 9), struct.pack("<IHH", 27, 0x200, 0xef1) + uuid.UUID("4aafd29d-68df-49ee-8aa9-347d375665a7").bytes_le + b"sig"
    Path("bare").write_bytes(bytes(16) + block + b"one")
    assert "0x67" in complaint("fwfsctl", "-o", "allow_delete", "set", store, f"{VARS}/Note-{OWN}=@bare")
    for payload in stamp + block + b"one", b"two":
        ctl("set", store, f"{VARS}/Signed-{OWN}=@-", input=value(payload, 0x27))
        assert variables(store)[f"Signed-{OWN}"] == value(payload[-3:], 0x27)
        assert field(store, f"uefi/time-stamps/Signed-{OWN}") == "2024-05-06 07:08:09"


def test_a_second_live_copy_is_repaired(store):
    ctl("set", store, f"{VARS}/Note-{OWN}=@-", input=value(b"second"))
    write_at(store, 102, b"\x3f")
    assert get(store, f"{VARS}/Note-{OWN}") == value(b"first") and "stored twice" in ctl("check", store, status=4)
    ctl("check", "--repair", store, status=1)
    assert [state for _, state, *_ in records(store.read_bytes())] == [0x3f, 0x3c]


@pytest.mark.parametrize("lost", [slice(0, 0xe000), slice(100, 0xe000), slice(0, 0)], ids=str)
def test_a_cut_reclaim_is_read_from_the_spare_area(store, lost):
    image = bytearray(store.read_bytes())
    image[0x10000:0x1e000] = image[:0xe000]
    image[0xf020:0xf070] = struct.pack("<B23xQQ", 0xfc, 1, 0) + struct.pack("<B7xQQQq", 0xfd, 0, 72, 0xe000 - 72, -0x10000)
    image[lost] = b"\xff" * len(image[lost])
    store.write_bytes(image)
    assert get(store, f"{VARS}/Note-{OWN}") == value(b"first") and "uefi.1" not in ctl("ls", store) and "reclaim" in ctl("check", store, status=4)
    ctl("set", store, "uefi/boot/timeout=1")
    assert variables(store) == {f"Note-{OWN}": value(b"first"), f"Timeout-{GLOBAL}": value(b"\1\0")}
    assert store.read_bytes()[0xf020:0xf049:40] == b"\xf8\xf9" and ctl("check", store) == "clean\n"
    write_at(store, 0, bytes(100))
    assert "uefi" not in run("fwfsctl", "ls", store, status=1).stdout.decode()


@pytest.mark.parametrize("offset, data, words", [(44, b"\1", "checksum"), (140, b"\xff\xff\x0f", "runs past"), (93, b"\0", "healthy")])
def test_damage_is_read_only(store, offset, data, words):
    write_at(store, offset, data)
    assert words in ctl("check", store, status=4) and "read-only" in complaint("fwfsctl", "set", store, "uefi/boot/timeout=1")


def test_a_store_in_a_dump_and_in_a_qcow2(store):
    Path("dump").write_bytes(before := b"\xff" * M + store.read_bytes() + zlib.compress(b"rest").ljust(M, b"x"))
    run("qemu-img", "convert", "-f", "raw", "-O", "qcow2", "dump", "wrapped")
    for source in "dump", "wrapped", store:
        ctl("set", source, "uefi/boot/order=1")
    run("qemu-img", "convert", "wrapped", "back")
    assert Path("dump").read_bytes() == Path("back").read_bytes() == before[:M] + store.read_bytes() + before[-M:]
    assert field("dump", "uefi/offset") == "0x100000"


@pytest.mark.parametrize("data, words", [
    (bytes(96) + b"NVAR\x20\0\xff\xff\xff".ljust(5000, b"\1"), "AMI"), (bytes(72) + b"$VSS\0\x10\0\0\x5a\xfe".ljust(5000, b"\1"), "Insyde"),
    (b"\xff" * 128 * K, "new uefi"), (bytes(128 * K), "new uefi"), (bytes(40) + b"_FVH".ljust(5000, b"\1"), "CODE")], ids=lambda it: it if isinstance(it, str) else "")
def test_other_stores_are_named(data, words):
    Path("other").write_bytes(data)
    assert words in complaint("fwfsctl", "ls", "other")


def test_json_refuses_a_view_that_contradicts_its_variable(store):
    ctl("set", store, "uefi/boot/order=1")
    dump = json.loads(ctl("dump", "--json", store))
    dump["uefi"]["boot"]["order"] = "0002"
    Path("json").write_text(json.dumps(dump))
    assert "contradicts" in complaint("fwfsctl", "new", "uefi", "copy", "--from", "json")
    del dump["uefi"]["efivars"][f"BootOrder-{GLOBAL}"]
    Path("json").write_text(json.dumps(dump))
    ctl("new", "uefi", "copy", "--from", "json")
    assert "order=0002" in ctl("diff", store, "copy", status=1) and "Note-" in ctl("map", "copy")


def test_linux_lists_what_fwfs_lists(store, mount):
    with mount(store) as mounted:
        for round in range(30):
            put(mounted / VARS / f"Big{round % 3}-{OWN}", value(bytes([round]) * 3001))
        ours = sorted(f"{path.name}\t{sha(path.read_bytes())}" for path in (mounted / VARS).iterdir())
    assert [line for line in firmware(store, script="listing").splitlines() if OWN in line] == ours


@pytest.mark.parametrize("offset, data, words", [(102, b"\x1c", "unknown state"), (102, b"\x2f", "unknown state"), (168, b"x", "final zero"),
                                                 (136, b"\x09\0\0\0\x06", "impossible size")])
def test_an_old_record_that_aavmf_rejects_is_repaired(store, offset, data, words):
    ctl("set", store, f"{VARS}/Note-{OWN}=@-", input=value(b"second"))
    write_at(store, offset, data)
    said = ctl("check", store, status=4)
    assert words in said and "AAVMF would erase" in said
    ctl("check", "--repair", store, status=1)
    assert list(records(store.read_bytes())) == [(100, 0x3f, f"Note-{OWN}", value(b"second"))] and ctl("check", store) == "clean\n"


@pytest.mark.parametrize("offset, data", [(102, b"\x37"), (168, b"x"), (89, b"\xfe")])
def test_no_repair_drops_a_variables_only_record(offset, data):
    ctl("new", "uefi", "vars", "--size", "64M")
    ctl("set", "vars", f"{VARS}/Note-{OWN}=@-", input=value(b"first"))
    write_at("vars", offset, data)
    with unchanged("vars"):
        assert "AAVMF would erase" in ctl("check", "--repair", "vars", status=4)


@pytest.mark.parametrize("state", [0x7f, 0xff, 0x3e, 0x3d])
def test_the_firmwares_own_states_are_clean(store, state):
    write_at(store, 102, bytes([state]))
    assert ctl("check", store) == "clean\n"
