"""Certificates by fingerprint, their owners, shim's variables, and the notes of check."""
import hashlib
import json
import struct
import uuid
from pathlib import Path

import pytest

from harness import complaint, corpus, ctl, field, get, ls, need_tools, run, sh, unchanged
from varstore import OWN, SECURITY, variables

SHIM, MICROSOFT = "605dab50-e046-4300-abb6-3dd810dd8b23", "77fa9abd-0359-4d32-bd60-28f4e78f784b"
FWFS, X509 = "66776673-9d1c-4e7b-b2a4-5c08e3f1d6a9", "a5c059a1-94e4-4aa7-87b5-ab155c2bf072"
SETS, DB, LEVEL = "uefi/secure-boot", f"uefi/efivars/db-{SECURITY}", "uefi/secure-boot/sbat-level"


def certificate(subject="/CN=Mine"):
    need_tools("openssl")
    return run("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-utf8", "-subj", subject,
               "-keyout", "key", "-outform", "der").stdout


def listed(der, owner=OWN):
    sizes = struct.pack("<III", 44 + len(der), 0, 16 + len(der))
    return uuid.UUID(X509).bytes_le + sizes + uuid.UUID(owner).bytes_le + der


def directory(der, key_set="db"):
    return f"uefi/certificates/{key_set}/{hashlib.sha256(der).hexdigest()[:16]}"


def store(*lists, size="528K"):
    ctl("new", "uefi", "vars", "--size", size)
    if lists:
        ctl("set", "vars", f"{DB}=@-", input=b"\x27\0\0\0" + b"".join(lists))


def enrol(key_set, der):
    ctl("set", "vars", f"{SETS}/{key_set}/new=@-", input=der)


def notes():
    done = run("fwfsctl", "check", "vars")
    assert done.stdout.endswith(b"clean\n") and b"note" not in done.stdout
    return done.stderr.decode().splitlines()


def test_the_fields_are_openssls(mount):
    der = certificate("/O=Müller, Inc./CN=two\nlines \x1b[31m")
    store(listed(der), listed(b"no DER"))
    said = run("openssl", "x509", "-inform", "der", "-noout", "-subject", "-issuer", "-dates", "-dateopt", "iso_8601",
               "-nameopt", "RFC2253,-esc_msb", input=der).stdout.decode().splitlines()
    with mount("vars") as mnt:
        shown = [(mnt / directory(der) / it).read_text() for it in ("subject", "issuer", "not_before", "not_after")]
        assert shown == [line.partition("=")[2].removesuffix("Z") + "\n" for line in said]
        for name in "sha1", "sha256":
            assert (mnt / directory(der) / name).read_text() == hashlib.new(name, der).hexdigest() + "\n"
        assert (mnt / directory(der) / "pem").read_text() == (mnt / SETS / "db/00.pem").read_text()
        assert not (mnt / directory(b"no DER") / "subject").read_text().strip()
        with mnt.refusal("EPERM", "allow_delete"):
            (mnt / directory(der)).rmdir()


def test_every_copy_goes_with_its_directory(mount):
    one, two = certificate(), certificate()
    store(listed(one), listed(two), listed(one, FWFS))
    with mount("vars", o="allow_delete") as mnt:
        assert len(ls(mnt / "uefi/certificates/db")) == 2
        (mnt / directory(one)).rmdir()
        assert len(ls(mnt / "uefi/certificates/db")) == 1
    assert get("vars", DB)[4:] == listed(two)
    said = run("fwfsctl", "rm", "vars", f"{SETS}/db/00.pem").stderr.decode()
    assert "CN=Mine" in said and "uefi/certificates/db" in said


def test_writing_an_owner_leaves_one_copy():
    one, two = certificate(), certificate()
    store(listed(one), listed(two), listed(one, FWFS))
    owner = f"{directory(one)}/owner"
    assert field("vars", owner) == f"{OWN}\n{FWFS}"
    with unchanged("vars"):
        ctl("set", "vars", f"{owner}={OWN}\r\n{FWFS}")
        assert "one GUID" in complaint("fwfsctl", "set", "vars", f"{owner}={FWFS}\n{OWN}")
    ctl("set", "vars", f"{owner}={MICROSOFT.upper()}")
    assert get("vars", DB)[4:] == listed(one, MICROSOFT) + listed(two)
    with unchanged("vars"):
        ctl("set", "vars", f"{owner}={MICROSOFT}")


