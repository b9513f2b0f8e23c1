"""fwfsctl predict gives the PCR 7 of a boot that has not happened, or no value."""
import hashlib
import ssl
import struct
import uuid
from pathlib import Path

import pytest

from boots import AUTHORITY, BANKS, LEVEL, LOADER, SHIM, boot, log_of, save, variable
from harness import ctl, each_in_corpus, run, sh, unchanged
from varstore import SECURITY, make_key, variables

SETS = "uefi/secure-boot"
X509, X509_SHA256 = "a5c059a1-94e4-4aa7-87b5-ab155c2bf072", "3bd2a492-96c0-4079-b420-fcf98ef103ed"
OWNER = b"the first owner."


@pytest.fixture(scope="module")
def signer(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("signer"))
        return ssl.PEM_cert_to_DER_cert(make_key("Signer").read_text())


@pytest.fixture
def store(signer):
    """Makes a store, and the log of a boot with it."""
    Path("signer.der").write_bytes(signer)
    ctl("new", "uefi", "vars")
    ctl("set", "vars", f"{SETS}/PK/new=@signer.der")
    put("db", signature_list(X509, OWNER + signer))
    save("log", boot("vars", OWNER + signer))


def signature_list(kind, entry):
    return uuid.UUID(kind).bytes_le + struct.pack("<III", 28 + len(entry), 0, len(entry)) + entry


def put(name, value, guid=SECURITY):
    file = f"{name}-{guid}"
    if file in variables("vars"):
        ctl("-o", "allow_delete", "rm", "vars", f"uefi/efivars/{file}")
    stamp = struct.pack("<H5B9x", 2026, 1, 1, 0, 0, 0)
    signature = struct.pack("<IHH", 24, 0x200, 0xef1) + uuid.UUID("4aafd29d-68df-49ee-8aa9-347d375665a7").bytes_le
    Path("value").write_bytes((b"\3\0\0\0" if guid == SHIM else b"\x27\0\0\0" + stamp + signature) + value)
    ctl("set", "vars", f"uefi/efivars/{file}=@value")


def pcr7(events):
    values = {name: bytes(hashlib.new(name).digest_size) for name in BANKS}
    for data in [data for pcr, _, data, *_ in events if pcr == 7]:
        values = {name: hashlib.new(name, old + hashlib.new(name, data).digest()).digest()
                  for name, old in values.items()}
    return "".join(f"tpm_log/pcrs/{name}/7={value.hex()}\n" for name, value in values.items())


def predicted():
    with unchanged("vars"):
        result = run("fwfsctl", "predict", "log", "vars")
    assert b"same programs are assumed" in result.stderr
    return result.stdout.decode()


def refusal(log="log", store="vars"):
    result = run("fwfsctl", "predict", log, store, status=1)
    assert result.stdout == b""
    return result.stderr.decode()


def test_the_new_keys_and_the_first_copy_of_the_authority_count(store, signer):
    ctl("set", "vars", f"{SETS}/KEK/new=@signer.der", f"{SETS}/dbx/sha256={'ab' * 32}")
    put("db", signature_list(X509, b"another owner..." + signer) + signature_list(X509, OWNER + signer))
    put("dbt", signature_list(X509, OWNER + signer))
    assert predicted() == pcr7(boot("vars", b"another owner..." + signer))
    save("log", boot("vars", b"another owner..." + signer))
    ctl("-o", "allow_delete", "rm", "vars", f"uefi/efivars/dbt-{SECURITY}")
    assert predicted() == pcr7(boot("vars", b"another owner..." + signer))


def test_shim_keeps_only_a_later_sbat_level(store, signer):
    later = b"sbat,1,2026010100\n"
    for stored, measured in (b"sbat,1,2021030218\n", LEVEL), (later, later):
        put("SbatLevel", stored, SHIM)
        assert predicted() == pcr7(boot("vars", OWNER + signer, measured))


def test_without_secure_boot_dbx_stops_nothing(store):
    ctl("set", "vars", f"{SETS}/enabled=0", f"{SETS}/dbx/sha256={hashlib.sha256(LOADER).hexdigest()}")
    assert "off in the store, but was on" in refusal()
    save("log", boot("vars"))
    assert predicted() == pcr7(boot("vars"))


def test_a_boot_that_would_stop_has_no_value(store, signer):
    signed_part = signer[4:8 + int.from_bytes(signer[6:8], "big")]
    ctl("set", "vars", f"{SETS}/dbx/sha256={hashlib.sha256(LOADER).hexdigest()}")
    assert "BOOTX64.EFI): the store's dbx forbids" in refusal()
    for kind, data in (X509, signer), (X509_SHA256, hashlib.sha256(signed_part).digest() + bytes(16)):
        put("dbx", signature_list(kind, bytes(16) + data))
        assert "(db: CN=Signer): the store's dbx forbids" in refusal()
    ctl("-o", "allow_delete", "rm", "vars", f"uefi/efivars/dbx-{SECURITY}")
    ctl("-o", "allow_delete", "rm", "vars", f"uefi/efivars/db-{SECURITY}")
    assert "no entry left" in refusal()


def test_a_log_that_cannot_be_replayed_has_no_value(store, signer):
    events = boot("vars", OWNER + signer)
    for log, cause in [(log_of([events[0], (*events[1], b"other"), *events[2:]]), "(PK): its data does not hash"),
                       (log_of(events[:4] + events[5:]), "no event for dbx"),
                       (log_of([*events, (*events[3][:2], variable("db", SECURITY, b""))]), "db changed during"),
                       (log_of([*events, (7, AUTHORITY, b"short")]), "no variable"),
                       (log_of(events)[:-3], "has a problem")]:
        Path("log").write_bytes(log)
        assert cause in refusal()
    assert "give the log, and then the store" in refusal("vars", "vars")


@each_in_corpus("rollover/*.fd.zst")
def test_real_boots(case):
    stem = str(case).removesuffix(".fd.zst")
    sh(f"zstd -qd <{case} >vars; zstd -qd <{stem}.eventlog.zst >next; cd {Path(case).parent}; "
       f"zstd -qd <before.eventlog.zst >{Path.cwd()}/log; zstd -qd <retired.eventlog.zst >{Path.cwd()}/retired")
    assert predicted().splitlines() == [line for line in ctl("dump", "next").splitlines() if "/7=" in line]
    if stem.endswith("after"):
        assert "db has gained Microsoft Corporation UEFI CA 2011" in refusal("retired")
