"""Event logs as OVMF and shim write them, made without fwfs and without a boot."""
import hashlib
import struct
import uuid
from pathlib import Path

from harness import ctl
from varstore import GLOBAL, SECURITY, variables

SHIM = "605dab50-e046-4300-abb6-3dd810dd8b23"
SETTING, PROGRAM, AUTHORITY = 0x80000001, 0x80000003, 0x800000e0
BANKS = {"sha1": 4, "sha256": 0xb}
LEVEL = b"sbat,1,2025021800\nshim,4\n"
LOADER = b"the code of a boot loader"


def log_of(events):
    """An event is its register, its type, its data, and what was hashed if that is not the data."""
    head = b"Spec ID Event03\0" + struct.pack("<I4BI4HB", 0, 0, 2, 0, 2, 2, 4, 20, 0xb, 32, 0)
    log = [struct.pack("<II20sI", 0, 3, b"", len(head)), head]
    for pcr, kind, data, *hashed in events:
        log.append(struct.pack("<III", pcr, kind, len(BANKS)))
        log += [struct.pack("<H", number) + hashlib.new(name, (hashed or [data])[0]).digest()
                for name, number in BANKS.items()]
        log.append(struct.pack("<I", len(data)) + data)
    return b"".join(log)


def variable(name, guid, value):
    return uuid.UUID(guid).bytes_le + struct.pack("<QQ", len(name), len(value)) + name.encode("utf-16le") + value


def program(file):
    name = (file + "\0").encode("utf-16le")
    path = struct.pack("<BBH", 4, 4, 4 + len(name)) + name + b"\x7f\xff\4\0"
    return struct.pack("<4Q", 0x1000, 0x2000, 0, len(path)) + path


def boot(store, authority=None, level=LEVEL):
    """The events of a boot with this store. `authority` is the entry of db that allowed the loader."""
    stored = variables(store)
    events = [(7, SETTING, variable("SecureBoot", GLOBAL, bytes([authority is not None])))]
    for name, guid in ("PK", GLOBAL), ("KEK", GLOBAL), ("db", SECURITY), ("dbx", SECURITY), ("dbt", SECURITY):
        if (value := stored.get(f"{name}-{guid}", b"")[4:]) or name != "dbt":
            events.append((7, SETTING, variable(name, guid, value)))
    events.append((7, 4, bytes(4)))
    if authority:
        events.append((7, AUTHORITY, variable("db", SECURITY, authority)))
    return [*events, (4, PROGRAM, program(r"\EFI\BOOT\BOOTX64.EFI"), LOADER),
            (7, AUTHORITY, variable("SbatLevel", SHIM, level))]


def save(name, events):
    Path(name).write_bytes(log_of(events))


def save_two_boots():
    """For the manual: a guest's store, and the logs of boots before and after dbx gained a hash."""
    ctl("new", "uefi", "guest.fd")
    save("monday.eventlog", boot("guest.fd"))
    ctl("set", "guest.fd", f"uefi/secure-boot/dbx/sha256={'ab' * 32}")
    save("tuesday.eventlog", boot("guest.fd"))
