"""Sources of any size. Each builder takes a number, writes into the current directory, and returns fwfsctl's operands."""
import base64
import functools
import hashlib
import itertools
import json
import os
import struct
import uuid
import zlib
from pathlib import Path

import certificates
import cores
import labels
import tables
import varstore
from harness import K, M, TOP, ctl, need_tools, read_at, run, write_at

IBFT = (TOP / "images/ibft.bin").read_bytes()


def saved(data, size=None, name="image"):
    with open(name, "wb") as file:
        file.write(data)
        file.truncate(size)
    return [name]


def summed(table):
    """With the length and the checksum of an ACPI table."""
    table = bytearray(table)
    struct.pack_into("<I", table, 4, len(table))
    table[9] = (table[9] - sum(table)) % 256
    return bytes(table)


# Transfer lists

def entry(tag, data=b""):
    return struct.pack("<II", tag | 8 << 24, len(data)) + data + bytes(-len(data) % 8)


def list_of(body, room=0):
    return struct.pack("<IBBBBIIII", 0x4a0fb10b, 0, 2, 24, 3, 24 + len(body), 24 + len(body) + room, 0, 0) + body + bytes(room)


def list_entries(count):
    return saved(list_of(b"".join(entry(0x777, b"%8d" % it) for it in range(count))))


def list_bytes(size, name="image"):
    return saved(list_of(entry(0x777, b"x" * (size - 32))), name=name)


def all_tables(size):
    """Lists of 64 MiB, and one for the rest."""
    return [list_bytes(min(size - at, 64 * M), f"image{at}")[0] for at in range(0, size, 64 * M)]


def lists(count):
    return saved(list_of(entry(0x777, b"contents")) * count)


def in_list(tag, make):
    return lambda number: saved(list_of(entry(tag, Path(*make(number)).read_bytes())))


# Device trees

def node(name, *members):
    return b"\0\0\0\1" + name + bytes(4 - len(name) % 4) + b"".join(members) + b"\0\0\0\2"


NAMES = b"compatible\0reg\0status\0"


def prop(name, value):
    return struct.pack(">III", 3, len(value), NAMES.index(name)) + value + bytes(-len(value) % 4)


def tree_of(*members, size=0, names=NAMES):
    body = node(b"", *members) + b"\0\0\0\x09"
    size = size or 56 + len(body) + len(names)
    header = struct.pack(">10I16x", 0xd00dfeed, size, 56, 56 + len(body), 40, 17, 16, 0, len(names), len(body))
    return (header + body + names).ljust(size, b"\0")


def buses(count):
    members = prop(b"compatible", b"example,device\0") + prop(b"reg", bytes(8)) + prop(b"status", b"okay\0")
    return [node(b"bus%d" % first, *(node(b"d%d" % it, members) for it in range(first, min(first + 100, count))))
            for first in range(0, count, 100)]


def tree_nodes(count):
    return saved(tree_of(*buses(count)))


def tree_siblings(count):
    return saved(tree_of(*(node(b"d%d" % it, prop(b"status", b"okay\0")) for it in range(count))))


def tree_properties(count):
    """As in __symbols__, each has a name of its own."""
    members = (struct.pack(">III4s", 3, 4, 8 * it, b"/cp") for it in range(count))
    return saved(tree_of(*members, names=b"".join(b"p%06d\0" % it for it in range(count))))


