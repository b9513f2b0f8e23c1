"""Reads an NBFT as libnvme does, with no code of fwfs's. What libnvme would refuse fails an assertion."""
import ipaddress


def read(table):
    def number(at, size=1):
        return int.from_bytes(table[at:at + size], "little")

    def place(ref, least=1):
        at, size = number(ref, 4), number(ref + 4, 2)
        assert size >= least and number(36, 4) <= at and at + size <= number(36, 4) + number(40, 4), ref
        return at

    def string(ref):
        if not number(ref + 4, 2):
            return None
        return table[place(ref):][:table.index(0, place(ref), place(ref) + number(ref + 4, 2) + 1) - place(ref)].decode("latin-1")

    def address(at):
        found = ipaddress.IPv6Address(table[at:at + 16])
        return found.ipv4_mapped or found

    def descriptors(head, kind):
        start, size, count = number(head, 4), number(head + 4, 2), number(head + 7)
        assert start + size * count <= len(table) and not (count and number(36, 4) - size * count < start < number(36, 4) + number(40, 4))
        assert all(table[start + size * n] == kind for n in range(count))
        return [start + size * n for n in range(count)]

    assert table[:4] == b"NBFT" and number(4, 4) == len(table) >= number(36, 4) + number(40, 4) and sum(table) % 256 == 0
    assert table[8] == 1 and table[64] == 1 and table[70] & 1 and table[number(72, 4)] == 2
    fields = {"host/nqn": string(number(72, 4) + 18), "acpi_header/driver_path": string(44)}
    for at in descriptors(80, 3):
        tcp, name = place(at + 16, 128), f"hfi{number(at + 1)}"
        assert table[tcp:tcp + 3] == b"\7\1\3" and table[tcp + 6] & 1
        fields |= {f"{name}/vlan": number(tcp + 17, 2), f"{name}/ipaddr": address(tcp + 20), f"{name}/host_name": string(tcp + 104)}
        if table[tcp + 3] > 1 and number(tcp + 114, 2):
            fields[f"{name}/dhcp_iaid"] = number(place(place(tcp + 110, 20) + 8, 4), 4)
    for at in descriptors(88, 4):
        name, extended = f"subsystem{number(at + 1, 2)}", table[at + 3] & 16 and number(at + 64, 2) and place(at + 60, 18)
        assert not extended or (table[extended] == 9 and number(extended + 2, 2) == number(at + 1, 2))
        hfis = dict.fromkeys([table[at + 46], *table[place(at + 48):][:number(at + 52, 2)]])
        fields |= {f"{name}/traddr": address(place(at + 10, 16)), f"{name}/trsvcid": string(at + 16), f"{name}/nsid": number(at + 24, 4),
                   f"{name}/hfis": " ".join(map(str, hfis)), f"{name}/subsys_nqn": string(at + 54),
                   f"{name}/controller_id": extended and number(extended + 8, 2), f"{name}/dhcp_root_path_string": string(extended + 12) if extended else None}
    for at in descriptors(104, 6):
        fields |= {f"discovery{table[at + 2]}/uri": string(at + 6), f"discovery{table[at + 2]}/nqn": string(at + 12)}
    for at in descriptors(96, 5):
        fields |= {f"security{table[at + 1]}/secret_keypath": string(at + 36), f"security{table[at + 1]}/secret_type": table[at + 4]}
    return {path: str(value) for path, value in fields.items() if value is not None}
