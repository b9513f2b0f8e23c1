"""Signatures, dates and deltas of platform certificates."""
import shutil
from pathlib import Path

import pytest

from certificates import ADDED, MODIFIED, REMOVED, authority, drive, drive_list, make, oid, openssl_accepts, save_drive, seq, tlv
from harness import complaint, corpus, ctl, field, need_tools, run, sh


@pytest.fixture(autouse=True)
def platform():
    need_tools("openssl")
    authority("ca")
    for serial in "A", "B", "C":
        save_drive(serial)
    make("base", [drive("A"), drive("B")])


def verdict(words, status):
    done = run("fwfsctl", "verify", *words.split(), status=status)
    return (done.stdout + done.stderr).decode()


@pytest.mark.parametrize("digest", ["sha1", "sha256", "sha512", "sha384"])
def test_only_the_key_that_signed_will_do(digest):
    for name in "ca", "twin":
        authority("ca", name, curve=digest == "sha384")
    signed = make("base", [drive("A")], digest=digest)
    for name in "ca", "twin":
        shown = verdict(f"--ca {name}.pem base A", 0 if openssl_accepts(*signed, name, digest) else 1)
        assert ("signature is wrong" in shown, "matches" in shown) == (name == "twin", name == "ca") and "not checked" not in shown
    assert "trusted" in verdict("--ca ca.pem --ca twin.pem base A", 0) and "not checked" in verdict("base A", 0)


def test_no_flipped_byte_passes(monkeypatch):
    # The search for leaks would take most of the time, and the fuzzer does it.
    monkeypatch.setenv("ASAN_OPTIONS", "exitcode=99:detect_leaks=0")
    make("base.der", [drive("A")])
    whole = Path("base.der").read_bytes()
    verdict("--ca ca.pem base.der A", 0)
    for at in range(0, len(whole), 3):
        Path("flipped").write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1:])
        assert run("fwfsctl", "verify", "--ca", "ca.pem", "flipped", "A", status=None).returncode in (1, 2), at


def test_a_list_that_nothing_signs_is_not_read():
    info, signature = make("base", None)
    algorithm = seq(oid(bytes.fromhex("2a864886f70d01010b")))
    Path("extra").write_bytes(seq(info, algorithm, tlv(3, b"\0", signature), drive_list([drive("A")])))
    Path("bare").write_bytes(run("fwfsctl", "manifest", "--der", "A").stdout)
    assert "lists no components" in verdict("extra A", 2) and "signature" in verdict("--ca ca.pem extra A", 1)
    assert "matches" in verdict("bare A", 0) and "no signature" in verdict("--ca ca.pem bare A", 1)


@pytest.mark.parametrize("how, words", [
    (dict(digest="md5"), "md5"), (dict(issuer="other", key="ca"), "issuer 'CN=other'"), (dict(end="20200102"), "expired"), (dict(start="20880101"), "not yet"),
    (dict(end="20890230"), "dates are malformed"), (dict(extension=seq(oid(b"\x55\x1d\x63"), tlv(1, b"\xff"), tlv(4))), "critical")], ids=str)
def test_each_failure_names_its_cause(how, words):
    make("base", [drive("A")], **how)
    assert words in verdict("--ca ca.pem base A", 1) and "matches" in verdict("base A", 0)


def test_intermediates_and_dates():
    authority("middle", parent="ca")
    make("base", [drive("A")], issuer="middle")
    sh("cat base middle.pem >enclosed; openssl x509 -in middle.pem -outform der -out middle.der")
    assert "issuer" in verdict("--ca ca.pem enclosed A", 1) and "trusted" in verdict("--ca middle.der enclosed A", 0)
    assert "issuer is not valid" in verdict("--ca middle.pem --at 2088-01-01 base A", 1) and "--at" in verdict("--ca ca.pem --at 2031-02-30 base A", 2)


@pytest.mark.parametrize("first, second", [(dict(follows=1), dict(follows=2)), (dict(previous=[1]), dict(previous=[1, 2])),
                                           (dict(follows=1, start="20210101"), dict(follows=1, start="20220101"))], ids=str)
