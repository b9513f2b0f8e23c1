"""Every shell example in the README and doc/ runs as it is typed."""
import os
import re
import shutil
import subprocess
from collections import namedtuple
from pathlib import Path

import pytest

import boots
import certificates
import programs
from harness import BUILD, TOP, ctl, guest, need, need_root, need_tools, sh
from tools import debian_program

PAGES = {page.stem: page for page in [TOP / "README.md", *sorted(TOP.glob("doc/**/*.md"))]}
# These build or install fwfs, which other tests do.
RUN_ELSEWHERE = {"./bootstrap demo", "./bootstrap check", "autoreconf -i && ./configure && make && sudo make install", "dpkg-buildpackage -b -uc"}
HARDWARE = re.compile(r"/dev/(?!null\b|zero\b)|/sys/|\b(ndctl|acpidump|hdparm|smartctl|nvme|sg_\w+) |^(?!.*EFIVARFS_PATH=).*\befi(bootmgr|var) ", re.M)
# The one recipe that names /sys/firmware hides the real one first.
HIDDEN_FIRMWARE = re.compile(r"unshare -m sh -ec '\s+mount -t tmpfs tmpfs /sys/firmware\n[^']*'")

# For a console block, `output` is all that its commands must print.
Example = namedtuple("Example", "script output")
# What a page's sh blocks must print, and a command that must succeed after them.
Results = namedtuple("Results", "shown after tools", defaults=[(), ":", ()])
RESULTS = {
    "boards": Results(["kernel-1", "clean"], "cmp from-fit.dtb board.dtb; fwfsctl get card.img part1/fit/images/kernel-1/data | cmp - Image"),
    "drive": Results(["drive/model=Sample disk", "matches"], "grep -q SN0001 components.json", ["openssl"]),
    "environments": Results([], "! grep -qa secret flash.img", ["mkenvimage", "grub-editenv"]),
    "ibft": Results(["clean", "port=3260", "ip-addr:192.0.2.7", "-acpitable file=new-ibft.bin"], "fwfsctl get new-ibft.bin ibft/target0/ip-addr | grep -x 192.0.2.2"),
    "json": Results([f"{256 << 20}\n"], "fwfsctl new ibft again --from ibft.json; fwfsctl diff ibft.bin again"),
    "nbft": Results(["clean", "traddr=192.0.2.20", "-acpitable"], "fwfsctl get new-nbft.bin nbft/subsystem1/num_hfis | grep -x 2"),
    "nvdimm": Results(["dimm0\ndimm1\n"], """grep -qa 'hello from db' db.img
        [ "$(fwfsctl ls dimm.img nvdimm/namespaces | sort | xargs)" = 'db logs scratch spare' ]"""),
    "recipes": Results(["node.name = iqn.2001-04.com.example:disk", f"{7921 * 4096}\n"], "cmp rescued/passwd /etc/passwd; cmp -n 5 pool.blocks <(echo hello)",
                       ["qemu-system-x86_64", "nbdkit", "nbdinfo", "dtc", "debugfs"]),
    "sources": Results(["db\nscratch\n", f"{32 << 20}\n"], "fwfsctl get changed.bin ibft/target0/port | grep -x 860", ["qemu-img", "qemu-nbd"]),
    "tables": Results(["Example board", "WAET\n", "kernel_cmdline", "+tpm_log/pcrs/sha256/8=", "resource_type=memory", "clean"], """cmp -n 4 waet.aml <(echo WAET)
        [ "$(fdtget board.dtb /memory@0 reg)" = '0 1073741824' ]; fwfsctl get tables.bin acpi/WAET/oem_id | grep -x EXAMPL""", ["fdtget"]),
    "tl": Results([], "cmp copy.dtb board.dtb; fwfsctl get handoff.bin tl/by-tag/fdt | grep -qa console=ttyS0"),
    "uefi": Results(["Network", "BootNext: 0003", "BootOrder: 0003,0002,0001", "\n1\n"], tools=["efibootmgr", "openssl"]),
}


def blocks(text):
    """Each code block's language and text. It fails on any other way to write code."""
    parts = re.split(r"^```(sh|console|text)\n(.*?)^```$", text, flags=re.M | re.S)
    for prose in parts[::3]:
        stray = re.search(r"^[> ]*( {4}|\t).*\S|.*(```|~~~|<pre).*", prose, re.M)
        assert not stray, f"fence this as sh, console or text: {stray[0]}"
    for language, body in zip(parts[1::3], parts[2::3]):
        assert language != "text" or not re.search(r"^\s*(\$|sudo|fwfs|fwfsctl|echo|cat|cp|mkdir|make) ", body, re.M), f"fence this as sh: {body}"
        yield language, body


def examples(page):
    for language, body in blocks(PAGES[page].read_text()):
        lines = body.splitlines(keepends=True)
        if language == "console":
            yield Example("".join(line[2:] for line in lines if line.startswith("$ ")), "".join(line for line in lines if not line.startswith("$ ")))
        elif language == "sh" and (script := "".join(line for line in lines if line.partition(" #")[0].strip() not in RUN_ELSEWHERE)):
            yield Example(script, None)


def needs_guest(example):
    return bool(HARDWARE.search(HIDDEN_FIRMWARE.sub(lambda it: it[0].replace("/sys/firmware", ""), example.script)))


