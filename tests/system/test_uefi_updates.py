"""Signed updates, signature lists and programs that are copied into a key set."""
import shutil
import struct
import uuid
from pathlib import Path

import pytest

from harness import complaint, corpus, ctl, field, get, need_tools, run, unchanged
from programs import program
from varstore import GLOBAL, HELLO, OWN, SECURITY, firmware, make_key, records, variables

SETS = "uefi/secure-boot"
DB, DBX = f"db-{SECURITY}", f"dbx-{SECURITY}"
SHA256, X509 = "c1c41626-504c-4092-aca9-41f936934328", "a5c059a1-94e4-4aa7-87b5-ab155c2bf072"


def signature_list(kind, items, size, owner=OWN):
    entries = b"".join(uuid.UUID(owner).bytes_le + it for it in items)
    return uuid.UUID(kind).bytes_le + struct.pack("<III", 28 + len(entries), 0, 16 + size) + entries


def hashes(*numbers, owner=OWN):
    return signature_list(SHA256, [bytes([it]) * 32 for it in numbers], 32, owner)


def saved(name, contents):
    Path(name).write_bytes(contents)
    return name


@pytest.fixture(scope="module")
def signer(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("signer"))
        return make_key("signer").resolve()


@pytest.fixture
def sign(signer):
    def signed(name, variable, lists, year=2020, append=True):
        run("sign-efi-sig-list", *["-a"] * append, "-g", GLOBAL if variable.isupper() else SECURITY,
            "-t", f"{year}-02-03 04:05:06", "-k", signer.with_suffix(".key"), "-c", signer,
            variable, saved("lists", lists), name)
        return name
    need_tools("sign-efi-sig-list")
    return signed


@pytest.fixture
def store():
    ctl("new", "uefi", "vars")
    return "vars"


def enrol(key_set, file, *options):
    ctl(*options, "set", "vars", f"{SETS}/{key_set}/new=@{file}")
    with unchanged("vars"):
        ctl(*options, "set", "vars", f"{SETS}/{key_set}/new=@{file}")


def refusal(key_set, file, name="new"):
    with unchanged("vars"):
        return complaint("fwfsctl", "set", "vars", f"{SETS}/{key_set}/{name}=@{file}")


def test_a_list_adds_what_the_set_lacks_under_that_owner(store):
    enrol("db", saved("first", hashes(1, 2)))
    enrol("db", saved("second", hashes(2, 3, 3) + hashes(1) + hashes() + hashes(1, owner=GLOBAL)))
    assert variables(store)[DB][4:] == hashes(1, 2) + hashes(3, 3) + hashes(1, owner=GLOBAL)


def test_appending_through_efivars_keeps_another_owners_entry(store, sign):
    for owner in OWN, GLOBAL, GLOBAL:
        update = Path(sign("update", "dbx", hashes(1, owner=owner))).read_bytes()
        ctl("set", store, f"uefi/efivars/{DBX}=@-", input=struct.pack("<I", 0x67) + update)
    assert variables(store)[DBX][4:] == hashes(1) + hashes(1, owner=GLOBAL)


def test_an_update_appends_or_replaces_as_it_was_signed(store, sign):
    for lists, year, kept in (hashes(1), 2020, 2020), (hashes(2), 2010, 2020), (hashes(2), 2021, 2021):
        enrol("dbx", sign("update", "dbx", lists, year))
        assert field(store, f"uefi/time-stamps/{DBX}") == f"{kept}-02-03 04:05:06"
    assert variables(store)[DBX][4:] == hashes(1) + hashes(2)
    assert "allow_delete" in refusal("dbx", sign("update", "dbx", hashes(2, 3), 2022, append=False))
    enrol("dbx", "update", "-o", "allow_delete")
    assert variables(store)[DBX][4:] == hashes(2, 3)
    enrol("dbx", sign("update", "dbx", b"", 2023, append=False), "-o", "allow_delete")
    assert DBX not in variables(store)


def test_a_program_that_is_cut_in_its_symbols_is_refused(store):
    image = bytearray(program(b"\1" * 100, trailer=bytes(2 * 18) + struct.pack("<I", 10) + b"names\0")[0])
    struct.pack_into("<II", image, 64 + 12, 512 + 100, 2)
    for lost in 1, 20:
        assert "symbols run past" in refusal("dbx", saved("cut", image[:-lost]))
    enrol("dbx", saved("whole", image))


