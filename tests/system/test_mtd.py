"""/dev/mtdN, as a simulated NAND chip in a Linux guest. tests/unit/flash_test.c has NOR and failures."""
import shutil

from harness import BUILD, TOP, guest, need_tools

# Erase blocks have 128 KiB. mtd0 has a pair whose first copy has moved past a bad block, mtd1 a single copy with a bad
# block in its middle, and mtd2 a table.
SCRIPT = r"""
export ASAN_OPTIONS=detect_leaks=0
refused() { ! fwfsctl "$@" 2>&1 || exit 1; }
modprobe nandsim id_bytes=0x20,0xa2,0x00,0x15 parts=8,4,1,32 badblocks=2,9
mkdir -p /var/lock
printf '/dev/mtd0 %s 0x4000 0x20000 2\n' 0x40000 0x80000 >pair
printf '/dev/mtd0 %s 0x4000 0x20000 1\n' 0x40000 0x80000 >narrow
echo '/dev/mtd1 0 0x40000 0x20000 3' >single
echo 'bootcmd=run x' >defaults
fw_setenv -c pair -f defaults step 1 >/dev/null 2>&1
fw_setenv -c pair step 2
fw_setenv -c single -f defaults step 1 >/dev/null 2>&1
dd if=ibft.bin of=/dev/mtd2 bs=2048 conv=sync 2>/dev/null

fwfsctl set /dev/mtd0 uboot_env/vars/step=3
fw_printenv -c pair step
fwfsctl -o env_config=pair set /dev/mtd0 uboot_env/vars/step=4
fwfsctl --dry-run set /dev/mtd0 uboot_env/vars/step=5 >/dev/null
fw_printenv -c pair step bootcmd
fwfsctl set /dev/mtd1 uboot_env/vars/step=6
fw_printenv -c single step
fwfsctl -o snapshot set /dev/mtd2 ibft/target0/port=860
fwfsctl get /dev/mtd2 ibft/target0/port
cat /sys/class/mtd/mtd[01]/bad_blocks
refused -o env_config=narrow set /dev/mtd0 uboot_env/vars/step=7
refused set /dev/mtd0ro uboot_env/vars/step=7
refused set /dev/mtd2 ibft/target0/port=860

modprobe ubi mtd=3
dd if=ibft.bin of=/dev/mtd3 bs=2048 seek=60 conv=sync 2>/dev/null
refused set /dev/mtd3 ibft/target0/port=860
"""


def test_nand():
    need_tools("fw_printenv", "fw_setenv")
    files = [BUILD / "fwfsctl", shutil.which("fw_printenv"), shutil.which("fw_setenv"), TOP / "images/ibft.bin"]
    lines = guest(SCRIPT, arguments=["--memory", "1G", *(it for file in files for it in ("--file", file))]).splitlines()
    assert lines[:7] == ["step=3", "step=4", "bootcmd=run x", "step=6", "3260", "1", "1"]
    for line, words in zip(lines[7:], ["SECTORS", "may not be written", "nandwrite", "UBI has"], strict=True):
        assert words in line