def perform(chosen, shell):
    """Runs examples in one shell, compares the transcripts, and returns what the others printed."""
    outputs = shell("".join(f"{example.script}printf '\\036'\n" for example in chosen)).split("\036")
    assert len(outputs) == len(chosen) + 1
    for example, output in zip(chosen, outputs):
        assert example.output in (None, output), example.script
    return "".join(output for example, output in zip(chosen, outputs) if example.output is None)


def stand_in(name, script):
    Path("bin", name).write_text(f"#!/bin/sh\n{script}\n")
    Path("bin", name).chmod(0o755)


def prepare(script):
    """Provides what the examples take for granted."""
    if "cp -r images" in script:
        sh(f"cp -r --no-preserve=mode {TOP}/images .; mkdir bin build")
    else:
        sh(f"cp -r --no-preserve=mode {TOP}/images/* .; xz -d *.xz; mkdir bin mnt")
    if "sudo " in script:
        need_root()
        stand_in("sudo", 'exec "$@"')
    if "iscsistart" in script:
        stand_in("iscsistart", f'PATH={os.environ["PATH"]} {debian_program("open-iscsi", "iscsistart")} "$@"')
    if "qemu-system-x86_64" in script:
        stand_in("qemu-system-x86_64", f'echo quit | {shutil.which("qemu-system-x86_64")} "$@" -S -nodefaults -display none -monitor stdio')
    if "web.fd" in script:
        need_tools("openssl")
        sh("""cp vars.fd web.fd
              for name in kek-ca-2023 uefi-ca-2023 option-rom-ca-2023 windows-ca-2023 mok; do
                  openssl req -x509 -newkey rsa:1024 -nodes -subj /CN=$name -keyout key -outform der -out $name.der
              done""")
    if "DBXUpdate.bin" in script:
        need_tools("openssl", "sign-efi-sig-list")
        Path("tool.efi").write_bytes(programs.program(b"code")[0])
        sh("""openssl req -x509 -newkey rsa:1024 -nodes -subj /CN=revoked -keyout key -out revoked.pem
              cert-to-efi-sig-list revoked.pem revoked.esl
              sign-efi-sig-list -a -k key -c revoked.pem dbx revoked.esl DBXUpdate.bin""")
    if "monday.eventlog" in script:
        boots.save_two_boots()
    if "platform.pem" in script:
        certificates.authority("maker")
        certificates.save_drive("disk1")
        certificates.save_drive("disk2")
        certificates.make("platform.pem", [certificates.drive("disk1")], issuer="maker")
        certificates.make("upgrade.pem", [certificates.drive("disk2", certificates.ADDED)], serial=2, follows=1, issuer="maker")


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_of_a_page(cleanup, page):
    chosen = [example for example in examples(page) if not needs_guest(example)]
    assert page in RESULTS or all(example.output is not None for example in chosen), "say in RESULTS what the sh blocks must do"
    if not chosen and page not in RESULTS:
        return
    results = RESULTS.get(page, Results())
    need(os.access("/dev/fuse", os.W_OK), "/dev/fuse")
    need_tools(*results.tools)
    prepare("".join(example.script for example in chosen))
    cleanup.callback(subprocess.run, f"""umount -lq files; losetup -nO NAME,BACK-FILE | awk '$2 ~ "^{os.getcwd()}/" {{ print $1 }}' |
                     xargs -r losetup -d; fusermount3 -uzq mnt; fusermount3 -uzq build/try/mnt""", shell=True, stderr=subprocess.DEVNULL)
    shown = perform(chosen, lambda script: sh(f"PATH=$PWD/bin:$PATH\n{script}"))
    assert [it for it in results.shown if it not in shown] == [], shown
    assert not os.path.ismount("mnt")
    sh(results.after)


def test_the_examples_that_name_hardware(dimm):
    """They all share one boot of a guest."""
    chosen = [example for page in PAGES for example in examples(page) if needs_guest(example)]
    shown = perform(chosen, lambda script: guest(f'export ASAN_OPTIONS=detect_leaks=0; sudo() {{ "$@"; }}\n{script}', dimm,
                                                 arguments=["--memory", "1G", "--file", BUILD / "fwfsctl"]))
    assert "NFIT\n" in shown and "enabled 1 region" in shown
    assert ctl("ls", dimm, "nvdimm/namespaces") == "archive\nscratch\n"


@pytest.mark.parametrize("text", ["    ls", "\tls", ">     ls", "```\nls\n```", "```bash\nls\n```", "```sh\nls", "- a\n  ```sh\n  ls\n  ```", "~~~sh\nls\n~~~",
                                  "<pre>ls</pre>", "```text\nfwfsctl ls a\n```"])
def test_no_block_escapes(text):
    with pytest.raises(AssertionError, match="fence this"):
        list(blocks(f"Words.\n\n```sh\n    ls\n```\n\n{text}\n"))


@pytest.mark.parametrize("script", ["fwfsctl dump /dev/sda", "cp /sys/firmware/fdt .", "sudo ndctl zero-labels all", "efibootmgr -n 1",
                                    "unshare -m sh -ec 'ls /sys/firmware'"])
def test_hardware_is_left_to_the_guest(script):
    assert needs_guest(Example(script, None))