def test_what_does_not_belong_is_refused_whole(store, sign, signer):
    update = Path(sign("update", "dbx", hashes(1, 2))).read_bytes()
    der = run("openssl", "x509", "-in", signer, "-outform", "DER").stdout
    image = program(b"\1" * 99, signatures=bytes(8))[0]
    ctl("set", store, f"{SETS}/PK/a=@{signer}", f"{SETS}/db/a=@{signer}")
    for key_set, contents, words in [
            ("db", update, "signed for dbx"), ("MokListX", update, "no signed update"),
            ("dbx", update[:-1] + b"x", "efivars/"), ("dbx", update[:100], "cut short"),
            ("db", Path(sign("other", "dbt", hashes(1))).read_bytes(), "efivars/"),
            ("db", hashes(1) + hashes(2)[:-1], "cut short"), ("db", signature_list(SHA256, [b"x"], 1), "1 bytes"),
            ("db", signature_list(X509, [b"x"], 1), "DER"), ("PK", hashes(1), "no hash"),
            ("PK", signature_list(X509, [der], len(der)), "one key"), ("PK", image, "program"),
            ("KEK", image, "program"), ("db", image[:-1], "signatures run"), ("db", image[:600], "sections run"),
            ("db", image[:300], "headers run"), ("db", image.replace(b"PE", b"NE"), "no PE header")]:
        assert words in refusal(key_set, saved("file", contents))
    assert "new name" in refusal("db", saved("file", image), "00.pem")


@pytest.mark.parametrize("key_set, shape", [("db", {"trailer": b"odd"}), ("dbx", {"magic": 0x10b}),
                                            ("MokList", {"trailer": b"t" * 8, "signatures": b"s" * 16}),
                                            ("MokListX", {"directories": 4})])
def test_a_program_adds_its_hash(store, key_set, shape):
    image, digest = program(b"\1" * 512, b"", b"\2" * 100, **shape)
    enrol(key_set, saved("program", image))
    assert field(store, f"{SETS}/{key_set}/sha256") == digest


def test_cp_takes_an_update_and_a_program_larger_than_the_store(store, sign, mount):
    image, digest = program(b"\1" * 2000000, trailer=b"odd")
    with mount(store) as mnt:
        with mnt.refusal("EINVAL", "signed for dbx"):
            shutil.copyfile(sign("update", "dbx", hashes(1)), mnt / SETS / "db/update")
        run("cp", "update", mnt / SETS / "dbx")
        run("cp", saved("large.efi", image), mnt / SETS / "db")
        run("dd", "if=update", f"of={mnt / SETS}/dbx/in-pieces", "bs=100")
    assert field(store, f"{SETS}/db/sha256") == digest and variables(store)[DBX][4:] == hashes(1)


def test_microsofts_updates_are_placed(store):
    for name, key_set in ("DBXUpdate", "dbx"), ("DBXUpdate2024", "dbx"), ("DBUpdate2024", "db"):
        assert f"signed for {key_set}," in refusal("KEK", corpus(f"rollover/{name}.bin"))
        enrol(key_set, corpus(f"rollover/{name}.bin"))
    assert len(get(store, f"{SETS}/dbx/sha256").split()) >= 443


def stamped_keys(path):
    image = Path(path).read_bytes()
    return {name: (image[at + 16:at + 32], value) for at, state, name, value in records(image)
            if state == 0x3f and name in (DB, DBX)}


def test_ovmf_makes_the_same_bytes_of_updates(store, sign, signer):
    ctl("set", store, *(f"{SETS}/{it}/a=@{signer}" for it in ("db", "KEK", "PK")),
        f"{SETS}/dbx/a=@{saved('first', hashes(9))}")
    shutil.copy(store, "theirs")
    updates = [("db", hashes(1, 2), 2021, True), ("dbx", hashes(7, 8), 2020, False),
               ("db", hashes(2, 3, 3) + hashes(1) + hashes(1, owner=GLOBAL), 2010, True),
               ("dbx", hashes(8), 2022, True)]
    script, files = "set -e\n", []
    for number, (name, lists, year, append) in enumerate(updates):
        enrol(name, sign("update", name, lists, year, append), "-o", "allow_delete")
        value = struct.pack("<I", 0x67 if append else 0x27) + Path("update").read_bytes()
        files += ["--file", saved(f"value{number}", value)]
        variable = f"$EFIVARS/{name}-{SECURITY}"
        script += f"chattr -i {variable}; dd if=value{number} of={variable} bs=64k conv=notrunc\n"
    firmware("--secure-boot", "--write", *files, "theirs", script=script)
    assert stamped_keys("theirs") == stamped_keys(store) and len(stamped_keys(store)) == 2


def test_ovmf_starts_a_program_that_was_copied_into_db(store, signer, mount):
    """Its length is odd, so a hash of the padded file would not do."""
    need_tools("sign-efi-sig-list")
    with mount(store) as mnt:
        run("cp", saved("odd.efi", HELLO.read_bytes() + b"abc"), mnt / SETS / "db")
        for key_set in "KEK", "PK":
            run("cp", signer, mnt / SETS / key_set)
    assert field(store, f"{SETS}/enabled") == "1"
    assert firmware("--secure-boot", "--try", "odd.efi", store) == "accepted\n"
