"""Where U-Boot's environment is found, when it is read-only, and -o env_config."""
import random
from pathlib import Path

import pytest

from environments import SIZE, config, environment, printenv, save, variables
from harness import G, K, M, complaint, ctl, field, get, need_tools, run, sh, unchanged, write_at

VARS = "uboot_env/vars"
ERASED = b"\xff" * SIZE


def found(*sources):
    lines = get(*sources, "sources").decode().splitlines()
    return [(path, int(offset, 0)) for path, _, offset in map(str.split, lines)]


def card(size, layout):
    need_tools("sfdisk")
    sh(f"truncate -s {size} card; printf '{layout}' | sfdisk -q card")
    return "card"


def test_the_places_that_are_searched_on_a_large_card():
    disk = card(64 * G, r"start=128M,size=128M\nstart=256M,size=1M\n")
    near = [("uboot_env", 0x3f8000), ("uboot_env.1", 64 * M - 512), ("uboot_env.2", 64 * G - M),
            ("part1/uboot_env", 128 * M), ("part1/uboot_env.1", 256 * M - SIZE), ("part2/uboot_env", 256 * M + 512)]
    far = [65 * M, 129 * M, 64 * G - 2 * M]
    for offset in [offset for _, offset in near] + far:
        write_at(disk, offset, environment("a=1"))
    assert found(disk) == near
    assert len(found("-o", "scan", disk)) == len(near + far)
    assert field("-o", f"at={far[0]}", disk, f"{VARS}/a") == "1"


@pytest.mark.parametrize("size, after", [(512, ERASED), (0x1f000, ERASED), (M, ERASED), (1000, b"")],
                         ids=lambda it: it if isinstance(it, int) else "")
def test_the_crc_gives_the_size(size, after):
    flash = save(ERASED, environment("n" * 255 + "=1", flag=1, size=size), after)
    assert field(flash, "uboot_env/size") == str(size)


def test_what_only_resembles_one():
    flash = save(ERASED[:8].ljust(SIZE, b"\0"), b"CODEbootcmd=run x\0\0".ljust(SIZE, b"\0"))
    assert "nothing recognised" in complaint("fwfsctl", "ls", flash)
    assert "no size gives its CRC" in complaint("fwfsctl", "ls", save(environment("a=1")[:-1]))


def test_compressed_data_is_read_about_once():
    noise = random.Random(1).randbytes(4 << 20)
    flash = save(noise, environment("a=1", "stray", "b=2"), noise)
    assert field(flash, f"{VARS}/b") == "2"
    # Linux adds a child's reads to those of the shell that waits for it.
    counts = run("sh", "-c", f"fwfsctl ls {flash} >/dev/null; cat /proc/$$/io").stdout.split()
    assert int(counts[1]) < 2 * 2 * len(noise)


def test_the_search_gives_up_and_says_so():
    flash = save(environment("a=1", flag=1), b"CODEa=1\0".ljust(512, b"\0") * 4096)
    assert "limit of 1G" in (report := ctl("check", flash)) and "not all was searched" in report


@pytest.mark.parametrize("copies, words", [
    ([("a=1", 7), ("a=2", 7)], "equal flags"), ([("a=1", 2)], "was not found"), ([("a=1", 0)], "was not found"),
    ([("a=1", 1), ("a=1", 0), ("a=1", 0)], "three or more"), ([("a=1", 1), ("b=1", 2)], "other variables")])
def test_no_write_where_the_live_copy_is_in_doubt(copies, words):
    with unchanged(flash := save(*(environment(entry, flag=flag) for entry, flag in copies))):
        assert words in (line := complaint("fwfsctl", "set", flash, f"{VARS}/a=3")) and "env_config" in line
    assert words in ctl("check", flash) and field(flash, f"{VARS}/a") == "1"


def test_picking_one_copy_of_a_pair_does_not_allow_a_write():
    with unchanged(flash := save(environment("a=1", flag=1), environment("a=2", flag=2))):
        assert "env_config" in complaint("fwfsctl", "set", "-o", "at=0", flash, f"{VARS}/a=3")


def test_pairs_of_two_sizes_and_a_single_one():
    flash = save(*(environment("a=1", flag=1, size=size) for size in (SIZE, 2 * SIZE, SIZE, 2 * SIZE)),
                 environment("a=1"))
    assert found(flash) == [("uboot_env", 0), ("uboot_env.1", SIZE), ("uboot_env.2", 6 * SIZE)]
    ctl("set", flash, "uboot_env.1/vars/a=2")
    config(flash, SIZE, 4 * SIZE, size=2 * SIZE)
    assert printenv() == {"a": "2"} and variables(flash) == {"a": "1"}


