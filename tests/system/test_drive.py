import json
import os
import random
import shutil
import struct
from pathlib import Path

import pytest

from harness import BUILD, cat, complaint, corpus, ctl, each_in_corpus, field, get, guest, ls, need_tools, run, sh, write_at

FIELDS = ["transport", "class", "manufacturer", "model", "serial", "revision"]
INQUIRY = b"\0\0\5\2\x1f\0\0\0" + b"ACME    " + b'Disk "1/2"      ' + b"1.0\0"
SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(), "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"), "utf-16-be": lambda text: text.encode("utf-16-be"),
    "prompt": lambda text: f"root@host:~# cat page\n{text}root@host:~# ".encode(), "upper": lambda text: text.upper().encode(),
    "unended": lambda text: text.rstrip().encode()}


def vpd(code, body):
    return struct.pack(">BBH", 0, code, len(body)) + body


def scsi(name="sda", serial=b"S1", inquiry=INQUIRY):
    Path(name).mkdir()
    for file, data in dict(inquiry=inquiry, vpd_pg80=vpd(0x80, serial), vpd_pg83=vpd(0x83, bytes.fromhex("6193 0008 5acde48000000002 0103 0008 5acde48000000001"))).items():
        Path(name, file).write_bytes(data)
    return Path(name)


def der(*sources):
    return run("fwfsctl", "manifest", "--der", *sources).stdout


@each_in_corpus("identity/*/expect.json")
def test_corpus(case):
    want = json.loads(case.read_text())
    for form in want["inputs"]:
        files = [case.parent / name for name in form["files"]]
        if not want["required"]:
            assert "big-endian" in complaint("fwfsctl", "dump", *files)
            return
        assert get(*files, "drive/component.der").hex() == get(*files[::-1], "drive/component.der").hex() == want["der"].lower()
        texts = [file for file in files if file.suffix in (".txt", ".hex") or file.name == "class"]
        for save in SAVED.values() if texts else ():
            for file in files:
                Path(file.name).write_bytes(save(file.read_text()) if file in texts else file.read_bytes())
            assert get(*(file.name for file in files), "drive/component.der").hex() == want["der"].lower()
    assert {name: field(files[0].parent, f"drive/{name}") for name in FIELDS} == {name: want[name] for name in FIELDS}
    assert json.loads(ctl("manifest", *files)) == {"COMPONENTS": [{
        "COMPONENTCLASS": {"COMPONENTCLASSREGISTRY": want["registry"], "COMPONENTCLASSVALUE": want["class"]},
        **{name.upper(): want[name] for name in FIELDS[2:]}}]}


def test_corpus_certificates():
    for name, folders in json.loads(corpus("identity/certs/matches.json").read_text()).items():
        certificate, drives = corpus(f"identity/certs/{name}"), [corpus(f"identity/{it}") for it in folders]
        report = ctl("verify", certificate, *drives[::-1])
        assert report.count("matches ") == len(drives) and "signature was not checked" in report
        assert "unlisted" in ctl("verify", certificate, *drives, corpus("identity/made-scsi-t10"), status=1)
        for kind, save in SAVED.items() if name.endswith(".pem") else ():
            Path("saved").write_bytes(save(certificate.read_text()))
            ctl("verify", "saved", *drives, status=2 if kind == "upper" else 0)
    assert der(*drives) == der(*(file for it in drives for file in sorted(it.glob("[!e]*")))) == certificate.read_bytes()
    shutil.copytree(corpus("identity/cert-nvme-kioxia"), "changed", copy_function=shutil.copyfile)
    write_at("changed/id-ctrl.bin", 15, b"2")
    assert ":TEST00000002:" in ctl("verify", corpus("identity/certs/paccor-v3.pem"), "changed", status=1)


def test_mounted_directory(mount):
    mnt = mount(scsi(), scsi("sdb", b"\x1b\xff\n\x7f/"))
    assert [(mnt / "drive" / it).read_bytes() for it in FIELDS] == [
        b"scsi\n", b"01000000\n", b"ACME    \n", b'Disk "1/2"      \n', b"000000001:S1\n", b"1.0\0\n"]
    assert [cat(mnt / f"drive/source/designators/{i}/{it}") for i in "01" for it in ("association", "chosen")] == ["port", "0", "unit", "1"]
    manifest = (mnt / "drive.1/manifest.json").read_text()
    assert json.loads(manifest)["COMPONENTS"][0]["SERIAL"] == "000000001:\x1b?\n\x7f/" and manifest.replace("\n", "").isprintable()
    assert ls(mnt.point) == ["drive", "drive.1", "last-error", "problems", "sources"] and not (mnt / "drive/model").stat().st_mode & 0o222


