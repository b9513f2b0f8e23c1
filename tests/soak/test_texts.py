"""Each text input, as people save it: the result is the clean file's, or a message that names the cause.

A variant must give the clean file's result unless its test says otherwise. Then a str is the words of the refusal,
and bytes are the other value that the text really means.
"""
import json
import re
import shutil
from pathlib import Path

import pytest

import certificates
import tables
from harness import TOP, cat, ctl, get, need_tools, run, sh, unchanged
from test_drive_files import HDPARM, NVME, SMARTCTL, controller, identify, inquiry

BANNER = "user@host:~$ cat saved"


def variants(text, recase):
    crlf = text.replace("\n", "\r\n")
    return {
        "crlf": crlf.encode(), "bom": text.encode("utf-8-sig"),
        "utf16le": f"\ufeff{crlf}".encode("utf-16-le"), "utf16be": f"\ufeff{text}".encode("utf-16-be"),
        "unmarked_le": text.encode("utf-16-le"), "unmarked_be": text.encode("utf-16-be"),
        "case": recase(text).encode(), "blank_after": f"{text}\n".encode(),
        "blanks": ("\n" + text.replace("\n", "\n\n")).encode(), "banner": f"{BANNER}\n{text}".encode()}


class Refused(Exception):
    pass


def attempt(*words):
    """The command's output. A refusal is one line, and nothing else."""
    done = run("fwfsctl", *words, status=None)
    if not done.returncode:
        return done.stdout + done.stderr
    assert not done.stdout and done.stderr.count(b"\n") == 1, done
    raise Refused(done.stderr.decode())


@pytest.fixture
def judge(count):
    def judge(take, text, recase=str.swapcase, **otherwise):
        """take() reads the file `saved`, and returns the result or raises Refused. Returns the clean result."""
        saved = variants(text, recase)
        assert set(otherwise) <= set(saved)
        Path("saved").write_text(text)
        clean, wrong = take(), {}
        for name, data in saved.items():
            Path("saved").write_bytes(data)
            wanted = otherwise.get(name, clean)
            try:
                if (result := take()) != wanted:
                    wrong[name] = result[:200]
            except Refused as refusal:
                if not isinstance(wanted, str) or wanted not in str(refusal):
                    wrong[name] = refusal
            count("texts: variants that " + ("give the clean result" if name not in otherwise else
                                             "are refused by cause" if isinstance(wanted, str) else "mean another value"))
        assert not wrong, wrong
        count("texts: inputs")
        return clean
    return judge


def sample(name):
    sh(f"xz -dc {TOP}/images/{name}.xz >{name}" if (TOP / f"images/{name}.xz").exists() else f"cat {TOP}/images/{name} >{name}")
    return name


# Values of fields

TWO_LINES = dict(banner="it takes one line, and that has 2")
HASHES = "ab" * 32 + "\n" + "cd" * 32
DB_STAMP = "uefi/time-stamps/db-d719b2cb-3d3a-4596-a3bc-dad00e67656f"
DISK_PATH = "PciRoot(0x0)/Pci(0x1F,0x2)/HD(1,GPT,0A1B2C3D-0000-4000-8000-00000000ABCD,0x800,0x1000)"


def line(path, typed, shown=None, **otherwise):
    return pytest.param(path, typed, f"{shown or typed}\n".encode(), TWO_LINES | otherwise, id=path)


def free_text(path, typed, **otherwise):
    return line(path, typed, case=f"{typed.swapcase()}\n".encode(), **otherwise)


def prop(name, typed, stored, **otherwise):
    return pytest.param(f"fdt/tree/{name}", typed, stored, otherwise, id=f"fdt/tree/{name}")


def as_bytes(typed):
    """Without a mark, nothing tells these from the bytes of a property, such as an array of 16-bit numbers."""
    return dict(unmarked_le=f"{typed}\n".encode("utf-16-le"), unmarked_be=f"{typed}\n".encode("utf-16-be"))


