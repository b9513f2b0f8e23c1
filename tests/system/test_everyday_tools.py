"""The tools that people reach for first, through a real mount."""
import os
import pty
import random
import select
import struct
import subprocess
from pathlib import Path

import pytest

from harness import CORPUS, DTS, K, M, cat, ctl, each_in_corpus, echo, field, get, guest, ls, need_tools, run, sh, sha, unchanged, wait_until, write_at

NS = "nvdimm/namespaces"
TREE = "tl/entries/fdt/tree"


def nano(path, old, new):
    """Types a replacement and a save into nano, each once its prompt is there."""
    ours, theirs = pty.openpty()
    with subprocess.Popen(["nano", "--ignorercfiles", "--locking", path], stdin=theirs, stdout=theirs, stderr=theirs, start_new_session=True,
                          env={**os.environ, "TERM": "vt100", "HOME": os.getcwd()}) as editor:
        try:
            for prompt, keys in ("Exit", "\x1c"), ("Search", f"{old}\r"), ("with", f"{new}\r"), ("instance", "y\x13"), ("Wrote", "\x18"):
                screen = b""
                while prompt.encode() not in screen:
                    assert select.select([ours], [], [], 30)[0], screen
                    screen += os.read(ours, 4096)
                os.write(ours, keys.encode())
            assert editor.wait(30) == 0
        finally:
            editor.kill()
            os.close(ours)
            os.close(theirs)


def vim(*settings):
    return lambda path, old, new: run("vim", "-N", "-u", "NONE", "-i", "NONE", "-es", "--cmd", f"set updatecount=200 backupskip= {' '.join(settings)}",
                                      "-c", f"s/{old}/{new}/", "-c", "wq", path)


def patch(path, old, new):
    Path("edited").write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    run("patch", path, input=run("diff", "-au", path, "edited", status=1).stdout)


EDITORS = {
    "patch": patch,
    "sed": lambda path, old, new: run("sed", "-i", f"s/{old}/{new}/", path),
    "perl": lambda path, old, new: run("perl", "-pi", "-e", f"s/{old}/{new}/", path),
    "vim": vim(), "vim with a copied backup": vim("backupcopy=yes"), "nano": nano}


@pytest.mark.parametrize("editor", EDITORS)
def test_editors(ibft, tl, dimm, mount, editor):
    need_tools(editor.split()[0])
    with mount(ibft, tl, dimm) as mnt:
        names = sh(f"cd {mnt}; find ibft tl")
        EDITORS[editor](mnt / "ibft/target0/port", "3260", "860")
        EDITORS[editor](mnt / TREE / "chosen/bootargs", "quiet", "very loud")
        EDITORS[editor](mnt / TREE / "compatible", "a,b", "x,y")
        assert sh(f"cd {mnt}; find ibft tl") == names
        if editor in ("sed", "perl"):
            EDITORS[editor](mnt / NS / "db/name", "db", "new")
            assert ls(mnt / NS) == ["new", "scratch"]
    assert field(ibft, "ibft/target0/port") == "860" and "scratch file" not in mnt.log.read_text()
    assert (get(tl, f"{TREE}/chosen/bootargs"), get(tl, f"{TREE}/compatible")) == (b"very loud\0", b"x,y\0c\0")


@pytest.mark.parametrize("command", ["sed -i s/3260/99999/", "perl -pi -e s/3260/99999/", "vim -N -u NONE -i NONE -es -c s/3260/99999/ -c wq"])
def test_editors_see_a_refusal(ibft, mount, command):
    need_tools(command.split()[0])
    with unchanged(ibft), mount(ibft) as mnt:
        names = ls(mnt / "ibft/target0")
        assert run(*command.split(), mnt / "ibft/target0/port", status=None).returncode
        assert "0 to 65535" in cat(mnt / "last-error") and ls(mnt / "ibft/target0") == names


COPIERS = ["cp new $to", "cp -p new $to", "cp -u new $to", "rsync new $to", "rsync -a new $to", "rsync --inplace new $to", "cat new >$to",
           "dtc -I dtb -O dtb -o $to new", "install new $to", "install -m 600 -p new $to", "cp -p new moved; mv moved $to", "cp --remove-destination new $to"]


def make_tree(padding=0):
    run("dtc", "-p", padding, "-o", "new", input=DTS.replace("quiet", "another value").encode())
    os.chmod("new", 0o660)


