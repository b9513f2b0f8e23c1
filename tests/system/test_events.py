"""How events are named and described, and how diff pairs those of two logs."""
import re
import ssl

from boots import AUTHORITY, PROGRAM, SETTING, SHIM, program, save, variable
from harness import ctl, each_in_corpus, need_tools, run, sh
from varstore import GLOBAL, SECURITY, make_key


def fields(name):
    return re.findall(rf"/{name}=(.*)", ctl("dump", "log"))


def test_descriptions():
    der = ssl.PEM_cert_to_DER_cert(make_key("Signer").read_text())
    events = {
        (SETTING, variable("PK", GLOBAL, der)): "PK",
        (AUTHORITY, variable("db", SECURITY, bytes(16) + der)): "db: CN=Signer",
        (AUTHORITY, variable("Shim", SHIM, der)): "Shim: CN=Signer",
        (AUTHORITY, variable("db", SECURITY, bytes(48))): "db",
        (SETTING, variable("PK", GLOBAL, b"")[:16] + b"\xff" * 16): "",
        (PROGRAM, program(r"\shim.efi")): r"\shim.efi",
        (13, b"two\nlines\n\0"): "two lines",
        (13, "root=/dev/é\0".encode("utf-16le")): "root=/dev/é",
        (13, b"\x1b[2Jhidden"): "",
        (6, bytes(8) + b"Linux initrd\0"): "Linux initrd",
        (4, bytes(4)): "",
        (0x4711, b"A\0\0\0\1"): "",
    }
    save("log", [(7, *event) for event in events])
    assert fields("description") == ["Spec ID Event03", *events.values()]
    assert fields("type_name")[-2:] == ["EV_SEPARATOR", fields("type")[-1]]


@each_in_corpus("tables/*.eventlog.zst")
def test_types_have_the_names_that_tpm2_eventlog_prints(case):
    need_tools("tpm2_eventlog")
    sh(f"zstd -qd <{case} >log")
    report = run("tpm2_eventlog", "log").stdout.decode(errors="replace")
    assert fields("type_name") == re.findall(r"EventType: (\w+)", report)