VALUES = [
    line("ibft/target0/port", "0x35c", "860"), line("ibft/control/failover", "yes", "1"),
    line("ibft/target0/chap-type", "mutual", "2"), line("ibft/ethernet0/mac", "52:54:00:ab:cd:ef"),
    line("ibft/ethernet0/ip-addr", "::ffff:10.0.0.1", "10.0.0.1"), line("ibft/ethernet0/prefix-len", "0x1a", "26"),
    line("ibft/ethernet0/pci-address", "0000:0a:1f.0"), line("ibft/target0/lun", "0a000000"),
    line("ibft/target0/lun-number", "0x1a", "26"),
    pytest.param("ibft/ethernet0/subnet-mask", "255.255.0.0", b"255.255.0.0", TWO_LINES, id="ibft/ethernet0/subnet-mask"),
    line("ibft/target0/lun-bytes", "00ab0000\n00000000", "00ab000000000000", banner=BANNER),
    line("ibft/target0/chap-secret-bytes", "00abcdef\n0a0d", "00abcdef0a0d", banner="character 1 does not start a pair of hex"),
    free_text("ibft/target0/target-name", "iqn.2001-04.com.example:new"), free_text("ibft/target0/chap-secret", "a-long-Secret"),
    free_text("ibft/acpi_header/oem_id", "Acme"),
    line("nbft/host/id", "0a1b2c3d-0000-4000-8000-00000000abcd"), line("nbft/host/primary_admin_host_flag", "selected"),
    line("nbft/hfi1/ipaddr", "2001:db8::a"), line("nbft/hfi1/pcidev", "0:a:1f.0"), line("nbft/subsystem1/trsvcid", "0x1f49", "8009"),
    line("nbft/subsystem1/nid", "0123456789abcdef"), line("nbft/subsystem1/hfis", "0x2\n1", "2 1", banner="at 'user@host:~$'"),
    line("nbft/security1/cipher_suites", "13a1\n13b2", "13a113b2", banner="character 1 does not start a pair of hex"),
    free_text("nbft/host/nqn", "nqn.2026-01.org.example:host"),
    line("tl/total_size", "4KiB", "4096"), line("tl/checksum_kind", "xor"), line("tl/entries/tpm_crb/address", "0xfed4a000"),
    line("tl/entries/tpm_crb/align", "0x5", "5"),
    line("hob_list/001-resource/owner", "0a1b2c3d-0000-4000-8000-00000000abcd"), free_text("acpi/WAET/oem_table_id", "Mine"),
    line("uefi/boot/order", "000a\nBoot0002", "000A,0002", banner="'user@host:~$' is no option's number"),
    line("uefi/boot/next", "000a", "000A"), line("uefi/boot/timeout", "0xa", "10"), line("uefi/boot/0001/active", "off", "0"),
    free_text("uefi/boot/0001/description", "Rettung für alle", unmarked_le="UTF-8", unmarked_be="UTF-8"),
    line("uefi/boot/0001/path", DISK_PATH),
    free_text("uefi/boot/0002/path", r"\EFI\rescue\grubx64.efi"), line(DB_STAMP, "2025-06-01T12:00:00Z", "2025-06-01 12:00:00"),
    line("uefi/secure-boot/dbx/sha256", HASHES, banner=f"'{BANNER}' is not a SHA-256 hash"),
    free_text("nvdimm/by-uuid/{uuid}/name", "Logs"), line("nvdimm/by-uuid/{uuid}/size", "20m", "20971520"),
    line("nvdimm/by-uuid/{uuid}/mode", "sector"), line("nvdimm/by-uuid/{uuid}/sector_size", "4k", "4096"),
    line("nvdimm/dimm0/cookie", "0xabcdef"), line("nvdimm/dimm0/qemu_slot", "0xa", "10"),
    prop("chosen/bootargs", "ro quiet", b"ro quiet\0", case=b"RO QUIET\0", **TWO_LINES),
    prop("status", "okay", b"okay\0", case=b"OKAY\0", **TWO_LINES),
    prop("clock", "<0x1a>", b"\0\0\0\x1a", banner="the property is no string"),
    prop("rate", "0x1a", b"\0\0\0\x1a", banner="the property is no string", **as_bytes("0x1a")),
    prop("reg", "<0x1a\n2>", b"\0\0\0\x1a\0\0\0\2", banner="a line of text stands before"),
    prop("mac", "[0a 0b 0c]", b"\x0a\x0b\x0c", banner="a line of text stands before"),
    prop("#size-cells", "0x2", b"\0\0\0\2", banner="a line of text stands before", **as_bytes("0x2")),
    # In a list, any line is a string. Only among names can an empty one have a meaning.
    prop("compatible", "a,b\nc", b"a,b\0c\0", case=b"A,B\0C\0", banner=f"{BANNER}\0a,b\0c\0".encode()),
    prop("gpio-line-names", "a\nb", b"a\0b\0", case=b"A\0B\0", blanks=b"\0a\0\0b\0", banner=f"{BANNER}\0a\0b\0".encode())]
SAMPLES = dict(ibft="ibft.bin", nbft="nbft.bin", tl="handoff.bin", hob_list="hobs.bin", acpi="tables.bin", uefi="vars.fd",
               fdt="board.dtb")


