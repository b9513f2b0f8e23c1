"""Makes ELF cores in the forms that QEMU on this machine does not write."""
import struct


def core(segments, is_wide=True, order="<", counts_in_section=False):
    """Each segment is a physical address and its bytes."""
    word, sizes = ("Q", (64, 56, 64)) if is_wide else ("I", (52, 32, 40))
    table = sizes[0] + sizes[2]
    header = b"\x7fELF" + bytes([1 + is_wide, 1 + (order == ">"), 1]) + bytes(9) + struct.pack(
        f"{order}HHI3{word}I6H", 4, 3, 1, 0, table, sizes[0], 0, 8, sizes[1], 0xffff if counts_in_section else len(segments), sizes[2], 1, 0)
    header += struct.pack(f"{order}II4{word}II2{word}", 0, 0, 0, 0, 0, 0, 0, len(segments), 0, 0)
    offset = table + len(segments) * sizes[1] + 4
    for address, data in segments:
        place = (offset, 0, address, len(data), len(data))
        header += struct.pack(f"{order}II6Q", 1, 0, *place, 0) if is_wide else struct.pack(f"{order}8I", 1, *place, 0, 0)
        offset += len(data)
    return header + bytes(4) + b"".join(data for _, data in segments)
