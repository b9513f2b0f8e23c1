"""Saved pages and reports: each form is read, and no drive is dropped or mixed up."""
import json
import struct
from pathlib import Path

import pytest

from harness import complaint, ctl, field, run, sh

NVME = dict(vid=0x1234, ssvid=0x5678, sn="NVMESERIAL3", mn="EXAMPLE NVME", fr="1.0", ieee=0x1122, ver=0x10400, fguid="00000000-0000-0000-0000-0000000000ab", subnqn="nqn.x")
SMARTCTL = "Device Model:     EXAMPLE ATA\nSerial Number:    ATA1\nLU WWN Device Id: 5 002538 e40a1b2c3\nFirmware Version: 1.0\nForm Factor:      2.5 inches\n"
HDPARM = "\tModel Number:  EXAMPLE ATA \n\tSerial Number:  ATA1\n\tFirmware Revision:  1.0\n\tForm Factor: 2.5 inch\nLogical Unit WWN Device Identifier: 5002538e40a1b2c3\n"


def identify(model=b"EXAMPLE ATA", serial=b"ATA1"):
    plain = (bytes(20) + serial.rjust(20) + bytes(6) + b"1.0".ljust(8) + model.ljust(40)).ljust(216, b"\0") + bytes.fromhex("5002538e40a1b2c3")
    return bytes(plain[i ^ 1] for i in range(len(plain))).ljust(336, b"\0") + b"\3".ljust(176, b"\0")


def controller(model=b"EXAMPLE NVME"):
    return struct.pack("<HH20s40s8sx3s4xI28x16s640x3328s", 0x1234, 0x5678, b"NVMESERIAL3".ljust(20), model.ljust(40), b"1.0".ljust(8), b"\x22\x11", 0x10400, bytes(15) + b"\xab", b"nqn.x")


def inquiry(product=b"SAS DISK"):
    return b"\0\0\6\2\x1f\0\0\0EXAMPLE " + product.ljust(16) + b"0001"


def serial_page(serial):
    return bytes([0, 0x80, 0, len(serial)]) + serial


def save(**files):
    for name, data in files.items():
        Path(name.replace("_", ".")).write_bytes(data if isinstance(data, bytes) else data.encode())


def serials(*sources):
    return [(it["MODEL"].strip(), it["SERIAL"]) for it in json.loads(ctl("manifest", *sources))["COMPONENTS"]]


@pytest.mark.parametrize("tool", ["hexdump -C", "hexdump", "xxd", "xxd -g1", "xxd -p", "od", "od -x", "od -b", "od -tx1", "od -Ax -tx1z"])
def test_pages_as_tools_print_them(tool):
    for pages in [inquiry(), serial_page(b"A-LONG-SAS-SERIAL")], [identify()], [controller()]:
        for number, page in enumerate(pages):
            save(**{f"raw{number}": page})
            sh(f"mkdir -p raw text; {{ echo '$ a prompt'; {tool} raw{number}; }} >text/page{number}; mv raw{number} raw/page{number}")
        assert ctl("manifest", "text") == ctl("manifest", "raw")
        sh("rm -r raw text")