def image_for(path):
    """An image in which that field can be written, and the field's real path."""
    kind = path.split("/")[0]
    if kind == "nvdimm":
        ctl("new", "nvdimm", "--size", "24M", "image")
        ctl("set", "image", *(f"nvdimm/namespaces/a/{it}" for it in ("mode=raw", "sector_size=512", "size=17M")))
        return path.format(uuid=get("image", "nvdimm/namespaces/a/uuid").decode().strip())
    shutil.move(sample(SAMPLES[kind]), "image")
    if kind == "ibft":
        ctl("set", "image", "ibft/target0/chap-name=user")
    elif kind == "nbft":
        for name in "hfi2", "security1":
            ctl("mkdir", "image", f"nbft/{name}")
        ctl("set", "image", "nbft/subsystem1/nid_type=eui64")
    elif kind == "fdt":
        ctl("set", "image", "fdt/tree/clock=<1>", "fdt/tree/rate=<1>")
    return path


@pytest.fixture(params=["fwfsctl", "mount"])
def write_to_copy(request, mount):
    """Writes `saved` to a file in a copy of `image`. The copy stays as `copy`, and a refusal must leave it as it was."""
    def write(path):
        run("cp", "--sparse=always", "image", "copy")
        try:
            if request.param == "fwfsctl":
                return attempt("-o", "allow_delete", "set", "copy", f"{path}=@saved")
            with mount("copy", o="allow_delete") as mnt:
                failed = run("sh", "-c", 'cat saved >"$0"', mnt / path, status=None).returncode
                reason = cat(mnt / "last-error")
            if failed:
                raise Refused(reason)
        except Refused:
            run("cmp", "image", "copy")
            raise
    return write


@pytest.mark.parametrize("path, typed, shown, otherwise", VALUES)
def test_values(judge, write_to_copy, path, typed, shown, otherwise):
    def take():
        write_to_copy(path)
        return get("copy", path)

    path = image_for(path)
    assert judge(take, f"{typed}\n", **otherwise) == shown


# Certificates

PEM_CASE = dict(case="the letter case of a PEM block was changed")


def test_enrolling(judge, write_to_copy):
    def take():
        write_to_copy("uefi/secure-boot/KEK/mine.pem")
        return get("copy", "uefi/secure-boot/KEK/00.pem")

    image_for("uefi")
    pem = get("image", "uefi/secure-boot/db/00.pem")
    assert judge(take, pem.decode(), **PEM_CASE) == pem


@pytest.mark.parametrize("original, command, words", [
    ("base", "verify --ca ca.pem --delta delta saved A", "trusted"),
    ("ca.pem", "verify --ca saved --delta delta base A", "trusted"),
    ("delta", "verify --ca ca.pem --delta saved base A", "1 delta"),
    ("base", "dump --only certificate saved", "platform/serial=P1")], ids=["base", "ca", "delta", "source"])
def test_platform_certificates(judge, original, command, words):
    need_tools("openssl")
    certificates.authority("ca")
    certificates.save_drive("A")
    certificates.make("base", [certificates.drive("A"), certificates.drive("B")])
    certificates.make("delta", [certificates.drive("B", certificates.REMOVED)], 2, follows=1)
    assert words.encode() in judge(lambda: attempt(*command.split()), Path(original).read_text(), **PEM_CASE)


# JSON dumps

def dump_of(image):
    return attempt("dump", "--show-secrets", image)


def recase_names(text):
    return re.sub(r"(?m)^.*?:", lambda it: it[0].swapcase(), text)


def recase_values(text):
    """Those values whose letters are only a way to write them."""
    return re.sub(r'("(?:hex|mac|mac_addr|id|uuid|mode|checksum_kind|address)": )(".*")', lambda it: it[1] + it[2].upper(), text)


@pytest.mark.parametrize("kind, name", [("ibft", "ibft.bin"), ("nbft", "nbft.bin"), ("tl", "handoff.bin"), ("nvdimm", "dimm.img")])
@pytest.mark.parametrize("recased", ["keys", "values"])
def test_json_dumps(judge, kind, name, recased):
    def take():
        Path("made").unlink(missing_ok=True)
        try:
            attempt("new", kind, "made", "--from", "saved")
        except Refused:
            assert not Path("made").exists()
            raise
        # Each new BTT has a UUID of its own.
        return re.sub(rb".*/btt/.*(uuid|checksum)=.*\n", b"", dump_of("made"))

    text, banner = ctl("dump", "--json", "--show-secrets", sample(name)), "it is not JSON: unexpected character in line 1"
    if recased == "keys":
        judge(take, text, recase_names, banner=banner, case=f'it has no object "{kind}" at its top')
    else:
        judge(take, text, recase_values, banner=banner)


# Sources that are text

def read_only(*words):
    def take():
        with unchanged("saved"):
            return attempt(*words)
    return take


