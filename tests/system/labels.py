"""Labels and info blocks, written from the specification, to make what no tool will."""
import struct
import uuid

from harness import K, read_at, write_at

PMEM = uuid.UUID("66f0d379-b4f3-4074-ac43-0d3318b78cdb").bytes_le
COOKIES = {128: 0x002468ac00123456, 256: 0x00ba90120012b4dc}
ROLABEL, LOCAL, UPDATING = 1, 2, 8


def fletcher(data):
    low = high = 0
    for (word,) in struct.iter_unpack("<I", data):
        low = (low + word) % 2**32
        high = (high + low) % 2**32
    return high << 32 | low


def sealed(data, at):
    blank = data[:at] + bytes(8) + data[at + 8:]
    return data[:at] + struct.pack("<Q", fletcher(blank)) + data[at + 8:]


def label(name, dpa, size, ident=None, flags=0, nlabel=1, position=0, cookie=None, lbasize=0, kind=PMEM):
    ident = ident or uuid.uuid5(uuid.NAMESPACE_OID, repr((name, dpa)))
    name = name if isinstance(name, bytes) else name.encode()

    def pack(slot, label_size):
        data = struct.pack("<16s64sIHHQQQQI4x", ident.bytes, name, flags, nlabel, position,
                           COOKIES[label_size] if cookie is None else cookie, lbasize, dpa, size, slot)
        return data if label_size == 128 else sealed(data + kind + bytes(112), 0xf8)
    return pack


def area(labels, size=128 * K, label_size=256, version=None, nslot=None, stale=()):
    def index_size(slots):
        return (72 + (slots + 7) // 8 + 255) // 256 * 256

    slots = (size - 2 * index_size(size // label_size)) // label_size
    block, slots = index_size(slots), nslot or slots
    free = (2**slots - 2**len(labels)).to_bytes(block - 72, "little")
    major, minor = version or (1, label_size // 128)
    indexes = [sealed(struct.pack("<16s3xBIQQQQIHH8x", b"NAMESPACE_INDEX", label_size // 256, 3 - i, i * block,
                                  block, (1 - i) * block, 2 * block, slots, major, minor) + free, 0x40)
               for i in (0, 1)]
    slots = [pack(slot, label_size) for slot, pack in enumerate([*labels, *stale])]
    return b"".join(indexes + slots).ljust(size, b"\0")


def make_dimm(path, capacity, labels, **more):
    path.write_bytes(b"")
    write_at(path, capacity, area(labels, **more))
    return path


def patch_info(path, offset, at, data):
    """Changes a BTT info block and its backup."""
    block = read_at(path, offset, 4096)
    backup = offset + struct.unpack_from("<Q", block, 0x70)[0]
    for place in offset, backup:
        write_at(path, place, sealed(block[:at] + data + block[at + len(data):], 0xff8))


def flip(path, offset):
    write_at(path, offset, bytes([read_at(path, offset, 1)[0] ^ 1]))
