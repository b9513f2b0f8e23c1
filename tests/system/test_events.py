"""How events are named and described, and how diff pairs those of two logs."""
import json
import random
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


def event_changes(old, new):
    save("a", old)
    save("b", new)
    return [line.partition("=")[0].replace("tpm_log/events/", "")
            for line in ctl("diff", "a", "b", status=1).splitlines() if "/events/" in line]


def test_diff_pairs_events_across_an_added_one():
    first, last, other = (7, 13, b"first"), (7, 4, bytes(4)), (4, 13, b"another register")
    old, new = [(7, SETTING, variable("dbx", SECURITY, value)) for value in (b"old", b"new")]
    assert event_changes([first, old, other, last], [other, first, (7, 13, b"added"), new, last]) == [
        *(f"+003/{name}" for name in "pcr type type_name description sha1 sha256 data".split()),
        "-002/sha1", "+004/sha1", "-002/sha256", "+004/sha256", "-002/data", "+004/data"]
    changes = {it["path"]: it for it in json.loads(ctl("diff", "--json", "a", "b", status=1))["changes"]}
    assert changes["tpm_log/events/004/sha1"]["old_path"] == "tpm_log/events/002/sha1"
    assert "old_path" not in changes["tpm_log/events/003/sha1"] | changes["tpm_log/pcrs/sha1/7"]


def common_length(old, new):
    row = [0] * (len(new) + 1)
    for item in old:
        above, row = row, [0]
        for at, other in enumerate(new):
            row.append(above[at] + 1 if item == other else max(above[at + 1], row[at]))
    return row[-1]


def test_diff_matches_as_many_events_as_can_be():
    dice = random.Random(1)
    logs = [[(pcr, 13, b"event %d" % dice.randrange(2 + pcr * pcr))
             for pcr in range(16) for _ in range(dice.randrange(200))] for _ in "ab"]
    common = sum(common_length(*[[it for it in log if it[0] == pcr] for log in logs]) for pcr in range(16))
    alone = [line[0] for line in event_changes(*logs) if line.endswith("/pcr")]
    assert [alone.count(sign) for sign in "-+"] == [len(log) - common for log in logs]