def test_a_lone_copy_is_a_note():
    assert "no second copy" in ctl("check", save(environment("a=1", flag=1)))


def test_copies_in_two_partitions():
    disk = card(4 * M, r"start=1M,size=1M\nstart=2M,size=1M\n")
    write_at(disk, M, environment("a=1", flag=1))
    write_at(disk, 2 * M, environment("a=2", flag=2))
    assert "another partition" in complaint("fwfsctl", "set", disk, f"part1/{VARS}/a=3")
    ctl("set", *config(disk, 2 * M, M), disk, f"part1/{VARS}/b=3")
    assert printenv() == {"a": "2", "b": "3"}
    assert "partition's edge" in complaint("fwfsctl", "ls", *config(disk, 2 * M - 512), disk)


def test_copies_in_two_sources():
    files = [save(environment(f"a={flag}", flag=flag), name=f"copy{flag}") for flag in (1, 2)]
    assert "another partition or source" in ctl("check", *files)
    Path("fw_env.config").write_text("copy1 0 1000\ncopy2 0 1000\n")
    options = ["-o", "env_config=fw_env.config"]
    assert "two sources" in complaint("fwfsctl", "ls", *options, files[0])
    with unchanged(files[1]):
        ctl("set", *options, *files, f"{VARS}/b=3")
    assert printenv() == {"a": "2", "b": "3"}


def test_no_copy_is_written_into_a_file_system():
    need_tools("mkfs.ext4")
    disk = card(4 * M, r"start=1M,size=2M\n")
    run("mkfs.ext4", "-qF", "-E", f"offset={M}", disk, "2M")
    write_at(disk, 512 * K, environment("a=1", flag=1))
    with unchanged(disk):
        assert "file system" in complaint("fwfsctl", "set", *config(disk, 512 * K, 2 * M), disk, f"{VARS}/a=2")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_configuration_settles_a_tie(encoding):
    flash = save(environment("other=1"), environment("a=1", flag=7), environment("a=2", flag=7))
    text = "# Device Offset Size\r\n\r\n/dev/absent\t-0x1000 1000 1000 1 # first\r\n  /dev/absent 4096 0X1000\r\n"
    ctl("set", "-o", "env_config=/dev/stdin", flash, f"{VARS}/b=1", f"{VARS}/c=1", input=text.encode(encoding))
    assert flash.read_bytes() == (environment("other=1") + environment("a=2", "b=1", "c=1", flag=8) +
                                  environment("a=2", flag=7))


def test_one_valid_copy_of_two_is_enough():
    flash = save(ERASED, environment("a=1", flag=9, order="big"))
    options = config(flash, 0, SIZE)
    assert "copy0 has a wrong CRC" in ctl("check", *options, flash)
    ctl("set", *options, flash, f"{VARS}/a=2")
    assert flash.read_bytes()[:SIZE] == environment("a=2", flag=10, order="big")
    assert ctl("check", *options, flash) == "clean\n"


def test_one_place_for_both_copies():
    flash = save(environment("a=1", flag=9))
    ctl("set", *config(flash, 0, 0), flash, f"{VARS}/a=2")
    assert flash.read_bytes() == environment("a=2", flag=9)


@pytest.mark.parametrize("offsets, size, shown", [([0], SIZE // 2, {"a": "1"}), ([SIZE], SIZE, {}),
                                                  ([SIZE, 2 * SIZE], SIZE, {})])
def test_no_environment_is_started_where_no_crc_fits(offsets, size, shown):
    with unchanged(flash := save(environment("a=1"), ERASED, ERASED)):
        options = config(flash, *offsets, size=size)
        assert "no CRC fits" in complaint("fwfsctl", "set", *options, flash, f"{VARS}/a=2")
        assert "no CRC fits" in ctl("check", "--repair", *options, flash, status=4)
    assert variables(*options, flash) == shown


@pytest.mark.parametrize("text, words", [
    ("", "no line"), ("d 0", "line 1: it needs"), ("\nd 0 4K", "line 2: '4K'"), ("uboot:\n  size: 0x1000", "YAML"),
    ("d 0 1000\n" * 3, "at most two"), ("d 0 1000\nd 0x1000 800", "one size"), ("d 0 1000\nd 0x800 1000", "overlaps"),
    ("d 0x1001 1000", "do not lie within"), ("d -0x2001 1000", "do not lie within"), ("d 0 0", "holds no")])
def test_a_bad_configuration(text, words):
    Path("config").write_text(text)
    assert words in complaint("fwfsctl", "ls", "-o", "env_config=config", save(environment("a=1"), ERASED))
