"""Writes fwfs(5) from the rows' own help: python3 tests/system/reference.py >doc/fwfs.5, with FWFS_BUILD set."""
import json
import os
import re
import struct
import tempfile
from pathlib import Path

import certificates
from environments import environment, grub_block, save
from harness import TOP, ctl, sh

INTRODUCTION = r""".\" Written by tests/system/reference.py.
.TH FWFS 5 "" fwfs
.SH NAME
fwfs \- the tree of firmware structures
.SH EXAMPLES
.EX
grep \-r . mnt/ibft/target0
echo 52\-54\-00\-12\-34\-56 > mnt/ibft/ethernet0/mac || cat mnt/last\-error
mkdir mnt/nvdimm/namespaces/db
echo 64M > mnt/nvdimm/namespaces/db/size
.EE
.SH DESCRIPTION
The root has a directory for each structure found.
Further ones of a kind are
.IR ibft.1 ,
.IR ibft.2 ,
in order of source, then offset.
A structure has the same shape wherever it lies:
what is below
.IR fdt ,
.IR acpi ,
.I tpm_log
and
.I hob_list
is listed once, under the entries of a transfer list.
.PP
A field is one value and a newline.
Counts and sizes are decimal; addresses, tags and masks are hex.
Writes take what people type: 0x hex, 64M or 1GiB, any letter case, CRLF, or no newline.
Writing an optional field creates it, and
.B mkdir
makes a structure.
Secrets are owner-only.
Below, a star marks what can be written.
.SH FILES
"""
NAMES = [(r"^\w+-[-0-9a-f]{36}$", "NAME-GUID"), (r"^\d\d\.pem$", "NN.pem"), (r"^000[12]$", "XXXX"),
         (r"^(hfi|subsystem|discovery|security|ethernet|target|dimm|index|arena|page|copy|part)\d+$", r"\1N"), (r"^\d+$", "N"), (r"^\d{3}-", "NNN-"), (r"^(fdt-1|kernel-1|db|scratch|draft)$", "NAME"),
         (r"^[-0-9a-f]{36}$", "UUID"), (r"^sha1$", "ALGORITHM"), (r"^(iBFT|SSDT|WAET|FACS)$", "SIGNATURE")]
HOBS = {1: 56, 2: 72, 3: 48, 4: 24, 5: 24, 6: 16, 9: 56, 12: 64, 0xffff: 8}


def samples():
    """For each part of the tree, the arguments that show all that it can have."""
    sh(f"cp -r --no-preserve=mode {TOP}/images/* .; fwfsctl new nvdimm set --size 16M --ways 2")
    dimms = ["-o", "nfit=set.nfit", "set.0", "set.1"]
    ctl("set", *dimms, "nvdimm/namespaces/db/size=16M")
    ctl("set", *dimms, "nvdimm/namespaces/gone/size=16M")
    ctl("rm", "-o", "allow_delete", *dimms, "nvdimm/namespaces/gone")
    ctl("set", "ibft.bin", *(f"ibft/{it}=192.0.2.1" for it in [
        *(f"initiator/{it}-server" for it in ("isns", "slp", "pri-radius", "sec-radius")), "ethernet0/primary-dns", "ethernet0/secondary-dns",
        "ethernet0/dhcp", "ethernet0/hostname", "target0/chap-name", "target0/chap-secret", "target0/rev-chap-name", "target0/rev-chap-name-secret"]))
    ctl("mkdir", "ibft.bin", "ibft/extensions")
    ctl("set", "handoff.bin", "tl/total_size=16K")
    for name in "dt_overlay optee_pageable entry_point64 entry_point32 memory_layout64 gpt_error uboot_video".split():
        ctl("mkdir", "handoff.bin", f"tl/entries/{name}")
    for name, data in {"hob_list": b"".join(struct.pack("<HH", *it).ljust(it[1], b"\0") for it in HOBS.items()), "acpi_parking": bytes(4096),
                       "tpm_log": struct.pack("<III20sI", 0, 0, 5, b"x", 0), "acpi.1": b"RSD PTR ".ljust(15) + b"\2\0\0\0\0\x24".ljust(21, b"\0")}.items():
        ctl("set", "handoff.bin", f"tl/by-tag/{name}=@-", input=data)
    Path("ata").write_bytes(b" " * 20 + b"x" * 74 + bytes(418))
    Path("log").write_bytes(b"".join(struct.pack("<Q", 1 << 63 | page << 16 | 1).ljust(512, fill) for page, fill in [(3, b"\0"), (5, b"x")]))
    Path("drive/vpd_pg89").write_bytes(struct.pack(">BBH56x", 0, 0x89, 568) + Path("ata").read_bytes())
    Path("nvme").write_bytes(bytes(4) + b"x" * 68 + bytes(4024))
    sh("truncate -s 4M disk; echo start=1M,size=1M | sfdisk -q disk; dd if=ibft.bin of=disk bs=1M seek=1 conv=notrunc status=none")
    sh("xz -d vars.fd.xz")
    ctl("set", "vars.fd", "uefi/boot/next=1", "uefi/boot/timeout=5", "uefi/secure-boot/sbat-level=sbat,1,2025021800")
    Path("json").write_text(json.dumps({"nbft": {
        "acpi_header": {"driver_path": "x"}, "hfi1": {"host_name": "x", "dhcp_iaid": "1", "dhcp_duid": "01"}, "discovery1": {"uri": "x", "security": "1"},
        "subsystem1": {"naed": "0", "discovery": "1", "security": "1", "nid_type": "uuid", "dhcp_root_path_string": "x"},
        "security1": dict.fromkeys("secret_keypath sec_chan_algs auth_protocols cipher_suites kx_groups sec_hash_funcs".split(), "01")}}))
    ctl("new", "nbft", "--force", "nbft.bin", "--from", "json")
    sh("echo boot >text; mkimage -T script -d text script; mkimage -T multi -d text multi; fiptool create --nt-fw text fip")
    save(environment("a=1", flag=1), environment("a=1", flag=0), name="pair")
    save(grub_block("a=1\n"), name="grubenv")
    certificates.authority("ca")
    certificates.make("delta", [certificates.drive("A", certificates.ADDED)], follows=1)
    return [["ibft.bin"], ["nbft.bin"], ["delta"], ["vars.fd"], ["handoff.bin"], dimms, ["drive"], ["ata"], ["log"], ["nvme"], ["disk"], ["board.dtb"], ["tables.bin"], ["boot.eventlog"], ["hobs.bin"], ["pair"], ["grubenv"], ["board.itb"], ["script"], ["multi"], ["fip"]]


