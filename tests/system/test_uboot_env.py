"""U-Boot's environment: its variables, and the update of a pair."""
import json
import random
from pathlib import Path

import pytest

from environments import SIZE, config, environment, printenv, save, variables
from harness import (K, cat, complaint, corpus, ctl, echo, field, get, ls, need_tools, run, sh, sha, unchanged,
                     write_at)
from uboot import uboot

VARS = "uboot_env/vars"


def pair(first, second):
    return save(environment("a=0", "b=b", flag=first), environment("a=1", "b=b", flag=second))


@pytest.mark.parametrize("name", ["uboot-export.env", "sd-counter-wrapped.img", "gpt-fip-and-env.img",
                                  "nor-big-endian.bin", "grubenv"])
def test_corpus(mount, name):
    case = corpus(f"board/{name}.expected")
    lines = [line.split("\t") for line in case.read_text().splitlines() if "_env/" in line]
    need_tools("zstd")
    sh(f"zstd -qd <{case.with_suffix('.zst')} >image")
    with unchanged("image"), mount("image") as mnt:
        assert [[path, sha(mnt / path)] for path, _ in lines] == lines
        assert mnt.problems == ""
        files = [mnt / path for path, _ in lines if "/vars/" in path]
        assert ls(files[0].parent) == sorted(file.name for file in files)
        for file in files:
            file.write_bytes(file.read_bytes())


@pytest.mark.parametrize("options", [[], ["-r"], ["-b"], ["-r", "-b"], ["-p", "0"]])
def test_an_edit_gives_what_mkenvimage_makes(options):
    need_tools("mkenvimage")
    for name, text in ("flash", b"z=1\nold=secret\na=2\n"), ("wanted", b"z=longer\na=2\nnew=3\n"):
        run("mkenvimage", *options, "-s", 0x4200, "-o", name, "-", input=text)
    ctl("set", "flash", f"{VARS}/z=longer", f"{VARS}/new=3")
    ctl("rm", "flash", f"{VARS}/old")
    assert sha("flash") == sha("wanted")
    assert field("flash", "uboot_env/byte_order") == ("big" if "-b" in options else "little")
    assert field("flash", "uboot_env/free") == str(0x4200 - 4 - ("-r" in options) - 20)


@pytest.mark.parametrize("flags", [[None], [1, 0], [249, 250]])
def test_fw_printenv_agrees_after_random_edits(mount, flags):
    rng = random.Random(str(flags))
    model = {f"v{i}": "x" for i in range(8)}
    flash = save(*(environment(*(f"{name}=x" for name in model), flag=flag) for flag in flags))
    config(flash, *range(0, SIZE * len(flags), SIZE))
    for _ in range(3):
        with mount(flash, o="allow_delete") as mnt:
            for _ in range(10):
                name = f"v{rng.randrange(12)}"
                if name in model and rng.random() < 0.3:
                    del model[name]
                    (mnt / VARS / name).unlink()
                else:
                    model[name] = "".join(rng.choices("ab =;$#é", k=rng.randrange(1, 200)))
                    echo(mnt / VARS / name, model[name])
                assert printenv() == model
        model["theirs"] = str(rng.random())
        run("fw_setenv", "-c", "fw_env.config", "theirs", model["theirs"])
    assert variables(flash) == model


def test_real_uboot_reads_an_edit(mount):
    flash = save(environment("bootdelay=2", r"kept=a\\b", "gone=1", size=256 * K))
    with mount(flash, o="allow_delete") as mnt:
        echo(mnt / VARS / "path", r"\EFI\x")
        echo(mnt / VARS / "lines", "one\ntwo")
        echo(mnt / VARS / "sl!ash", " x ")
        (mnt / VARS / "gone").unlink()
    shown = uboot("printenv kept path lines sl/ash\necho [$gone]", "--env", flash)
    assert shown == "kept=a\\b\npath=\\EFI\\x\nlines=one\ntwo\nsl/ash= x \n[]\n"


def test_entries_mean_what_they_do_to_uboot():
    flash = save(environment("a=1", "gone=1", "#c=1", " \tb=x\\\\y\\z\\", "a=2", "gone=", "bare=1", "bare", "s/l=1",
                             "s!l=2", "x!y=3", "..=4"))
    assert variables(flash) == {"a": "2", "b": "x\\yz\\", "s!l": "1", "#60": "2", "x!y": "3", "#72": "4"}
    ctl("set", flash, f"{VARS}/a=3", f"{VARS}/gone=back", f"{VARS}/x!y=5")
    assert flash.read_bytes() == environment("#c=1", " \tb=x\\\\y\\z\\", "a=3", "bare=1", "bare", "s/l=1", "s!l=2",
                                             "x!y=5", "..=4", "gone=back")


