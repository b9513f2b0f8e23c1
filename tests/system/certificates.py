"""Makes platform certificates. openssl holds the keys, signs, and judges each signature."""
import base64
from pathlib import Path

from harness import run

TCG = bytes([0x67, 0x81, 5])
RSA, ECDSA = bytes.fromhex("2a864886f70d0101"), bytes.fromhex("2a8648ce3d0403")
ALGORITHMS = {"sha256": RSA + b"\x0b", "sha1": RSA + b"\5", "sha512": RSA + b"\x0d", "md5": RSA + b"\4", "sha384": ECDSA + b"\3"}
ADDED, MODIFIED, REMOVED = range(3)


def tlv(tag, *parts):
    body = b"".join(parts)
    size = len(body).to_bytes((len(body).bit_length() + 7) // 8, "big")
    return bytes([tag]) + (bytes([len(body)]) if len(body) < 128 else bytes([0x80 | len(size)]) + size) + body


def seq(*parts):
    return tlv(0x30, *parts)


def oid(body):
    return tlv(6, body)


def utf8(text):
    return tlv(12, text.encode())


def names(*pairs):
    return seq(tlv(0xa4, seq(*(tlv(0x31, seq(oid(kind), utf8(text))) for kind, text in pairs))))


def identity(issuer, serial):
    return names((b"\x55\4\3", issuer)) + tlv(2, serial.to_bytes(serial.bit_length() // 8 + 1, "big"))


def authority(name, file=None, curve=False, parent=None):
    file = file or name
    run("openssl", "req", "-x509", "-nodes", "-days", "3650", "-subj", f"/CN={name}", "-keyout", f"{file}.key", "-out", f"{file}.pem", "-newkey",
        *(["ec", "-pkeyopt", "ec_paramgen_curve:P-384"] if curve else ["rsa:1024"]), *(["-CA", f"{parent}.pem", "-CAkey", f"{parent}.key"] if parent else []))


def drive(serial, status=None, revision="0001"):
    """The component of what save_drive() writes."""
    return seq(seq(oid(TCG + b"\x12\3\5"), tlv(4, b"\1\0\0\0")), utf8("EXAMPLE "), utf8("SAS DISK".ljust(16)), tlv(0x80, f":{serial}".encode()),
               tlv(0x81, revision.encode()), b"" if status is None else tlv(0x87, bytes([status])))


def save_drive(serial):
    Path(serial).mkdir(exist_ok=True)
    Path(serial, "inquiry").write_bytes(b"\0\0\6\2\x1f\0\0\0EXAMPLE SAS DISK        0001")
    Path(serial, "vpd_pg80").write_bytes(bytes([0, 0x80, 0, len(serial)]) + serial.encode())


def attribute(suffix, value):
    return seq(oid(TCG + suffix), tlv(0x31, value))


def drive_list(drives):
    return attribute(b"\5\1\7\2", seq(tlv(0xa0, *drives)))


def make(file, drives, serial=1, follows=None, previous=(), issuer="ca", key=None, digest="sha256", start="20200101", end="20891231", platform="P1", extension=b""):
    """A delta `follows` a serial as its holder, or lists the `previous` ones as profile 2 does. Returns the signed part and the signature."""
    algorithm = seq(oid(ALGORITHMS[digest]))
    traits = [seq(oid(TCG + b"\x13\1\2"), oid(TCG + bytes([0x13, 2, 22 if at else 21])), oid(TCG + b"\x13\3\1"), tlv(4, seq(tlv(0xa1, identity(issuer, it)))))
              for at, it in enumerate(previous)]
    info = seq(tlv(2, b"\1"), seq(tlv(0xa0, identity(issuer, follows) if follows else identity("tpm", 7))), tlv(0xa0, names((b"\x55\4\3", issuer))), algorithm,
               identity(issuer, serial)[len(names((b"\x55\4\3", issuer))):], seq(tlv(0x18, f"{start}000000Z".encode()), tlv(0x18, f"{end}235959Z".encode())),
               seq(attribute(b"\2\x19", seq(oid(TCG + (b"\x08\5" if follows or previous else b"\x08\2")))), b"" if drives is None else drive_list(drives),
                   attribute(b"\2\x1a", seq(*traits)) if previous else b""),
               seq(seq(oid(b"\x55\x1d\x11"), tlv(4, names(*((TCG + bytes([5, 1, kind]), text) for kind, text in [(1, "Maker"), (4, "Server"), (5, "B"), (6, platform)])))), extension))
    signature = run("openssl", "dgst", f"-{digest}", "-sign", f"{key or issuer}.key", input=info).stdout
    der = seq(info, algorithm, tlv(3, b"\0", signature))
    Path(file).write_bytes(der if file.endswith(".der") else b"-----BEGIN ATTRIBUTE CERTIFICATE-----\n" + base64.encodebytes(der) + b"-----END ATTRIBUTE CERTIFICATE-----\n")
    return info, signature


def openssl_accepts(info, signature, ca, digest="sha256"):
    Path("signature").write_bytes(signature)
    Path("public").write_bytes(run("openssl", "x509", "-in", f"{ca}.pem", "-noout", "-pubkey").stdout)
    return not run("openssl", "dgst", f"-{digest}", "-verify", "public", "-signature", "signature", input=info, status=None).returncode