@pytest.mark.parametrize("name", ["fdt", "fdt.1", "fdt.2"])
@pytest.mark.parametrize("command", COPIERS)
def test_copying_onto_a_blob(tl, dtb, mount, command, name):
    need_tools("rsync")
    ctl("set", tl, f"tl/by-tag/fdt.1=@{dtb}")
    make_tree()
    os.utime(tl, (1000, 1000))
    os.utime("new", (2000, 2000))
    with mount(tl, o="allow_delete" if command.startswith("install") or "mv" in command or "remove" in command else "") as mnt:
        sh(f"to={mnt}/tl/by-tag/{name}; {command}")
        assert ((mnt / "tl/by-tag" / name).stat().st_mtime == 2000) == (" -p " in command or " -a " in command)
    want = {"fdt": dtb.read_bytes(), "fdt.1": dtb.read_bytes(), "0x000777": b"last", name: Path("new").read_bytes()}
    assert {it: get(tl, f"tl/by-tag/{it}") for it in ctl("ls", tl, "tl/by-tag").split()} == want
    assert ctl("ls", tl, "tl/entries").split()[:2] == ["000-fdt", "001-0x000777"]


@pytest.mark.parametrize("command", [it.replace("-O dtb", "-O dtb -p 3900") for it in COPIERS])
def test_copying_what_cannot_fit(tl, mount, command):
    need_tools("rsync")
    make_tree(padding=3900)
    os.utime(tl, (1000, 1000))
    with unchanged(tl), mount(tl, o="allow_delete") as mnt:
        assert run("bash", "-ec", f"to={mnt}/tl/by-tag/fdt; {command}", status=None).returncode
        assert "bytes are missing" in cat(mnt / "last-error") and ls(mnt / "tl/by-tag") == ["0x000777", "fdt"]


def test_several_commands_into_one_redirection(tl, dtb, mount):
    with mount(tl) as mnt:
        sh(f"{{ echo one; cat {dtb}; printf two; head -c 5 {dtb}; echo; }} >{mnt}/tl/by-tag/smbios; echo three >>{mnt}/tl/by-tag/smbios")
        make_tree()
        # The first part alone is no tree, so its close complains.
        run("bash", "-c", f"{{ head -c 50 new; tail -c +51 new; }} >{mnt}/tl/by-tag/fdt")
    assert get(tl, "tl/by-tag/smbios") == b"one\n" + dtb.read_bytes() + b"two" + dtb.read_bytes()[:5] + b"\nthree\n"
    assert get(tl, "tl/by-tag/fdt") == Path("new").read_bytes()


def test_fdtput(tl, mount):
    with mount(tl) as mnt:
        run("fdtput", "-t", "s", mnt / "tl/by-tag/fdt", "/chosen", "bootargs", "much longer than before")
        with unchanged(tl):
            assert run("fdtput", "-t", "s", mnt / "tl/by-tag/fdt", "/", "big", "x" * 3950, status=None).returncode
    assert get(tl, f"{TREE}/chosen/bootargs") == b"much longer than before\0"


@pytest.mark.parametrize("command", ["cp -r", "cp -a", "rsync -r"])
def test_copying_a_whole_device_tree(mount, command):
    need_tools("dtc", "rsync")
    chance = random.Random(1)
    cells = [125000000, 0x41424344, 0x4142000a, 0x3c313e00, 0x00410042, 0xfffe4100, 0x31323334, *(chance.getrandbits(32) for _ in range(20))]
    values = {"empty": b"", "zero": b"\0", "newline": b"\n", "4913": b"x\0", "sedAb12Cd": b"y\0", "names": b"a\0b\0", "page": b"\1" * 4096, "mac": b"RT4Vxy",
              **{f"cell{i}": struct.pack(">I", cell) for i, cell in enumerate(cells)}}
    for node in "saved", "saved/memory@0", "saved/memory", "saved/memory/inner":
        os.mkdir(node)
        for name, value in list(values.items())[:None if node == "saved" else 4]:
            Path(node, name).write_bytes(value)
    ctl("new", "tl", "list", "--size", "16K")
    ctl("mkdir", "list", "tl/entries/fdt")
    with mount("list") as mnt:
        sh(f"{command} saved/. {mnt}/{TREE}")
    with mount("list", o="ro") as mnt:
        run("diff", "-r", "saved", mnt / TREE)


def copy_sysfs(files, mount):
    for path, text in files.items():
        (saved := Path("saved", path)).parent.mkdir(parents=True, exist_ok=True)
        saved.write_bytes(text)
        saved.chmod(0o444)
    ctl("new", "ibft", "table")
    mnt = mount("table")
    sh(f"cp -r saved/. {mnt}/ibft")
    assert {path: (mnt / "ibft" / path).read_bytes() for path in files} == files
    return mnt


