"""Sources that only look like images, and real images that are easy to misread."""
import struct
from pathlib import Path

import pytest

import pmemblk
from harness import K, M, complaint, ctl, field, get, guest, need_tools, read_at, run, sh, unchanged, write_at
from labels import area, fletcher, label, make_dimm, sealed
from test_guesses import EVENT_LOG
from test_tl import acpi_table

NS = "nvdimm/namespaces"


@pytest.mark.parametrize("command, words", [
    *((f"qemu-img convert -S 0 -O {kind} small wrapped", f"-f {kind} ") for kind in ["qcow", "qed"]),
    ("qemu-img convert -O vmdk -o subformat=monolithicFlat small wrapped", "flat extent"), ("gzip -c small | xz >wrapped", "gzip -d"),
    (r"printf '\177ELF\2\1\1\0\0\0\0\0\0\0\0\0\4\0' | cat - small >wrapped", "ELF core"), ("echo PMEMPOOLSET | cat - small >wrapped", "pool set"),
    ("printf 'KDUMP   ' | cat - small >wrapped", "kdump"), ("printf makedumpfile | cat - small >wrapped", "kdump"), ("echo PMEMPOOLSET >wrapped", "pool set")])
def test_wrapped_images_are_refused_by_name(tl, command, words):
    need_tools("qemu-img", "zstd")
    ctl("new", "nvdimm", "small", "--size", "1M")
    ctl("set", "small", f"{NS}/a/mode=raw", f"{NS}/a/size=64K")
    sh(command)
    with unchanged("wrapped"):
        for attempt in ["set", "wrapped", f"{NS}/a/disk=@{tl}"], ["relocate", "-f", "--at", "0", tl, "wrapped"]:
            said = complaint("fwfsctl", *attempt)
            assert words in said and "container=raw" in said


def test_a_dimm_may_begin_like_a_container(ibft):
    ctl("new", "nvdimm", "small", "--size", "1M")
    ctl("set", "small", f"{NS}/a/mode=raw", f"{NS}/a/size=64K", f"{NS}/a/disk=@-", input=b"QFI\xfb\0\0\0\3")
    assert "qcow2" in complaint("fwfsctl", "ls", "small")
    ctl("-o", "container=raw", "set", "small", f"{NS}/a/name=b")
    assert ctl("-o", "container=raw", "ls", "small", NS) == "b\n"


@pytest.mark.parametrize("command, words", [
    ("head -c 50 board.dtb >file", "a device tree"), ("head -c 50 log >file", "TPM event log"), ("tar cf file log", "tar archive"),
    ("echo 'WAET @ 0x0000000000000000' >file", "no table's bytes"), ("hexdump -C /bin/true >file", "ELF"),
    ("fwfsctl dump --json list.bin >file", "--from"), ("truncate -s 1M file", "only zeros"), ("truncate -s 8M file; mkfs.ext4 -q file", "ext4"), ("cp /bin/true file", "ELF")])
def test_other_files_are_named(tl, command, words):
    need_tools("xxd", "hexdump")
    Path("log").write_bytes(EVENT_LOG)
    sh(command)
    assert words in complaint("fwfsctl", "ls", "file")
    assert complaint("fwfsctl", "manifest", "file")


@pytest.mark.parametrize("layout", [[], ["--write-layout"]])
@pytest.mark.parametrize("option", ["", "OPTION SINGLEHDR\n"])
def test_parts_of_a_pool_set(tmp_path, ibft, option, layout):
    need_tools("pmempool")
    Path("set").write_text(f"PMEMPOOLSET\n{option}20M {tmp_path}/part0\n20M {tmp_path}/part1\n")
    run("pmempool", "create", *layout, "blk", "4096", "set")
    with unchanged("part0", "part1"):
        for part in ["part0"] if option else ["part0", "part1"]:
            assert "pool set" in complaint("fwfsctl", "set", part, f"btt/disk=@{ibft}")


@pytest.mark.parametrize("command", [
    "xxd", "xxd -g1", "xxd -u", "xxd -a", "xxd -p", "xxd -o 0x9e620", "hexdump -C", "hexdump -Cv", "hexdump", "od -Ax -tx1z", "od -tx1", "od -x",
    "sh -c 'echo \"$ xxd iBFT\"; xxd $0; echo thanks'", "sh -c 'hexdump -C $0 | sed \"s/^/    /; s/$/\\r/\" | iconv -t utf-16'"])