def test_a_dump_must_agree_with_its_variables():
    der = certificate()
    store(listed(der))
    dump, name = ctl("dump", "--json", "vars"), Path(directory(der)).name

    def build(edit, status):
        fields = json.loads(dump)
        edit(fields["uefi"])
        Path("json").write_text(json.dumps(fields))
        return run("fwfsctl", "new", "uefi", "-f", "built", "--from", "json", status=status).stderr.decode()

    assert "contradicts" in build(lambda it: it["certificates"]["db"][name].update(owner=FWFS), 1)
    assert "contradicts" in build(lambda it: it["certificates"]["db"].clear(), 1)
    assert "0" * 16 in build(lambda it: it["certificates"]["db"].update({"0" * 16: {"owner": OWN}}), 1)
    build(lambda it: (it["efivars"].clear(), it["time-stamps"].clear()), 0)
    assert get("built", DB) == get("vars", DB)
    added = {"01.pem": {"hex": certificate().hex()}}
    build(lambda it: (it["efivars"].clear(), it["time-stamps"].clear(), it["secure-boot"]["db"].update(added)), 0)
    assert len(ctl("ls", "built", "uefi/certificates/db").split()) == 2


def test_shim_owns_its_lists_and_gets_its_attributes():
    der = certificate()
    store()
    ctl("set", "vars", f"uefi/efivars/MokListX-{SHIM}=@-", input=b"\7\0\0\0" + listed(b"old"))
    for key_set, before in ("MokList", b""), ("MokListX", listed(b"old")):
        enrol(key_set, der)
        assert variables("vars")[f"{key_set}-{SHIM}"] == b"\3\0\0\0" + before + listed(der, SHIM)
        with unchanged("vars"):
            enrol(key_set, der)


def test_the_sbat_level(mount):
    store()
    assert "sbat-level" not in ctl("ls", "vars", SETS)
    with unchanged("vars"):
        for text in "", "grub,5", "sbat,1,2025", "sbat,,2025021800", "sbat,1,2025021800\ngrub 5":
            complaint("fwfsctl", "set", "vars", f"{LEVEL}={text}")
    ctl("set", "vars", f"{LEVEL}=@-", input="sbat,1,2025021800\r\nshim,4\r\n".encode("utf-16"))
    with unchanged("vars"):
        ctl("set", "vars", f"{LEVEL}=sbat,1,2025021800\nshim,4")
    with mount("vars") as mnt:
        sh(f"echo grub,5 >>{mnt / LEVEL}")
    assert variables("vars")[f"SbatLevel-{SHIM}"] == b"\3\0\0\0sbat,1,2025021800\nshim,4\ngrub,5\n"


def test_notes_on_db_and_room():
    der = certificate("/CN=Twice, over/O=CN=other")
    store(size="128K")
    enrol("PK", der)
    assert ["db is empty" in it for it in notes()] == [True]
    enrol("db", der)
    assert notes() == []
    enrol("dbx", der)
    assert [r"Twice\, over is in both" in it for it in notes()] == [True]
    for name in "AB":
        ctl("set", "vars", f"uefi/efivars/{name}-{OWN}=@-", input=b"\7\0\0\0" + bytes(7000))
    assert len(notes()) == 1
    for name in "CDEFG":
        ctl("set", "vars", f"uefi/efivars/{name}-{OWN}=@-", input=b"\7\0\0\0" + bytes(7000))
    assert "bytes are free" in notes()[1]


@pytest.mark.parametrize("key_set, old, successors", [("KEK", "kek-ca-2011", ["kek-ca-2023"]),
                                                      ("db", "windows-pca-2011", ["windows-ca-2023"]),
                                                      ("db", "uefi-ca-2011", ["uefi-ca-2023", "option-rom-ca-2023"])])
def test_microsofts_certificates_in_the_corpus(key_set, old, successors):
    store(size="128K")
    for missing, name in zip(range(len(successors), -1, -1), [old, *successors]):
        der = corpus(f"rollover/{name}.der").read_bytes()
        enrol(key_set, der)
        assert field("vars", f"{directory(der, key_set)}/owner") == MICROSOFT
        said = "".join(notes())
        assert said.count(" lacks ") == missing and ("size=528K" in said) == (key_set == "KEK")