def test_copying_a_saved_ibft(mount):
    os.makedirs("saved/ethernet1")
    os.symlink("../../../devices/pci0000:00/0000:00:04.0", "saved/ethernet1/device")
    mnt = copy_sysfs({"ethernet0/ip-addr": b"192.0.2.1\n", "ethernet1/mac": b"52:54:00:00:00:02\n", "ethernet1/index": b"1\n", "ethernet1/subnet-mask": b"255.255.0.0",
                      "target1/lun": b"01a000000\n", "target1/chap-secret": b"a-long-secret\n", "target1/chap-name": b"user\n"}, mount)
    assert (cat(mnt / "ibft/ethernet1/pci-address"), cat(mnt / "ibft/target1/lun-number")) == ("0000:00:04.0", "26")
    pytest.raises(FileExistsError, open, mnt / "ibft/ethernet1/mac", "x")


@each_in_corpus("ibft/ipxe-*.sysfs")
def test_copying_what_linux_showed(case, mount):
    lines = [line.split("\t") for line in case.read_text().splitlines()]
    copy_sysfs({path: text.encode().decode("unicode_escape").encode("latin-1") for path, text in lines}, mount)


@pytest.mark.parametrize("name", ["db", "scratch"])
@pytest.mark.parametrize("command", [
    "cp sparse $to", "cp --sparse=always sparse $to", "qemu-img convert -O raw sparse $to", "qemu-img convert -n -O raw sparse $to", "nbdcopy sparse $to",
    "dd if=sparse of=$to bs=1M conv=sparse", "rsync -I --inplace sparse $to"])
def test_copying_a_sparse_file_onto_a_disk(dimm, mount, command, name):
    need_tools(command.split()[0])
    with mount(dimm) as mnt:
        disk = mnt / NS / name / "disk"
        size = disk.stat().st_size
        for at in 0, 3 * M, 5 * M, size - M:
            write_at(disk, at, b"old" * (M // 3))
        run("truncate", "-s", size, "sparse")
        for at in 5000, 5 * M + 100:
            write_at("sparse", at, b"new" * 3000)
        sh(f"to={disk}; {command}")
    assert sha(get(dimm, f"{NS}/{name}/disk")) == sha("sparse")


@pytest.mark.parametrize("conversion", ["", "conv=notrunc"])
def test_dd_seek_changes_only_what_it_writes(dimm, mount, conversion):
    disk = mount(dimm) / NS / "db/disk"
    write_at(disk, 0, b"o" * 64 * K)
    sh(f"printf new | dd of={disk} bs=1000 seek=9 {conversion}")
    assert disk.read_bytes()[:64 * K] == b"o" * 9000 + b"new" + b"o" * (64 * K - 9003)


@pytest.mark.parametrize("command", ["cp big $to", "qemu-img convert -O raw big $to", "rsync -I small $to"])
def test_what_cannot_become_a_disk(dimm, mount, command):
    need_tools(command.split()[0])
    sh("truncate -s 100M big; echo x >small")
    with mount(dimm) as mnt:
        assert run("bash", "-c", f"to={mnt}/{NS}/db/disk; {command}", status=None).returncode
        assert "cannot" in cat(mnt / "last-error")
    assert get(dimm, f"{NS}/db/disk").startswith(b"hello from db")


def test_the_main_job(unpack, mount, loop, kernel_mount):
    if CORPUS:
        image = unpack("v12-sector4096")
    else:
        run("truncate", "-s", 256 * M + 128 * K, image := Path("dimm.img"))
        guest("ndctl disable-region all; ndctl init-labels all -f; ndctl enable-region all; ndctl create-namespace -m sector -s 64M -n db", image)
    files = {f"file{i}": random.Random(i).randbytes(300 * K) for i in range(5)}
    with mount(image) as mnt:
        space = next(it for it in sorted((mnt / NS).iterdir()) if cat(it / "mode") == "sector")
        disk = space / "disk"
        with loop(disk, "-b", cat(space / "sector_size")) as device:
            run("mkfs.ext4", "-qF", device)
            with kernel_mount(device) as point:
                for name, data in files.items():
                    echo(point / name, data)
        wait_until(lambda: not run("losetup", "-j", disk).stdout, "the loop device to go")
        run("cp", disk, "backup")
        write_at(disk, 0, b"\xff" * 16 * M)
        run("cp", "backup", disk)
        run("cmp", "backup", disk)
        run("sed", "-i", "s/.*/restored/", space / "name")
    seen = guest("""device=$(ndctl list -N | tr -d ' \\n' | sed 's/}/\\n/g' | grep '"name":"restored"' | sed 's/.*"blockdev":"\\([^"]*\\)".*/\\1/')
                    modprobe ext4 || :; mkdir -p /m; mount -o ro /dev/$device /m; cd /m; sha256sum file*""", image)
    assert dict(reversed(line.split()) for line in seen.splitlines()) == {name: sha(data) for name, data in files.items()}
