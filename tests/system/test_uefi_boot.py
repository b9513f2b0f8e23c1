"""uefi/boot/ and uefi/secure-boot/. OVMF is the judge."""
import os
import shutil
import struct
from pathlib import Path

import pytest

from harness import cat, complaint, corpus, ctl, echo, field, get, ls, need_tools, run, sh, unchanged
from varstore import GLOBAL, HELLO, SECURITY, firmware, make_key, variables

BOOT, KEYS = "uefi/boot", "uefi/secure-boot"
GUID = "AAAAAAAA-BBBB-4CCC-8DDD-EEEEEEEEEEEE"
DISK = r"PciRoot(0x0)/Pci(0x5,0x0)/HD(1,MBR,0xBE1AFDFA,0x3F,0xFBFC1)/\EFI\test\hello.efi"
ZEROS = ":".join(["0000"] * 8)
# Nothing answers to the first node, so the firmware prints each path and goes on.
PATHS = [f"VenHw({GUID},01AB)/{it}" for it in [
    rf"HD(1,GPT,{GUID},0x800,0x100000)/\EFI\a (1),b.efi", "PcieRoot(0x1)/Pci(0x1F,0x2)/Sata(0x1,0xFFFF,0x0)/Ata(Secondary,Slave,0x1)",
    "NVMe(0x1,08-07-06-05-04-03-02-01)/Scsi(0x2,0x1)/CDROM(0x1,0x2A,0x1680)/USB(0x3,0x0)/UsbClass(0xFFFF,0x1,0xFF,0x2,0x3)",
    "MAC(525400123456,0x1)/Vlan(12)/IPv4(192.0.2.1,TCP,Static,192.0.2.7,192.0.2.254,255.255.255.0)",
    f"IPv6(2001:0DB8{ZEROS[9:]},UDP,StatefulAutoConfigure,{ZEROS},0x40,{ZEROS})",
    f"Serial(0x0)/Floppy(0x1)/Acpi(PNP0C0A,0x2)/AcpiAdr(0x8001)/Ctrl(0x0)/SD(0x0)/eMMC(0x1)/Unit(0x2)/MemoryMapped(0xB,0x1000,0x1FFF)",
    f"VenMsg({GUID})/VenMedia({GUID},01)/Media({GUID})/Offset(0x1,0x2)/Fv({GUID})", "Msg(99,01AB)/MediaPath(99,02)/HardwarePath(99)/Path(6,7,DEAD)"]]


@pytest.fixture
def store():
    ctl("new", "uefi", "vars")
    ctl("mkdir", "vars", f"{BOOT}/000a")
    return Path("vars")


def der(pem):
    return run("openssl", "x509", "-in", pem, "-outform", "der").stdout


def test_ovmf_prints_each_path_alike_and_starts_the_chosen_option(store, mount):
    with mount(store) as mounted:
        for number, path in enumerate([*PATHS, DISK], 0x10):
            (option := mounted / BOOT / f"{number:04X}").mkdir()
            echo(option / "path", path)
            echo(option / "description", f"Option {number}")
        echo(mounted / BOOT / "order", ",".join(f"{0x10 + it:x}" for it in range(len(PATHS) + 1)))
    assert [field(store, f"{BOOT}/{0x10 + it:04X}/path") for it in range(len(PATHS))] == PATHS
    os.makedirs("disk/EFI/test")
    shutil.copy(HELLO, "disk/EFI/test/hello.efi")
    lines = firmware("--boot", "--disk", "disk", store).splitlines()
    assert [line.partition(" from ")[2].rpartition(": ")[0] for line in lines if "failed to load" in line] == PATHS
    assert lines[-1] == f'BdsDxe: starting Boot{0x10 + len(PATHS):04X} "Option {0x10 + len(PATHS)}" from {DISK}'


def test_paths_of_the_corpus():
    run("zstd", "-d", corpus("uefi/ovmf-4m-boot-options.fd.zst"), "-o", "vars")
    for number, text in (line.split("\t") for line in corpus("uefi/ovmf-4m-boot-options.paths").read_text().splitlines()):
        assert field("vars", f"{BOOT}/{number}/path") == text
        ctl("set", "vars", f"{BOOT}/{number}/path=Pci(1,1)", f"{BOOT}/{number}/path={text}")
        assert field("vars", f"{BOOT}/{number}/path") == text