def tree_bytes(size):
    """Nearly all of it is nodes, which cost far more than a long property."""
    return saved(tree_of(*buses(size // 85), size=size))


def tree_levels(count):
    return saved(tree_of(functools.reduce(lambda inner, _: node(b"n", inner), range(count), prop(b"status", b"okay\0"))))


def trees_in_firmware(count):
    return saved((b"\xff" * 64 + tree_of(prop(b"status", b"okay\0"), size=256)) * count)


# ACPI tables

def ssdt(size=100):
    return summed(tables.acpi(b"SSDT").ljust(size, b"\x10"))


def acpi_tables(count, size=100):
    return saved(ssdt(size) * count)


def acpi_bytes(size):
    return saved(ssdt(size))


def acpi_joined_bytes(size):
    return saved(ssdt(64 * M - 100) + ssdt(size - 64 * M + 100))


def acpi_text(count, size=100):
    return saved(tables.acpidump(ssdt(size)).encode() * count)


def acpi_text_bytes(size):
    table = tables.acpidump(ssdt(64 * K)).encode()
    return saved((table * (size // len(table))).ljust(size, b"\n"))


def acpi_directory(count, size=100):
    os.makedirs("tables", exist_ok=True)
    table = ssdt(size)
    for it in range(count):
        saved(table, name=f"tables/SSDT{it}")
    return ["tables"]


def acpi_directory_files(count):
    for it in range(count - 1):
        os.makedirs(f"tables/other{it}", exist_ok=True)
    return acpi_directory(1)


# Boot tables

def ibft_bytes(size):
    return saved(summed(IBFT.ljust(size, b"\0")))


def ibft_slots(count):
    """The last three slots lead to an initiator, a NIC and a target. The others are taken by structures of no known kind."""
    parts = [struct.pack("<BBHBB2x", 9, 1, 6, 0, 0)] * (count - 3)
    parts += [IBFT[start:start + fixed].ljust(size, b"\0") for start, fixed, size in [(72, 70, 80), (152, 98, 104), (256, 34, 56)]]
    first = (54 + 2 * count + 7) // 8 * 8
    slots = itertools.accumulate(map(len, parts[:-1]), initial=first)
    control = struct.pack(f"<BBHBB{count}H", 1, 1, 6 + 2 * count, 0, 0, *slots)
    return saved(summed((IBFT[:48] + control).ljust(first, b"\0") + b"".join(parts)))


def rebuilt(kind, members):
    Path("json").write_text(json.dumps({kind: members}))
    ctl("new", kind, "--force", "image", "--from", "json")
    return ["image"]


def ibft_targets(count):
    return rebuilt("ibft", {"initiator": {"initiator-name": "iqn.2001-04.com.example:client"}}
                   | {f"ethernet{it}": {"ip-addr": "192.0.2.10"} for it in range(count)}
                   | {f"target{it}": {"target-name": f"iqn.2001-04.com.example:{it}"} for it in range(count)})


def nbft_lists(count, kinds=("hfi", "subsystem")):
    return rebuilt("nbft", {"hfi1": {}} | {f"{kind}{it + 1}": {} for kind in kinds for it in range(count)})


def nbft_bytes(size):
    return saved(summed((TOP / "images/nbft.bin").read_bytes().ljust(size, b"\0")))


# Event logs and HOB lists

def event(number, data=b"example"):
    return struct.pack("<IIIH32sI", number % 8, 13, 1, 0xb, hashlib.sha256(b"%d" % number).digest(), len(data)) + data


def log_of(events):
    return (TOP / "images/boot.eventlog").read_bytes()[:65] + b"".join(events)


def events(count):
    return saved(log_of(map(event, range(1, count))))


def flagged_events(count):
    """As a transfer list holds a log."""
    return saved(bytes(4) + log_of(map(event, range(1, count))))


def log_bytes(size):
    return saved(log_of([event(1, b"x" * (size - 65 - 50 - 57)), event(2)]))


def hobs_of(body):
    return saved((TOP / "images/hobs.bin").read_bytes()[:56] + body + tables.hob(0xffff))


def hobs(count):
    return hobs_of(tables.hob(3, bytes(24) + struct.pack("<QQ", 1 << 31, M)) * (count - 2))


def hob_bytes(size):
    whole, rest = divmod(size - 64, 32 * K)
    return hobs_of(tables.hob(4, b"x" * (32 * K - 8)) * whole + tables.hob(4, b"x" * (rest - 8)))


# UEFI variables

def record(name, data, guid=varstore.OWN, attributes=7):
    name = f"{name}\0".encode("utf-16le")
    whole = struct.pack("<HBxI28xII", 0x55aa, 0x3f, attributes, len(name), len(data)) + uuid.UUID(guid).bytes_le + name + data
    return whole + b"\xff" * (-len(whole) % 4)


def volume(records, size=0):
    body = b"".join(records)
    size = size or (2 * len(body) // (4 * K) + 2) * 4 * K
    header = bytearray(bytes(16) + uuid.UUID("fff12b8d-7696-4c8b-a985-2747075b4f50").bytes_le
                       + struct.pack("<Q4sIHH3xBII8x", size, b"_FVH", 0x4feff, 72, 0, 2, size // (4 * K), 4 * K))
    struct.pack_into("<H", header, 50, -sum(struct.unpack("<36H", header)) % 65536)
    store = uuid.UUID("aaf32c78-947b-439a-a180-2e144ec37792").bytes_le + struct.pack("<IH6x", size - 72, 0xfe5a)
    return saved((header + store + body).ljust(size, b"\xff"))


def variables(count):
    return volume(record(f"V{it}", b"contents") for it in range(count))


def volume_bytes(size):
    return volume([record("V", b"x" * (size - 4 * K))], size)


def boot_options(count):
    option = struct.pack("<IH", 1, 12) + "Option\0".encode("utf-16le") + b"\4\4\x08\0a\0\0\0\x7f\xff\4\0"
    return volume([*(record(f"Boot{it:04X}", option, varstore.GLOBAL) for it in range(count - 1)),
                   record("BootOrder", struct.pack(f"<{count - 1}H", *range(count - 1)), varstore.GLOBAL)])


def signature_list(kind, items):
    body = b"".join(uuid.UUID(varstore.OWN).bytes_le + it for it in items)
    return uuid.UUID(kind).bytes_le + struct.pack("<III", 28 + len(body), 0, 16 + len(items[0])) + body


def keys(count):
    """They differ in their signatures, which nothing checks."""
    certificates.authority("ca")
    der = base64.b64decode("".join(Path("ca.pem").read_text().splitlines()[1:-1]))
    lists = (signature_list("a5c059a1-94e4-4aa7-87b5-ab155c2bf072", [der[:-4] + struct.pack(">I", it)]) for it in range(count))
    return volume([record("db", b"".join(lists), varstore.SECURITY, 0x27)])


def forbidden_hashes(count):
    hashes = [hashlib.sha256(b"%d" % it).digest() for it in range(count)]
    return volume([record("dbx", signature_list("c1c41626-504c-4092-aca9-41f936934328", hashes), varstore.SECURITY, 0x27)])


# Persistent memory

def namespaces(count, area=0):
    area = area or max(128 * K, 1 << (256 * count + 2 * K).bit_length())
    return [labels.make_dimm(Path("image"), count * 4 * K, [labels.label(f"n{it}", it * 4 * K, 4 * K) for it in range(count)],
                             size=area)]


def label_area(size):
    """Every slot is used but the one that must stay free."""
    return namespaces((size - 2 * (size // 2048 + 256)) // 256 - 1, size)


def dimms(count):
    return [labels.make_dimm(Path(f"image{it}"), M, [labels.label(f"n{it}", 0, M)]) for it in range(count)]


def interleave_set(ways):
    ctl("new", "nvdimm", "--force", "set", "--size", "16M", "--ways", ways)
    words = ["-o", "nfit=set.nfit", *(f"set.{it}" for it in range(ways))]
    ctl("set", *words, "nvdimm/namespaces/db/size=max")
    return words


def nfit(sets=1, lines=1, ways=2, structures=0):
    """DIMMs without labels take the NFIT's places in order, so there is one for each."""
    parts = [struct.pack(f"<HHHxxII{lines}I", 2, 16 + 4 * lines, 1, lines, 4 * K, *range(0, ways * lines, ways))]
    for number in range(1, sets + 1):
        parts.append(struct.pack("<HHH10x16sQQQ", 0, 56, number, labels.PMEM, number << 32, ways * 2 * M, 0x8008))
        for way in range(ways):
            dimm = number * ways + way
            parts.append(struct.pack("<HHI4xHHQQQHH4x", 1, 48, dimm, number, dimm, 2 * M, way * 4 * K, 0, 1, ways))
            parts.append(struct.pack("<HHHH16xIH2x", 4, 32, dimm, 0x8086, dimm, 0x301))
    parts += [struct.pack("<HH12x", 7, 16)] * (structures - len(parts))
    saved(tables.acpi(b"NFIT", bytes(4) + b"".join(parts)), name="nfit")
    return ["-o", "nfit=nfit", *(labels.make_dimm(Path(f"image{it}"), 2 * M, []) for it in range(min(sets * ways, 64)))]


def btt(arenas=1, lanes=1, sector=512):
    """Each arena has 4 sectors, and the last arena's last sector begins with `last`."""
    def pages(size):
        return size + -size % (4 * K)

    blocks = 4 + lanes
    map_at = 4 * K + pages(blocks * sector)
    flog_at = map_at + 4 * K
    backup_at = flog_at + pages(64 * lanes)
    size = backup_at + 4 * K
    flog = b"".join(struct.pack("<4I48x", lane % 4, 4 + lane, 4 + lane, 1) for lane in range(lanes))
    saved(b"", 4 * K + arenas * size)
    for start in range(4 * K, arenas * size, size):
        info = struct.pack("<16s32xIHH6I5Q", b"BTT_ARENA_INFO", 0, 1, 1, sector, 4, sector, blocks, lanes, 4 * K,
                           size if start + size < arenas * size else 0, 4 * K, map_at, flog_at, backup_at)
        info = labels.sealed(info.ljust(4 * K, b"\0"), 0xff8)
        for offset, data in (0, info), (backup_at, info), (flog_at, flog):
            write_at("image", start + offset, data)
    write_at("image", start + 4 * K + 3 * sector, b"last")
    return ["-o", "label_size=0", "image"]


def used_btt(mebibytes, kind="btt"):
    """Its map is written out in full, as that of a disk which has been filled, so that check must read all of it."""
    ctl("new", kind, "--force", "image", "--size", mebibytes * M)
    head = read_at("image", 0, 16 * K)
    start = head.index(b"BTT_ARENA_INFO")
    count, map_at = struct.unpack_from("<I", head, start + 0x3c)[0], struct.unpack_from("<Q", head, start + 0x60)[0]
    write_at("image", start + map_at, struct.pack(f"<{count}I", *range(3 << 30, (3 << 30) + count)))
    return ["image"]


def padded_dimm(zeros):
    """The zeros after its labels are written, and no hole."""
    with open(*namespaces(1), "ab") as file:
        file.write(bytes(zeros))
    return ["image"]


def pool_parts(count):
    """A part past the limit is only listed, since the set is refused before it is opened."""
    need_tools("pmempool")
    lines = ["PMEMPOOLSET\n", *(f"2M {os.getcwd()}/part{it}\n" for it in range(count))]
    for it in Path().glob("part*"):
        it.unlink()
    Path("set").write_text("".join(lines[:257]))
    run("pmempool", "create", "--write-layout", "blk", "4096", "set")
    return saved("".join(lines).encode(), name="set")


def set_file_bytes(size):
    text = Path(*pool_parts(10)).read_bytes()
    return saved(text.ljust(size, b"\n"), name="set")


# Drives and certificates

def drive_files(count):
    certificates.save_drive("drive")
    for it in range(count - 2):
        saved(b"a note\n", name=f"drive/note{it}")
    return ["drive"]


def drive_file_bytes(size):
    """A hex dump of the serial number's page, and blank lines."""
    certificates.save_drive("drive")
    saved(run("xxd", "drive/vpd_pg80").stdout.ljust(size, b"\n"), name="drive/vpd_pg80")
    return ["drive"]


def drives(count):
    for it in range(count):
        certificates.save_drive(f"D{it}")
    return [f"D{it}" for it in range(count)]


def components(count):
    certificates.authority("ca")
    certificates.make("base", [certificates.drive(f"D{it}") for it in range(count)])
    return ["base"]


def certificate_bytes(size):
    return saved(Path(*components(1)).read_bytes().ljust(size, b"\n"), name="base")


def joined_certificates(count):
    return saved(Path(*components(1)).read_bytes() * count)


def chain(sizes):
    """For verify: a base and deltas with so many components each. The deltas modify the last drive, and only that is given."""
    certificates.authority("ca")
    certificates.make("base", [certificates.drive(f"D{it}") for it in reversed(range(sizes[0]))])
    for number, size in enumerate(sizes[1:], 1):
        certificates.make(f"delta{number}", [certificates.drive("D0", certificates.MODIFIED)] * size, number + 1, follows=number)
    return ["--ca", "ca.pem", *(f"--delta=delta{it}" for it in reversed(range(1, len(sizes)))), "base", *drives(1)]


# What holds other formats

def partitions(count):
    """A GPT, with a transfer list in each partition."""
    table = b"".join(struct.pack("<16s16sQQ80x", labels.PMEM, uuid.UUID(int=it + 1).bytes, 2048 + 8 * it, 2055 + 8 * it)
                     for it in range(count))
    last = 4096 + 8 * count
    header = bytearray(struct.pack("<8sII8xQQQQ16sQIII", b"EFI PART", 0x10000, 92, 1, last, 2048, last - 2048, labels.PMEM,
                                   2, count, 128, zlib.crc32(table)))
    struct.pack_into("<I", header, 16, zlib.crc32(header))
    start = bytes(446) + struct.pack("<4xB3xII48x", 0xee, 1, last) + b"\x55\xaa" + header.ljust(512, b"\0") + table
    return saved(start.ljust(M, b"\0") + list_of(entry(0x777, b"contents")).ljust(4 * K, b"\0") * count, 512 * (last + 1))


def segments(count):
    """The last one holds an iBFT. cores.core() appends its headers one by one, which takes too long here."""
    head = bytearray(cores.core([], counts_in_section=True)[:128])
    struct.pack_into("<I", head, 64 + 44, count)
    data, sizes = 128 + 56 * count, [16] * (count - 1) + [len(IBFT)]
    table = b"".join(struct.pack("<II6Q", 1, 0, data + 16 * it, 0, 32 * K * it, size, size, 0) for it, size in enumerate(sizes))
    return saved(head + table + b"x" * 16 * (count - 1) + IBFT)


def scanned(size):
    return ["-o", "scan", *expansion(size, b"x")]


def zstd(data, *options):
    need_tools("zstd")
    return run("zstd", "-1", *options, input=data).stdout


def expansion(size, fill=b"\0"):
    whole, rest = divmod(size - 4 * K, 16 * M)
    return saved(zstd(IBFT.ljust(4 * K, b"\0")) + zstd(fill * 16 * M) * whole + zstd(fill * rest))


def zstd_window(size):
    return saved(zstd(IBFT, f"--long={(size - 1).bit_length()}"))


def xz_window(size):
    return saved(run("xz", f"--lzma2=preset=0,dict={size}", input=IBFT).stdout)


def hex_dump(size):
    return saved(run("xxd", input=list_of(entry(0x777, b"x" * size))).stdout)


def hex_dump_bytes(size):
    return saved(Path(*hex_dump(size // 68 * 16 - K)).read_bytes().ljust(size, b"\n"))


def packed(tool):
    return lambda size: saved(run(tool, "-1", input=list_of(entry(0x777, (b"%15d\n" % size) * (size // 16)))).stdout)


def qcow2(mebibytes):
    need_tools("qemu-img", "qemu-nbd")
    run("qemu-img", "convert", "-f", "raw", "-O", "qcow2", *used_btt(mebibytes), "image.qcow2")
    return ["image.qcow2"]