def test_deltas_apply_in_order(first, second):
    make("one", [drive("C", ADDED, "0000"), drive("B", REMOVED)], 2, **first)
    make("two", [drive("C", MODIFIED)], 3, **second)
    sh("cat two ca.pem base one one >all")
    for certificates in "--delta two --delta one base", "all":
        assert "2 delta" in verdict(f"--ca ca.pem {certificates} A C", 0) and "unlisted" in verdict(f"--ca ca.pem {certificates} A B C", 1)
    assert "link" in (shown := verdict("--ca ca.pem --delta two base A B", 1)) or "not listed" in shown


@pytest.mark.parametrize("drives, how, words", [
    ([], dict(follows=1, key="twin"), "signature"), ([], dict(follows=9), "link"), ([], dict(follows=1, platform="P2"), "link"), ([], dict(follows=2), "link"),
    ([], dict(follows=1, end="20200102"), "expired"), ([], {}, "second base"), ([drive("C")], dict(follows=1), "no status"),
    ([drive("C", REMOVED)], dict(follows=1), "not listed")], ids=lambda it: it if isinstance(it, str) else "")
def test_a_bad_delta_never_falls_back_to_the_base(drives, how, words):
    authority("ca", "twin")
    make("delta", drives, 2, **how)
    assert words in verdict("--ca ca.pem --delta delta base A B", 1)


def test_files_as_people_save_them():
    text = Path("base").read_text()
    for data in text.replace("\n", "\r\n").encode("utf-8-sig"), text.encode("utf-16"), f"A banner\n\n{text}".encode():
        Path("saved").write_bytes(data)
        assert "trusted" in verdict("--ca ca.pem saved A B", 0) and field("saved", "certificate/platform/serial") == "P1"
    for data, words in (text + text[:300], "cut short"), (text + text.partition("\n")[2], "BEGIN line"), (text + "0\2\1\0", "binary"), (text * 1100, "limit"), ("", "empty"):
        Path("saved").write_text(data)
        assert words in verdict("--ca ca.pem saved A B", 2)
    Path("saved").write_text(text.lower())
    assert "letter case" in verdict("saved A B", 2) and "letter case" in complaint("fwfsctl", "ls", "saved")
    Path("saved").write_text("A banner\n" + Path("ca.pem").read_text(), "utf-16")
    assert "no platform certificate" in complaint("fwfsctl", "ls", "saved")
    assert "no platform certificate" in verdict("--delta ca.pem base A B", 2) and "no platform certificate" in complaint("fwfsctl", "ls", "ca.pem")


def test_a_certificate_is_a_source():
    make("delta", [drive("B", REMOVED)], 0xabc, follows=1)
    assert {"certificate/issuer=CN=ca", "certificate/serial=0ABC", "certificate/not_after=2089-12-31T23:59:59Z", "certificate/platform/model=Server",
            "certificate/components/0/status=removed", "certificate/components/0/class=01000000"} <= set(ctl("dump", "delta").splitlines())
    assert "components/1/serial" in ctl("diff", "base", "delta", status=1)


@pytest.mark.parametrize("words, status, cause", [
    ("--ca intel-2017-ca.pem intel-2016.der", 1, "issuer"), ("--ca intel-2017-ca.pem intel-2017.pem", 2, "no components"),
    ("--ca intel-2018-ca.der intel-2018.der", 2, "version 1"), ("--ca hirs-ca.der hirs-base.der", 1, "unlisted"),
    ("--ca hirs-ca.der --delta hirs-delta.der hirs-base.der", 1, "1 delta"), ("--ca hirs-ca.der sample-base.pem", 1, "issuer"),
    ("--delta sample-delta.pem sample-base.pem", 1, "unlisted"), ("--ca paccor-2025-ca.pem paccor-2025.pem", 0, "matches"),
    ("--ca paccor-2025-ca.pem paccor-v3.pem", 1, "signature")])
def test_corpus(words, status, cause):
    shutil.copytree(corpus("certificates"), ".", dirs_exist_ok=True, copy_function=shutil.copyfile)
    shutil.copyfile(corpus("identity/certs/paccor-v3.pem"), "paccor-v3.pem")
    assert cause in verdict(f"--at 2026-01-01 {words} paccor-2025-drive", status)
