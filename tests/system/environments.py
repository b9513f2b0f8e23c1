"""Making U-Boot's environment, and asking fw_printenv what is in one."""
import json
import zlib
from pathlib import Path

from harness import ctl, need_tools, run

SIZE = 0x1000


def environment(*entries, flag=None, size=SIZE, order="little", pad=b"\xff"):
    """One copy. It is of the redundant kind if it has a flag."""
    header = b"" if flag is None else bytes([flag])
    data = (b"".join(entry.encode() + b"\0" for entry in entries) + b"\0").ljust(size - 4 - len(header), pad)
    return zlib.crc32(data).to_bytes(4, order) + header + data


def grub_block(text, size=1024):
    return f"# GRUB Environment Block\n{text}".encode().ljust(size, b"#")


def save(*pieces, name="flash"):
    Path(name).write_bytes(b"".join(pieces))
    return Path(name)


def config(path, *offsets, size=SIZE):
    """Writes fw_env.config, and returns the arguments that give it to fwfsctl."""
    Path("fw_env.config").write_text("".join(f"{Path(path).resolve()} {it:#x} {size:#x}\n" for it in offsets))
    return ["-o", "env_config=fw_env.config"]


def printenv():
    """What fw_printenv finds by fw_env.config. No value may have a newline."""
    need_tools("fw_printenv")
    return dict(line.split("=", 1) for line in run("fw_printenv", "-c", "fw_env.config").stdout.decode().splitlines())


def variables(*sources, at="uboot_env"):
    return json.loads(ctl("dump", "--json", *sources))[at]["vars"]
