"""Makes ACPI tables, event logs and HOB lists for tests, with no code of the product's."""
import hashlib
import struct


def acpi(signature, body=b"", oem=b"TESTER"):
    table = bytearray(struct.pack("<4sIBB6s8sI4sI", signature, 36 + len(body), 2, 0, oem, b"TABLE", 1, b"TEST", 1) + body)
    table[9] = -sum(table) % 256
    return bytes(table)


def rsdp():
    table = bytearray(struct.pack("<8sB6sBIIQ4x", b"RSD PTR ", 0, b"TESTER", 2, 0x1000, 36, 0x2000))
    table[8] = -sum(table[:20]) % 256
    table[32] = -sum(table) % 256
    return bytes(table)


FACS = struct.pack("<4sI56x", b"FACS", 64)


def acpidump(*tables):
    text = ""
    for table in tables:
        text += f"{table[:4].decode()} @ 0x0000000000000000\n"
        for at in range(0, len(table), 16):
            row = table[at:at + 16]
            text += f"{at:04X}".rjust(8) + f": {row.hex(' ').upper():47}  {''.join(chr(c) if 32 <= c < 127 else '.' for c in row)}\n"
        text += "\n"
    return text


def sha1_event(pcr, data, kind=13):
    return struct.pack("<II20sI", pcr, kind, hashlib.sha1(data).digest(), len(data)) + data


def hob(kind, body=b""):
    return struct.pack("<HHI", kind, 8 + len(body), 0) + body