def test_an_ibft_posted_as_a_hex_dump(command):
    need_tools("xxd", "hexdump")
    ctl("new", "ibft", "table", "--size", "701")
    ctl("set", "table", "ibft/target0/port=861", "ibft/target0/target-name=dead beef cafe")
    sh(f"{command} table >posted")
    assert get("posted", "ibft/raw") == Path("table").read_bytes()
    assert "hex dump" in complaint("fwfsctl", "set", "posted", "ibft/target0/port=1")


@pytest.mark.parametrize("offset", [0x1008, 0x1004, 0x1001, 64 * K - 2])
def test_an_ibft_off_the_grid(ibft, offset):
    run("truncate", "-s", "1M", "dump")
    write_at("dump", offset, ibft.read_bytes())
    ctl("set", "dump", "ibft/target0/port=1")
    assert ctl("get", "dump", "sources") == f"ibft\tdump\t{offset:#x}\n" and field("dump", "ibft/target0/port") == "1"


def test_acpi_tables_joined_with_cat(tl):
    ctl("set", tl, "tl/by-tag/acpi=@-", input=acpi_table(b"APIC", b"x" * 122) + acpi_table(b"MCFG", b"y" * 24))
    assert {"APIC", "MCFG"} <= set(ctl("ls", tl, "tl/entries/acpi").split())


def test_labels_without_a_type_guid(tmp_path):
    image = make_dimm(tmp_path / "d", 8 * M, [label("a", 0, M, kind=bytes(16), cookie=0x1234)])
    ctl("set", image, f"{NS}/b/mode=raw", f"{NS}/b/size=1M", f"{NS}/a/name=c")
    slot = int(field(image, f"{NS}/b/labels/0/slot"))
    assert read_at(image, 8 * M + 512 + slot * 256 + 0x80, 16) == bytes(16)
    assert ctl("check", image) == "clean\n" and field(image, f"{NS}/c/state") == "active"


def test_a_pool_made_on_power(ibft):
    ctl("new", "pmemblk", "usual", "--size", "20M")
    ctl("set", "usual", f"btt/disk=@{ibft}")
    usual = Path("usual").read_bytes()
    header = bytearray(usual[:4096])
    header[142] = 21
    header[4088:] = struct.pack("<Q", fletcher(bytes(header[:2048]).ljust(64 * K, b"\0")))
    Path("power").write_bytes(header.ljust(64 * K, b"\0") + usual[4096:8192].ljust(64 * K, b"\0") + usual[8192:])
    assert get("power", "btt/disk") == get("usual", "btt/disk") and ctl("check", "power") == "clean\n"


@pytest.mark.parametrize("wiped", [8 * K, 2 * M])
def test_a_pool_made_over_another_reads_as_pmdk_reads_it(tmp_path, wiped):
    ctl("new", "pmemblk", "pool", "--size", "20M")
    ctl("set", "pool", "btt/disk=@-", input=b"old" * M)
    write_at("pool", 0, bytes(wiped))
    with pmemblk.create(tmp_path / "pool", 4096, 0) as theirs:
        assert not any(theirs.read(600))
    assert not get("pool", "btt/disk").strip(b"\0")
    ctl("set", "pool", "btt/disk=@-", input=b"new")
    with pmemblk.opened(tmp_path / "pool", 4096) as theirs:
        assert theirs.read(0).rstrip(b"\0") == b"new" and not any(theirs.read(600))


@pytest.mark.parametrize("pattern", ["x-xx", "-xx", "xx-", "-x-", "--x", "x---"])
def test_a_dump_with_blank_dimms(pattern):
    Path("dump").write_bytes(b"".join(area([label(f"ns{i}", 0, 16 * M)]) if it == "x" else bytes(128 * K) for i, it in enumerate(pattern)))
    assert [field("dump", f"nvdimm/dimm{i}/label_version") for i in range(len(pattern))] == ["1.2" if it == "x" else "none" for it in pattern]
    assert {name: field("dump", f"{NS}/{name}/dimm") for name in ctl("ls", "dump", NS).split()} == {f"ns{i}": str(i) for i, it in enumerate(pattern) if it == "x"}
    assert ctl("check", "dump") == "clean\n"


