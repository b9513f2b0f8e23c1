"""The manual's commands run, and its lists are those of the programs."""
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

import reference
from harness import BUILD, TOP, ctl, need, need_root, need_tools, run, sh
from tools import debian_program


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (TOP / page).read_text(), re.S)


@pytest.fixture
def samples(cleanup):
    need(os.access("/dev/fuse", os.W_OK), "/dev/fuse")
    sh(f"cp -r --no-preserve=mode {TOP}/images/* .; xz -d *.xz")
    cleanup.callback(subprocess.run, f"""umount -lq files; losetup -nO NAME,BACK-FILE | awk '$2 ~ "^{os.getcwd()}/" {{ print $1 }}' |
                     xargs -r losetup -d; fusermount3 -uzq mnt""", shell=True, stderr=subprocess.DEVNULL)


def test_readme_transcript(samples):
    transcript, = blocks("README.md", "console")
    lines = transcript.splitlines()
    assert sh("\n".join(line[2:] for line in lines if line.startswith("$ "))).splitlines() == [line for line in lines if not line.startswith("$ ")]


def test_recipes(samples):
    need_root()
    need_tools("qemu-system-x86_64", "nbdkit", "nbdinfo", "dtc", "debugfs")
    for name, script in {"sudo": 'exec "$@"', "iscsistart": f'PATH={os.environ["PATH"]} {debian_program("open-iscsi", "iscsistart")} "$@"',
                         "qemu-system-x86_64": f'echo quit | {shutil.which("qemu-system-x86_64")} "$@" -S -nodefaults -display none -monitor stdio'}.items():
        Path("bin").mkdir(exist_ok=True)
        Path("bin", name).write_text(f"#!/bin/sh\n{script}\n")
        Path("bin", name).chmod(0o755)
    shown = sh("PATH=$PWD/bin:$PATH; mkdir mnt files\n" + "".join(blocks("doc/recipes.md", "sh")))
    assert "node.name = iqn.2001-04.com.example:disk" in shown and f"{7921 * 4096}\n" in shown
    assert Path("rescued/passwd").read_text() == Path("/etc/passwd").read_text() and Path("pool.blocks").read_bytes().startswith(b"hello")


def test_the_examples_of_tables(samples):
    shown = sh("mkdir mnt\n" + "".join(blocks("doc/tables.md", "sh")))
    assert "Example board" in shown and "kernel_cmdline" in shown and sh("fdtget board.dtb /memory@0 reg") == "0 1073741824\n"


@pytest.mark.parametrize("page, results", [
    ("uefi", ["Network", "BootNext: 0003", "BootOrder: 0003,0002,0001", "\n1\n"]), ("nbft", ["clean", "traddr=192.0.2.20", "-acpitable"]),
    ("drive", ["Sample disk", "matches"]), ("ibft", ["192.0.2.7", "clean"]), ("nvdimm", ["db/mode:sector"]), ("tl", ["000-fdt"])])
def test_the_examples_of_a_format(samples, page, results):
    need_tools("efibootmgr", "openssl")
    shown = sh("mkdir mnt\n" + "".join(blocks(f"doc/{page}.md", "sh")))
    assert all(it in shown for it in results), shown


def test_tree_reference_is_current():
    need_tools("sfdisk")
    assert (TOP / "doc/fwfs.5").read_text() == reference.manual()


def test_man_pages_have_every_option():
    overview = ctl("--help")
    commands = re.findall(r"^  ([\w-]+)  ", overview.partition("Options")[0], re.M)
    page = {name: (TOP / f"doc/{name}.1").read_text().replace("\\-", "-") for name in ("fwfs", "fwfsctl")}
    assert len(commands) > 10
    for command in commands:
        for word in [f".BI {command} ", *set(re.findall(r"--[a-z-]+", ctl(command, "--help"))) - {"--help"}]:
            assert word in page["fwfsctl"]
    for option in re.findall(r"^  (\w+)", run("fwfs", "--help").stdout.decode().partition("Options")[2], re.M):
        assert re.search(rf"^\.B\w? {option}\b", page["fwfs"], re.M), option


@pytest.mark.parametrize("line, offered", [
    ("fwfsctl m", "manifest map mkdir"), ("fwfsctl get ibft.bin ibft/target0/lun-", "ibft/target0/lun-bytes ibft/target0/lun-number"),
    ("fwfsctl set -o ro ibft.bin ib", "ibft/"), ("fwfsctl get ib", "ibft.bin"), ("fwfsctl dump --j", "--json"), ("fwfs -o ro,label_", "ro,label_size="),
    ("fwfsctl new p", "pmemblk")])
def test_completion(ibft, line, offered):
    need(os.path.exists(library := "/usr/share/bash-completion/bash_completion"), "bash-completion")
    assert sorted(set(sh(f"""set +e; . {library}; . {TOP}/completion/fwfsctl; COMP_LINE='{line}' COMP_POINT={len(line)}
        COMP_WORDS=($COMP_LINE) COMP_CWORD={line.count(' ')}; _fwfsctl $COMP_WORDS; echo "${{COMPREPLY[@]}}" """).split())) == offered.split()


@pytest.mark.parametrize("device, words", [("mknod -m 666 /dev/fuse c 10 229", None), ("mknod -m 600 /dev/fuse c 10 229", "0666"), (":", "modprobe fuse")])
def test_an_ordinary_user(cleanup, device, words):
    """In a private mount namespace, with a /dev of its own."""
    need_root()
    home = cleanup.enter_context(tempfile.TemporaryDirectory())
    sh(f"cp {BUILD}/fwfs {TOP}/images/ibft.bin {home}; mkdir {home}/mnt; chown -R nobody {home}")
    done = run("unshare", "-m", "sh", "-ec", f"""mount -t tmpfs -o mode=755 tmpfs /dev; mknod -m 666 /dev/null c 1 3; {device}; cd {home}
        setpriv --reuid nobody --regid nogroup --clear-groups sh -ec '
            ./fwfs ibft.bin mnt; trap "fusermount3 -u mnt" EXIT; echo 860 >mnt/ibft/target0/port; cat mnt/ibft/target0/port'""", status=bool(words))
    assert done.stdout == b"860\n" if not words else words in done.stderr.decode() and b"fwfsctl" in done.stderr