@pytest.mark.parametrize("name, typed, shown", [
    ("order", b"\xef\xbb\xbfa, Boot0001 0x2\r\n", "000A,0001,0002"), ("order", "a,1\r\n".encode("utf-16"), "000A,0001"), ("next", b"000a", "000A"),
    ("000A/active", b"No\n", "0"), ("000A/description", "Démarrage 起動 🙂".encode(), "Démarrage 起動 🙂"),
    ("000A/path", rb"pciroot(0)/PCI( 31, 2 )/File(\x.efi)", r"PciRoot(0x0)/Pci(0x1F,0x2)/\x.efi"), ("000A/path", b"Uri(http://a/b,c)", "Uri(http://a/b,c)"),
    ("000A/path", b"Pci(1,0),/Pci(2,0)", "Pci(0x1,0x0),/Pci(0x2,0x0)")])
def test_values_as_people_type_them(store, name, typed, shown):
    ctl("set", store, f"{BOOT}/{name}=@-", input=typed)
    assert field(store, f"{BOOT}/{name}") == shown


@pytest.mark.parametrize("change, words", [
    ("order=1,1", "twice"), ("order=12345", "in hex"), ("next=1,2", "one option"), ("timeout=70000", "65535"), ("000A/path=/EFI/x.efi", "backslashes"),
    (r"000A/path=\EFI/x.efi", "backslashes"), ("000A/path=Pci(1)", "Pci(0x0,0x0)"), ("000A/path=Pci(256,0)", "255"), ("000A/path=Pxi(1,2)", "Path(TYPE")])
def test_wrong_values(store, change, words):
    with unchanged(store):
        assert words in complaint("fwfsctl", "set", store, f"{BOOT}/{change}")


def test_an_edit_keeps_what_the_text_drops(store):
    address = struct.pack("<BBH8xHH11x", 3, 12, 27, 68, 69)
    paths = address + b"\x7f\xff\4\0" + b"\1\1\6\0\0\0\x7f\xff\4\0"
    ctl("set", store, f"uefi/efivars/Boot000A-{GLOBAL}=@-", input=struct.pack("<IIH2x", 7, 0x109, len(paths)) + paths + b"data")
    ctl("set", store, f"{BOOT}/000A/path=SD(1)/{field(store, f'{BOOT}/000A/path')}", f"{BOOT}/000A/active=0")
    assert variables(store)[f"Boot000A-{GLOBAL}"] == struct.pack("<IIH2x", 7, 0x108, len(paths) + 5) + b"\3\x1a\5\0\1" + paths + b"data"


def test_ovmf_enforces_keys_that_were_copied_in(store, mount):
    need_tools("sbsign")
    make_key("own"), make_key("other")
    with mount(store) as mounted:
        with mounted.refusal("EINVAL", "platform key"):
            echo(mounted / KEYS / "enabled", 1)
        sh(f"for set in db KEK PK; do cp own.pem {mounted / KEYS}/$set/; done")
        assert cat(mounted / KEYS / "mode") + cat(mounted / KEYS / "enabled") == "user1"
        with mounted.refusal("EEXIST", "one key"):
            shutil.copyfile("other.pem", mounted / KEYS / "PK/other.pem")
    run("sbsign", "--key", "own.key", "--cert", "own.pem", "--output", "signed.efi", HELLO)
    assert firmware("--secure-boot", "--try", "signed.efi", store) == "accepted\n"
    assert firmware("--secure-boot", "--try", HELLO, store, status=1) == "rejected\n"