def test_acpidump(judge):
    text = tables.acpidump(tables.acpi(b"SSDT", b"some text" * 9), (TOP / "images/ibft.bin").read_bytes())
    assert b"ibft/target0/port=3260" in judge(read_only("dump", "saved"), text)


DUMPERS = ["xxd", "xxd -a", "xxd -p", "hexdump", "hexdump -C", "od", "od -Ax -tx1z"]


@pytest.mark.parametrize("tool", DUMPERS)
@pytest.mark.parametrize("name, path", [("ibft.bin", "ibft/raw"), ("handoff.bin", "tl/raw"), ("board.dtb", "fdt/tree/model")])
def test_hex_dumps(judge, tool, name, path):
    assert judge(read_only("get", "saved", path), sh(f"{tool} {sample(name)}")) == get(name, path)


def columns(page, width, form):
    """As hdparm and sg3_utils print a page: `form` lays out a line from its offset and its groups of digits."""
    groups = [page[at:at + width][::-1].hex() for at in range(0, len(page), width)]
    return "".join(form.format(at * width, " ".join(groups[at:at + 16 // width])) for at in range(0, len(groups), 16 // width))


NVME_REPORT = "".join(f"{name:10}: {value if isinstance(value, str) else format(value, 'x' if name == 'ieee' else '#x')}\n"
                      for name, value in NVME.items())
DRIVE_TEXTS = {
    "nvme id-ctrl": (NVME_REPORT, controller(), recase_names),
    "nvme id-ctrl -o json": (json.dumps(NVME, indent=2) + "\n", controller(), recase_names),
    "smartctl -i": (SMARTCTL, identify(), recase_names), "hdparm -I": (HDPARM, identify(), recase_names),
    "hdparm --Istdout": (columns(identify(), 2, "{1}\n"), identify(), str.swapcase),
    "sg_inq -H": (columns(inquiry(), 1, " {:02x}     {}\n"), inquiry(), str.swapcase),
    "sg_inq -HHH": (columns(inquiry(), 1, "{1}\n"), inquiry(), str.swapcase)}


def judge_drive(judge, place, text, page, recase):
    def take():
        shutil.copy("saved", "drive/page")
        return attempt("manifest", place)

    Path("drive").mkdir()
    Path("drive/page").write_bytes(page)
    wanted = attempt("manifest", place)
    assert judge(take, text, recase) == wanted


EACH_PLACE = pytest.mark.parametrize("place", ["drive/page", "drive"], ids=["file", "directory"])


@EACH_PLACE
@pytest.mark.parametrize("tool", DRIVE_TEXTS)
def test_drive_reports(judge, place, tool):
    judge_drive(judge, place, *DRIVE_TEXTS[tool])


@EACH_PLACE
@pytest.mark.parametrize("tool", DUMPERS)
def test_drive_pages_as_hex_dumps(judge, place, tool):
    judge_drive(judge, place, sh(tool, input=identify()), identify(), str.swapcase)


def test_pci_class(judge):
    def take():
        shutil.copy("saved", "drive/class")
        return attempt("get", "drive", "drive/class")

    Path("drive").mkdir()
    Path("drive/id_ctrl").write_bytes(controller())
    assert judge(take, "0x01080a\n").lower() == b"0201080a\n"


def test_pool_set(judge):
    need_tools("pmempool")
    text = f"PMEMPOOLSET\nOPTION SINGLEHDR\n10M {Path.cwd()}/a\n10M {Path.cwd()}/b\n"
    Path("set").write_text(text)
    run("pmempool", "create", "--write-layout", "blk", "4096", "set")
    first = "its very first line must be PMEMPOOLSET, in capitals"
    with unchanged("a", "b"):
        judge(read_only("dump", "saved"), text, blanks=first, banner=first, case=first)
        judge(read_only("dump", "saved"), text, lambda text: text.replace("10M", "10m"), blanks=first, banner=first,
              case="letter case matters")


@pytest.mark.parametrize("text, words", [
    ("/dts-v1/;\n/ { };\n", "source text of a device tree"), ('{"dump_version": 1}\n', "it is a JSON dump"),
    ("events:\n  PCRIndex: 0\n", "tpm2_eventlog"), ("FACP @ 0x0000000000000000\n", "run acpidump as root"),
    ("-----BEGIN PRIVATE KEY-----\nMAA=\n-----END PRIVATE KEY-----\n", "no platform certificate")],
    ids=["dts", "json", "tpm2_eventlog", "acpidump -s", "key"])
def test_texts_that_are_no_source(judge, text, words):
    """Each has a refusal that says what to give instead, and keeps it however it was saved."""
    def take():
        with pytest.raises(Refused) as refusal:
            read_only("ls", "saved")()
        return str(refusal.value).encode()

    assert words.encode() in judge(take, text, str.upper)
