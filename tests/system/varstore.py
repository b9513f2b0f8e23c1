"""A reader of edk2's variable stores that shares no code with fwfs, and the firmware as a judge."""
import struct
import uuid
from pathlib import Path

from harness import TOP, need, need_tools, run

GLOBAL, SECURITY = "8be4df61-93ca-11d2-aa0d-00e098032b8c", "d719b2cb-3d3a-4596-a3bc-dad00e67656f"
OWN = "12345678-1234-4234-8234-123456789abc"
OVMF, HELLO = Path("/usr/share/OVMF"), Path("/usr/lib/efitools/x86_64-linux-gnu/HelloWorld.efi")


def records(image):
    """Each record of a store with long headers, as (offset, state, file name, file contents)."""
    at, end = 100, 72 + struct.unpack_from("<I", image, 88)[0]
    while at + 60 <= end and image[at:at + 2] == b"\xaa\x55":
        name_size, data_size = struct.unpack_from("<II", image, at + 36)
        name, guid = image[at + 60:at + 58 + name_size].decode("utf-16le"), uuid.UUID(bytes_le=bytes(image[at + 44:at + 60]))
        yield at, image[at + 2], f"{name}-{guid}", bytes(image[at + 4:at + 8] + image[at + 60 + name_size:][:data_size])
        at += (60 + name_size + data_size + 3) & ~3


def variables(path):
    found = list(records(Path(path).read_bytes()))
    return {name: value for wanted in (0x3e, 0x3f) for _, state, name, value in found if state == wanted}


def firmware(*words, status=0, script=None):
    need_tools("qemu-system-x86_64", "efibootmgr", "efivar")
    need(OVMF.exists() and HELLO.exists(), "ovmf and efitools")
    return run(TOP / "tests/uefi-guest", *words, *(["-"] if script else []), input=script and script.encode(), status=status).stdout.decode()


def make_key(name):
    need_tools("openssl")
    run("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem")
    return Path(f"{name}.pem")
