"""Small PE images, with their Authenticode hashes."""
import hashlib
import struct


def program(*sections, magic=0x20b, directories=16, trailer=b"", signatures=b""):
    """Returns the file and its hash in hex. The table lists the sections backwards."""
    fixed, size = (112 if magic == 0x20b else 96), 512
    optional = fixed + 8 * directories
    head = bytearray(b"MZ".ljust(size, b"\0"))
    struct.pack_into("<I4s2xH12xH2xH", head, 60, 64, b"PE", len(sections), optional, magic)
    struct.pack_into("<I4s", head, 88 + 60, size, b"SUM!")
    struct.pack_into("<I", head, 88 + fixed - 4, directories)
    for index, section in enumerate(sections):
        struct.pack_into("<II", head, 88 + optional + 40 * (len(sections) - 1 - index) + 16, len(section), size)
        size += len(section)
    body, fifth = b"".join(sections) + trailer, 88 + fixed + 32
    if directories > 4:
        struct.pack_into("<II", head, fifth, size + len(trailer), len(signatures))
    covered = head[:152] + head[156:fifth] + head[fifth + 8 * (directories > 4):] + body
    return bytes(head) + body + signatures, hashlib.sha256(covered).hexdigest()