def test_everyday_tools(mount):
    with mount(flash := save(environment("args=quiet", "b=1"))) as mnt:
        Path("saved").write_bytes("one\r\ntwo\r\n".encode("utf-16"))
        sh(f"cd {mnt}/{VARS}; sed -i s/quiet/debug/ args; echo 2 >>b; cp {Path('saved').resolve()} c; printf x >d")
    assert flash.read_bytes() == environment("args=debug", "b=1\n2", "c=one\ntwo", "d=x")


def test_refusals(mount):
    with mount(flash := save(environment("a=1"))) as mnt:
        for name, value, code, words in [
                ("a", "", "EINVAL", "empty"), ("b", b"one\0two three", "EINVAL", "NUL"), ("b=c", 1, "EINVAL", "name"),
                ("b c", 1, "EINVAL", "name"), ("#b", 1, "EINVAL", "name"),
                ("b", "x" * (SIZE - 11), "ENOSPC", "1 bytes are missing")]:
            with mnt.refusal(code, words):
                echo(mnt / VARS / name, value)
        with mnt.refusal("EPERM", "allow_delete"):
            (mnt / VARS / "a").unlink()
        assert ls(mnt / VARS) == ["a"]
    with unchanged(flash):
        assert "last variable" in complaint("fwfsctl", "rm", flash, f"{VARS}/a")
    ctl("set", flash, f"{VARS}/b={'x' * (SIZE - 12)}")
    assert field(flash, "uboot_env/free") == "0"
    with unchanged(save(environment("a=1", "é=1"))):
        assert "found again" in complaint("fwfsctl", "rm", flash, f"{VARS}/a")


@pytest.mark.parametrize("before, live, after", [
    ((1, 0), 0, (0, 1)), ((0, 1), 1, (1, 0)), ((1, 2), 1, (3, 2)), ((254, 253), 0, (254, 255)),
    ((254, 255), 1, (0, 255)), ((255, 0), 1, (1, 0)), ((0, 255), 0, (0, 1))])
def test_one_set_is_one_update_of_the_other_copy(before, live, after):
    flash = pair(*before)
    assert field(flash, "uboot_env/live") == field(flash, f"{VARS}/a") == str(live)
    with unchanged(flash):
        ctl("set", flash, f"{VARS}/a=other", f"{VARS}/a={live}")
    ctl("set", flash, f"{VARS}/a=new", f"{VARS}/c=c")
    lists = [[f"a={live}", "b=b"] if copy == live else ["a=new", "b=b", "c=c"] for copy in (0, 1)]
    assert flash.read_bytes() == b"".join(environment(*it, flag=flag) for it, flag in zip(lists, after))


def test_a_removed_value_leaves_no_trace_in_the_written_copy():
    stale = environment("a=1", "key=secret", "", "older=hidden", flag=3, pad=b"\0")
    flash = save(stale, environment("a=1", "key=secret", flag=2))
    ctl("rm", flash, f"{VARS}/key")
    assert flash.read_bytes() == stale + environment("a=1", flag=4, pad=b"\0")


@pytest.mark.parametrize("copy", [0, 1])
def test_another_writer_is_noticed(mount, copy):
    mnt = mount(flash := pair(5, 4))
    write_at(flash, copy * SIZE, environment("a=theirs", flag=6))
    with mnt.refusal("ESTALE", "another program"):
        echo(mnt / VARS / "a", "ours")
    mnt.unmount(status=None)


def test_trying_comparing_and_mapping(mount):
    with unchanged(flash := pair(4, 5)):
        assert f"+{VARS}/a=2" in ctl("set", "--dry-run", flash, f"{VARS}/a=2")
        with mount(flash, o="snapshot") as mnt:
            echo(mnt / VARS / "a", 2)
            assert [cat(mnt / "uboot_env" / it) for it in ("vars/a", "live", "copy0/flag")] == ["2", "0", "6"]
    assert f"-{VARS}/a=1" in ctl("diff", flash, save(environment("a=2"), name="other"), status=1)
    assert json.loads(ctl("dump", "--json", flash))["uboot_env"]["vars"] == {"a": "1", "b": "b"}
    assert "uboot_env/copy1: 4K" in ctl("map", flash)
    assert get(flash, "sources") == b"uboot_env\tflash\t0x0\n"


def test_too_many_variables_are_a_note():
    assert ctl("check", save(environment(*(f"v{i}=1" for i in range(500))))) == "clean\n"
    assert "501 variables" in ctl("check", save(environment(*(f"v{i}=1" for i in range(501)))))