@pytest.mark.parametrize("pad", ["truncate -s 128M", "truncate -s 300G", "dd if=/dev/zero bs=1M count=40 oflag=append conv=notrunc of="])
def test_labels_before_a_long_tail(dimm, pad):
    sh(f"{pad}{' ' * (pad[-1] != '=')}{dimm}")
    ctl("set", dimm, f"{NS}/db/name=found")
    assert sorted(ctl("ls", dimm, NS).split()) == ["found", "scratch"] and "size=65664K" in ctl("qemu-args", dimm)


def fsdax_image(path, size, pages):
    block = struct.pack("<16s36xHHQQIIII", b"NVDIMM_PFN_INFO", 1, 3 if pages else 2, 2 * M, pages, 1, 0, 0, 2 * M)
    run("truncate", "-s", size, path)
    write_at(path, 4096, sealed(block.ljust(4096, b"\0"), 4088))
    write_at(path, 2 * M, b"payload")


def test_fsdax_images_have_the_size_that_linux_gives():
    images = {"kata": (16 * M, 0), "grown": (72 * M, 62 * 256), "cut": (32 * M, 62 * 256), "exact": (16 * M, 14 * 256)}
    for name, (size, pages) in images.items():
        fsdax_image(name, size, pages)
    disks = [get(name, f"{NS}/labelless/disk") for name in images]
    assert all(disk.startswith(b"payload") for disk in disks)
    assert [field(name, "problems").split(": ")[1:2] for name in images] == [[], ["warning"], ["truncated"], []]
    theirs = guest("for i in 0 1 2 3; do cat /sys/bus/nd/devices/region$i/pfn*/block/*/size; done", *(f"{name},label-size=0,share=off" for name in images))
    assert sorted(int(line) * 512 for line in theirs.split()) == sorted(map(len, disks))


def test_a_blank_label_area_after_fsdax_is_no_data():
    fsdax_image("image", 16 * M + 128 * K, 0)
    assert len(get("image", f"{NS}/labelless/disk")) == 14 * M and field("image", "nvdimm/dimm0/label_size") == str(128 * K)


def test_a_copy_of_an_fsdax_namespace(dimm, ibft):
    ctl("set", dimm, f"{NS}/fast/mode=fsdax", f"{NS}/fast/size=16M", f"{NS}/fast/disk=@{ibft}")
    Path("copy").write_bytes(get(dimm, f"{NS}/fast/raw"))
    assert get("copy", f"{NS}/labelless/disk") == get(dimm, f"{NS}/fast/disk") and "no label leads" in field("copy", "problems")
    assert "read-only" in complaint("fwfsctl", "set", "copy", f"{NS}/labelless/disk=@{ibft}")


def test_a_gpt_with_sectors_of_4096_bytes(ibft, loop):
    need_tools("sfdisk")
    run("truncate", "-s", "4M", "disk")
    with loop("disk", "-b", "4096") as device:
        run("sfdisk", "-q", "--no-reread", "--no-tell-kernel", device, input=b"label: gpt\nstart=256, size=256\n")
    write_at("disk", M, ibft.read_bytes())
    assert ctl("get", "disk", "sources") == "part1/ibft\tdisk\t0x100000\n"


def test_type_btt_finds_a_bare_btt(ibft):
    ctl("new", "btt", "image", "--size", "20M")
    assert "disk" in ctl("-o", "type=btt", "ls", "image", "btt").split()
    assert "nothing recognised" in complaint("fwfsctl", "-o", "type=btt", "ls", ibft)


@pytest.mark.parametrize("command", ["tar cf packed ibft.bin", "echo ibft.bin | cpio -o -H newc >packed", "qemu-img convert -O parallels ibft.bin packed"])
def test_what_may_be_an_archive_is_only_read(ibft, command):
    need_tools("cpio", "qemu-img")
    sh(command)
    with unchanged("packed"):
        assert "container=raw" in complaint("fwfsctl", "set", "packed", "ibft/target0/port=1") and "it seems to be" in ctl("check", "packed")
    ctl("-o", "container=raw", "set", "packed", "ibft/target0/port=1")
