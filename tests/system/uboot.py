"""Asking a real U-Boot what it makes of a file."""
import os

from harness import TOP, need, need_tools, run

FIRMWARE = "/usr/lib/u-boot/qemu_arm64/u-boot.bin"


def uboot(script, *options, status=0):
    """Types the lines of a script at U-Boot's prompt, and returns what they print. `options` are those of
    tests/uboot-guest. The status is 1 if a command fails, and 3 if U-Boot rejects the environment."""
    need_tools("qemu-system-aarch64", *(["mformat", "sfdisk"] if "--esp" in options else []))
    need(os.path.exists(FIRMWARE), "u-boot-qemu")
    done = run(TOP / "tests/uboot-guest", *options, "-", input=script.encode(), status=status)
    return done.stdout.decode(errors="replace")
