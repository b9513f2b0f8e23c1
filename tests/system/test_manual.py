"""The manual pages, --help and completion know the same commands and options."""
import os
import re
import tempfile

import pytest

import reference
from harness import BUILD, TOP, complaint, need, need_root, need_tools, run, sh

OPTION = r"(?<![\w-])--?[a-zA-Z][a-z-]*"
EVERYWHERE = {"--dry-run", "--each", "-o", "-h", "--help", "-V", "--version"}


def help_of(*words):
    return run(*words, "--help").stdout.decode()


def options_in_help(*words):
    """Those in the first column."""
    return set(re.findall(OPTION, " ".join(re.findall(r"^ {2,6}((?:-\w, )?-\S+)", help_of(*words), re.M))))


def mount_options_in_help(program):
    """Each has its = if it takes a value."""
    lines = help_of(program).partition("Options for -o:\n")[2].partition("\n\n")[0].splitlines()
    return {re.sub("=.*", "=", it) for line in lines for it in re.split("  |, and ", line.strip())[0].split(", ")}


def commands_in_help():
    return re.findall(r"^  (\S+)", help_of("fwfsctl").partition("Commands:")[2].partition("\n\n")[0], re.M)


def kinds_in_help():
    return set(re.search(r"\S+\|\S+", help_of("fwfsctl", "new"))[0].split("|"))


def section(page, title):
    return (TOP / f"doc/{page}.1").read_text().replace("\\-", "-").partition(f".SH {title}\n")[2].partition("\n.SH ")[0]


def commands_in_page():
    """Each with its text."""
    return dict(re.findall(r"(?s)\.TP\n\.BI (\S+) (.*?)(?=\.TP\n\.BI |\Z)", section("fwfsctl", "COMMANDS")))


def tags(text):
    """The bold words that head the paragraphs of a list."""
    return {word for line in re.findall(r"^\.TP.*\n\.B\w? (.*)", text, re.M) for word in re.findall(r"(?<!\S)[\w-]+=?", re.sub(r'".*?"|(?<==) ?\S+( \| \S+)?', " ", line))}


def completions(*lines):
    need(os.path.exists(library := "/usr/share/bash-completion/bash_completion"), "bash-completion")
    shown = sh(f"set +e; . {library}; . {TOP}/completion/fwfsctl\n" + "".join(f"""COMP_LINE='{line}' COMP_POINT={len(line)} COMPREPLY=()
        COMP_WORDS=($COMP_LINE) COMP_CWORD={line.count(' ')}; COMP_WORDS[COMP_CWORD]+=; _fwfsctl $COMP_WORDS; echo "${{COMPREPLY[@]}}"
        """ for line in lines))
    return [set(line.split()) for line in shown.splitlines()]


def long(options):
    return {it for it in options if it.startswith("--")}


def test_tree_reference_is_current():
    need_tools("sfdisk")
    assert (TOP / "doc/fwfs.5").read_text() == reference.manual()


def test_every_command_is_known():
    built = re.findall(r'struct command \w+ = \{\s*(?:\.name = )?"([\w-]+)"', "".join(it.read_text() for it in TOP.glob("src/ctl/*.c")))
    assert set(built) == set(commands_in_help()) == set(commands_in_page())
    assert completions("fwfsctl ", "fwfsctl help ") == [set(built)] * 2


def test_every_option_of_a_command_is_known():
    """The program prints a command's help from the table with which it parses."""
    paragraphs, commands = commands_in_page(), commands_in_help()
    for command, offered in zip(commands, completions(*(f"fwfsctl {it} --" for it in commands)), strict=True):
        options = options_in_help("fwfsctl", command)
        each = {"--each"} if command in "ls get set mkdir rm dump check".split() else set()
        assert options == set(re.findall(OPTION, paragraphs[command])) | {"--dry-run", "-o"} | each, command
        assert offered == long(options) | {"--help"}, command


def test_every_option_of_a_program_is_known():
    assert tags(section("fwfsctl", "OPTIONS")) == EVERYWHERE
    assert long(EVERYWHERE) - {"--help"} <= set(re.findall(OPTION, help_of("fwfsctl")))
    assert tags(section("fwfs", "OPTIONS")) == options_in_help("fwfs") | mount_options_in_help("fwfs")
    assert long(options_in_help("fwfs")) == {f"--{it}" for it in re.findall(r'"([\w-]+)", \w+_argument', (TOP / "src/fuse/arguments.c").read_text())}
    assert mount_options_in_help("fwfsctl") < mount_options_in_help("fwfs")
    assert completions("fwfsctl --", "fwfs --", "fwfsctl -o ", "fwfs -o ") == [
        long(EVERYWHERE), long(options_in_help("fwfs")), mount_options_in_help("fwfsctl"), mount_options_in_help("fwfs")]


def test_every_kind_is_known(ibft):
    assert tags(section("fwfs", "DESCRIPTION")) == set(complaint("fwfsctl", "-o", "type=x", "ls", ibft, status=2).partition("one of ")[2].split(", "))
    assert tags(section("fwfsctl", "COMMANDS").partition(".RS")[2].partition(".RE")[0]) == kinds_in_help()
    assert completions("fwfsctl new ", "fwfsctl new --force ", "fwfsctl new --size 1G ") == [kinds_in_help()] * 3


@pytest.mark.parametrize("line, offered", [
    ("fwfsctl m", "manifest map mkdir"), ("fwfsctl get ibft.bin ibft/target0/lun-", "ibft/target0/lun-bytes ibft/target0/lun-number"),
    ("fwfsctl set -o ro ibft.bin ib", "ibft/"), ("fwfsctl get ib", "ibft.bin"), ("fwfsctl dump --j", "--json"), ("fwfs -o ro,label_", "ro,label_size="),
    ("fwfs ibft.bin --f", "--foreground"), ("fwfsctl new p", "pmemblk"), ("fwfsctl new ibft ib", "ibft.bin"), ("fwfsctl new --from ib", "ibft.bin")])
def test_completion(ibft, line, offered):
    assert completions(line) == [set(offered.split())]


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