def test_files_are_grouped_into_drives():
    one, other = scsi(), scsi("sdb", b"S2")
    assert der(*sorted(one.iterdir()), *sorted(other.iterdir())) == der(one, other)
    (bare := scsi("bare", inquiry=INQUIRY.replace(b"ACME", b"BARE")) / "vpd_pg80").unlink()
    assert der(bare.with_name("inquiry"), other / "vpd_pg80", other / "inquiry").count(b":S2") == 1 == field(
        bare.with_name("inquiry"), other / "vpd_pg80", other / "inquiry", "drive.1/serial").count("S2")
    assert sh("fwfsctl get <(cat sda/inquiry) - drive/serial <sda/vpd_pg80") == ":S1\n"
    (one / "vpd_pg80").write_bytes(INQUIRY)
    assert field(one, "drive/serial") == field(*sorted(one.iterdir()), "drive/serial") == "000000001:"
    assert "INQUIRY" in complaint("fwfsctl", "manifest", other / "vpd_pg80")
    os.truncate(other / "vpd_pg83", 10)
    assert "vpd_pg83: truncated" in complaint("fwfsctl", "manifest", other)
    Path("cut").write_text("00 00 05 02 1f 00 00 00 41 43 4d 45\n")
    assert "lines missing" in complaint("fwfsctl", "manifest", "cut")


def test_random_bytes_are_no_drive():
    chance = random.Random(6)
    for data in [bytes(512), b" " * 4096, b"\xff" * 512, *(chance.randbytes(size) for size in [36, 96, 512, 3072, 4096] * 8)]:
        Path("noise").write_bytes(data)
        assert "nothing recognised" in complaint("fwfsctl", "ls", "noise")


def test_verify_names_near_matches():
    Path("cert").write_bytes(der(scsi(), scsi("sdb", b"S2")))
    scsi("updated", inquiry=INQUIRY[:32] + b"2.0\0"), scsi("padded", b"S2  "), scsi("swapped", b"S3")
    ctl("verify", "cert", "sdb", "sda")
    assert 'missing   "Disk "1/2"      ", serial "000000001:S2"' in ctl("verify", "cert", "sda", status=1)
    report = ctl("verify", "cert", "padded", "updated", status=1)
    assert 'revision: "2.0\\x00", certified as "1.0\\x00" (as after a firmware update)' in report and "only padding" in report
    assert 'serial: "000000001:S3", certified as "000000001:S2"\n' in ctl("verify", "cert", "swapped", "sda", status=1)
    os.truncate("cert", 50)
    assert "cut short" in complaint("fwfsctl", "verify", "cert", "sda", status=2)


def test_live_drives_equal_their_dumps(ibft):
    need_tools("sg_inq", "sg_vpd", "sg_sat_identify", "nvme")
    for name in "nvme", "scsi", "ide":
        sh(f"truncate -s 8M {name}.img")
    write_at("scsi.img", 0, ibft.read_bytes())
    devices = ["nvme,drive=nvme,serial=N1", "virtio-scsi-pci", "scsi-hd,drive=scsi,serial=S1,ver=1.0,wwn=0x5acde48abcdef012",
               "ide-hd,drive=ide,serial=A1,wwn=0x5acde48123456789"]
    words = [*(f"-drive if=none,format=raw,id={name},file={name}.img" for name in ("nvme", "scsi", "ide")), *(f"-device {it}" for it in devices)]
    programs = [BUILD / "fwfsctl", *map(shutil.which, ["sg_inq", "sg_vpd", "sg_sat_identify", "nvme"])]
    shown = guest("""export ASAN_OPTIONS=detect_leaks=0
        modprobe -a crc32c_generic crct10dif_generic crc64_rocksoft_generic virtio_pci virtio_scsi ata_piix sd_mod nvme
        until [ -e /dev/sdb ] && [ -e /dev/nvme0n1 ]; do sleep 0.1; done
        scsi=/dev/sda ata=/dev/sdb; grep -q ATA /sys/block/sdb/device/vendor || { scsi=/dev/sdb ata=/dev/sda; }
        mkdir s n; sg_inq -H $scsi >s/inq; sg_vpd -H -p 0x80 $scsi >s/80; sg_vpd -H -p 0x83 $scsi >s/83
        sg_sat_identify $ata >a; nvme id-ctrl -b /dev/nvme0 >n/id; cat /sys/class/nvme/nvme0/device/class >n/class
        fwfsctl manifest s a n; echo ===; fwfsctl manifest $scsi $ata /dev/nvme0n1; echo ===
        fwfsctl manifest $scsi /sys/block/${ata#/dev/}/device /dev/nvme0; echo ===; fwfsctl ls $scsi; echo ===
        echo 'user:x:1000:1000::/:/bin/sh' >/etc/passwd; chmod 755 / /host
        su user -c "/host/fwfsctl dump $scsi /dev/nvme0n1" """,
                  arguments=[*(it for word in words for part in word.split() for it in ("--qemu-arg", part)),
                             *(it for program in programs for it in ("--file", program))]).split("===\n")
    assert shown[0] == shown[1] == shown[2]
    assert [it["SERIAL"] for it in json.loads(shown[0])["COMPONENTS"]] == ["ABCDEF012:S1", "A1:123456789", f"{'0' * 32}:N1:nqn.2019-08.org.qemu:N1"]
    assert sorted(shown[3].split()) == ["drive", "ibft", "last-error", "problems", "sources"]
    for words in ["drive/serial=ABCDEF012:S1", "drive.1/source/serial_number=N1", "needs root", "may not be read"]:
        assert words in shown[4]
    assert "drive.1/serial" not in shown[4]