@pytest.mark.parametrize("report, page", [
    ("".join(f"{name:10}: {value if isinstance(value, str) else format(value, 'x' if name == 'ieee' else '#x')}\n" for name, value in NVME.items()), controller()),
    (json.dumps(NVME, indent=2), controller()), (SMARTCTL, identify()), (HDPARM, identify()),
    (json.dumps({name.upper(): value for name, value in NVME.items()}), controller())], ids=["nvme", "json", "smartctl", "hdparm", "JSON"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_reports(report, page, encoding):
    save(report=f"# a banner\n{report}".replace("\n", "\r\n").encode(encoding), page=page, twice=report * 2)
    assert ctl("manifest", "report") == ctl("manifest", "page") == ctl("manifest", "report", "page")
    assert "id_ctrl" not in ctl("ls", "report", "drive/source") and complaint("fwfsctl", "manifest", "twice")


@pytest.mark.parametrize("report, remedy", [
    (SMARTCTL.partition("Form")[0], "Istdout"), (HDPARM[:-1], "Istdout"), (json.dumps({**NVME, "fguid": ""}), "id-ctrl -b"), ("Vendor: A\nProduct: B\n", "sg_inq"),
    ("Model Number: A\nSerial Number: B\nFirmware Version: 1\n", "id-ctrl -b")])
def test_a_report_that_lacks_something_names_a_command(report, remedy):
    save(report=report)
    assert remedy in complaint("fwfsctl", "manifest", "report")


@pytest.mark.parametrize("flags, warns", [
    ((0x4100, 0x4100), False), ((0x4000, 0x4100), True), ((0x4100, 0x4000), True)])
def test_a_wwn_that_reports_leave_out_is_warned_of(flags, warns):
    page = bytearray(identify())
    struct.pack_into("<H4xH", page, 168, *flags)
    Path("page").write_bytes(page)
    assert field("page", "drive/manufacturer") == "002538" and ("World Wide Name" in ctl("check", "page")) == warns


def test_a_report_without_a_wwn_is_warned_of():
    Path("with").write_text(HDPARM + "Checksum: correct\n")
    Path("without").write_text(HDPARM.split("Logical")[0] + "Checksum: correct\n")
    assert ctl("check", "with") == "clean\n" and "--Istdout" in ctl("check", "without")


def test_drives_side_by_side():
    save(sda_identify=identify(), sdb_inq=inquiry(b"ONE"), sdc_inq=inquiry(b"TWO"), sdd_inq=inquiry(b"TWO"), sdb_vpd80=serial_page(b"S1"), vpd80=serial_page(b"S9"))
    assert serials("sda.identify", "sdb.inq", "sdc.inq", "sdd.inq", "sdb.vpd80") == [("EXAMPLE ATA", "ATA1:E40A1B2C3"), ("ONE", ":S1"), ("TWO", ":"), ("TWO", ":")]
    assert "sdb.inq or of sdc.inq" in complaint("fwfsctl", "manifest", "sdb.inq", "sdc.inq", "vpd80")


@pytest.mark.parametrize("first, second", [(identify(), inquiry()), (controller(), inquiry()), (inquiry(), inquiry()), (identify(), serial_page(b"OTHER"))], ids=range(4))
def test_two_drives_in_one_directory(first, second):
    save(first=first, second=second)
    assert all(name in complaint("fwfsctl", "manifest", ".") for name in ("first", "second"))


def test_two_drives_in_one_file():
    save(page=identify(serial=b"OTHER"), report=SMARTCTL, inquiries=inquiry(b"ONE") + inquiry(b"TWO"))
    sh("xxd page | cat report - >mixed; mkdir dir; cp page dir; head -c 300 page >dir/cut")
    assert all("two drives" in complaint("fwfsctl", "manifest", it) for it in ("mixed", "inquiries"))
    assert b"cut is passed over" in run("fwfsctl", "manifest", "dir").stderr


@pytest.mark.parametrize("model", [bytes(40), b"\xff" * 40, b" " * 40], ids=["nul", "ff", "space"])
def test_a_blank_model_hides_nothing(model):
    save(nvme=controller(model), ata=identify(model), inq=inquiry(model[:16]))
    assert [field(it, "drive/source/serial_number") for it in ("nvme", "ata")] == ["NVMESERIAL3", "ATA1"] and field("inq", "drive/revision") == "0001"


@pytest.mark.parametrize("page, words", [(inquiry(), "no serial number"), (controller(), "PCI class")], ids=["serial", "class"])
def test_what_is_missing_is_said(page, words):
    save(page=page)
    assert words in run("fwfsctl", "manifest", "page").stderr.decode() and words in field("page", "problems")