def test_certificates_as_people_keep_them(store, mount):
    pem = make_key("a").read_text()
    forms = {"der": der("a.pem"), "crlf": pem.replace("\n", "\r\n").encode("utf-8-sig"), "utf16": pem.encode("utf-16"),
             "text": run("openssl", "x509", "-in", "a.pem", "-text").stdout, "indented": pem.replace("\n", "\n  ").encode()}
    with mount(store, o="allow_delete") as mounted:
        db = mounted / KEYS / "db"
        for command in [*(f"cp {it} {db}/" for it in forms), f"rsync a.pem {db}/", f"install a.pem {db}/", f'echo "$(cat a.pem)" >{db}/x']:
            for name, data in forms.items():
                Path(name).write_bytes(data)
            sh(command)
            assert ls(db) == ["00.pem", "sha256"] and (db / "00.pem").read_text() == pem, command
            (db / "00.pem").unlink()
        sh("cat a.pem a.key >both; openssl pkey -in a.key -outform der -out key.der; echo hello >junk; head -c 500 a.pem >cut; openssl req -new -key a.key -subj /CN=a >request")
        for name, words in {"a.key": "private key", "both": "private key", "key.der": "private key", "junk": "no certificate", "cut": "cut short", "request": "REQUEST"}.items():
            with unchanged(store):
                run("cp", name, db, status=1)
            assert words in cat(mounted / "last-error")
    assert f"db-{SECURITY}" not in variables(store)


def test_certificates_keep_their_numbers(store, mount):
    pems = [make_key(it).read_text() for it in "abcd"]
    with mount(store, o="allow_delete") as mounted:
        db = mounted / KEYS / "db"
        sh(f"cat a.pem b.pem c.pem >{db}/bundle; cp d.pem a.pem {db}; rm {db}/01.pem {db}/02.pem")
        assert {path.name: path.read_text() for path in db.glob("*.pem")} == {"00.pem": pems[0], "03.pem": pems[3]}
        with unchanged(store):
            run("install", "d.pem", db / "00.pem", status=1)
        sh(f"cp b.pem {db}/00.pem")
        assert {path.name: path.read_text() for path in db.glob("*.pem")} == {"00.pem": pems[1], "03.pem": pems[3]}


def test_hashes(store, mount):
    hashes = [f"{it:064x}" for it in range(0xa0, 0xa0 + 200)]
    make_key("a")
    with mount(store) as mounted:
        path = mounted / KEYS / "dbx/sha256"
        assert path.read_text() == ""
        Path("list").write_text("".join(f"{it}\n" for it in hashes[2:]))
        sh(f"cp a.pem {path.parent}; echo {hashes[0].upper()} >>{path}; echo {hashes[1]} >>{path}; grep . list >>{path}; sed -i '1{{h;d}};2G' {path}")
        assert path.read_text().split() == hashes
        with unchanged(store):
            run("bash", "-c", f"sha256sum a.pem >>{path}", status=1)
        assert "Authenticode" in cat(mounted / "last-error")
        with mounted.refusal("EPERM", "new name"):
            shutil.copyfile(make_key("b"), path.parent / "00.pem")
    assert get(store, f"{KEYS}/dbx/00.pem") == Path("a.pem").read_bytes()


def test_a_command_line_is_stored_as_utf16(store, mount):
    line, wanted = "root=/dev/vda1 name=é", "root=/dev/vda1 name=é\0".encode("utf-16le")
    ctl("mkdir", store, f"{BOOT}/0007")
    with mount(store) as mounted:
        path = mounted / BOOT / "0007/data"
        for saved in line.encode(), f"{line}\n".encode(), f"{line}\r\n".encode("utf-8-sig"), f"{line}\r\n".encode("utf-16"):
            for written, stored in (b"\1\2\n", b"\1\2\n"), (wanted[:-2], wanted[:-2]), (saved, wanted):
                echo(path, written)
                assert path.read_bytes() == stored
        for written, words in (b"a=1\nb=2\n", "one line"), (wanted + b"quiet\n", "not >>"), (f"{line}\n".encode("latin-1"), "UTF-8"):
            with mounted.refusal("EINVAL", words):
                echo(path, written)
        assert "Boot0007" not in mounted.problems
        echo(path, b"quiet")
        assert path.read_bytes() == b"quiet" and "Boot0007 is 8-bit text" in mounted.problems


def test_no_text_is_appended_to_a_command_line(store, mount):
    with mount(store) as mounted:
        path = mounted / BOOT / "000A/data"
        echo(path, b"root=/dev/sda1")
        for added in b" ro", b"1", b"quiet":
            with mounted.refusal("EINVAL", "not >>"), open(path, "ab", buffering=0) as file:
                file.write(added)
        assert path.read_bytes() == "root=/dev/sda1\0".encode("utf-16le")