def general(name, help):
    if help.startswith("A certificate. Removing"):
        return "FINGERPRINT"
    if help == "What may start" or help.startswith(("The certificates of", "The fingerprint that")):
        return name
    if help.startswith("A variable's value"):
        return "NAME"
    if help.startswith(("A property's", "A node of")):
        return "NODE" if "node" in help else "PROPERTY"
    if help in ("An entry", "A hand-off block") or help.startswith("An entry's payload"):
        return "NAME" if "payload" in help else "NNN-NAME" if help == "An entry" else "NNN-TYPE"
    for pattern, replacement in NAMES:
        name = re.sub(pattern, replacement, name)
    return name


def walk(sources, path, title, sections, seen):
    """A row is listed where it first turns up."""
    for line in ctl("ls", "-l", *sources, path or ".").splitlines():
        mode, name, help = re.fullmatch(r"(\S+) +\d+ (\S+) +(?:-> \S+ )?(.*)", line).groups()
        shown = general(name, help)
        is_common = title.startswith("tl/") and (shown, help) in seen and ("NNN-" in title or shown == "NODE") and title.count("/") != 1
        if (title, shown) not in seen and not (is_common and help in seen[shown, help]):
            sections.setdefault(title, []).append((shown + "/" * (mode[0] == "d") + " *" * (mode[0] == "-" and mode[2] == "w"), help))
        seen[title, shown] = None
        if title in ("tl/entries/NNN-fdt/", "tl/entries/NNN-fdt/tree/") or title.endswith("NNN-handoff/") and shown in ("type", "size", "raw"):
            seen[shown, help] = [help]
        if mode[0] == "d" and not (title and shown in ("ibft", "NODE")) and not title.startswith(("acpi/", "tpm_log/", "hob_list/", "fit/fdt/", "fit/images/NAME/tree/", "fdt/")):
            walk(sources, f"{path}{name}/", title + (re.sub(r"^\d+", "NNN", name) if shown.startswith("NNN-") else shown) + "/", sections, seen)


def manual():
    sections, seen, text = {}, {}, INTRODUCTION
    for sources in samples():
        walk(sources, "", "", sections, seen)
    for title, rows in sections.items():
        text += f".SS {title or '/'}\n".replace("-", r"\-") + "".join(f'.TP 24\n.B "{name}"\n{help}\n'.replace("-", r"\-") for name, help in rows)
    return text + ".SH SEE ALSO\n.BR fwfs (1),\n.BR fwfsctl (1)\n"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        os.chdir(work)
        print(manual(), end="")
