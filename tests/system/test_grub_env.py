"""GRUB's environment block."""
import random
import shutil

import pytest

from environments import grub_block, save, variables
from harness import K, complaint, ctl, echo, field, need_tools, run, sha, unchanged

VARS = "grub_env/vars"


def test_random_edits_give_the_bytes_that_grub_editenv_does(mount):
    need_tools("grub-editenv")
    rng, model = random.Random(1), {}
    run("grub-editenv", "theirs", "create")
    with mount(shutil.copy("theirs", "ours"), o="allow_delete") as mnt:
        for _ in range(25):
            name = f"v{rng.randrange(6)}"
            if name in model and rng.random() < 0.3:
                del model[name]
                (mnt / VARS / name).unlink()
                run("grub-editenv", "theirs", "unset", name)
            else:
                model[name] = "".join(rng.choices("a =#\\\n", k=rng.choice([0, 1, 5, 40])))
                echo(mnt / VARS / name, model[name])
                run("grub-editenv", "theirs", "set", f"{name}={model[name]}")
            assert sha("ours") == sha("theirs")
    assert variables("theirs", at="grub_env") == model


def test_comments_and_the_size_survive():
    block = save(grub_block("# note\nb=1\n####\na=1\n###\n", 2048))
    ctl("set", block, f"{VARS}/b=2")
    assert block.read_bytes() == grub_block("# note\nb=2\n####\na=1\n###\n", 2048)
    free = int(field(block, "grub_env/free"))
    with unchanged(block):
        assert "1 bytes are missing" in complaint("fwfsctl", "set", block, f"{VARS}/c={'x' * (free - 2)}")
    ctl("set", block, f"{VARS}/c={'x' * (free - 3)}")
    assert field(block, "grub_env/free") == "0" and ctl("check", block) == "clean\n"
    assert "variables" in ctl("map", block)


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\n\n", b"\0"])
def test_an_edit_mends_what_an_editor_added(end):
    block = save(grub_block("a=1\n"), end)
    assert "does not end in '#'" in ctl("check", block)
    ctl("set", block, f"{VARS}/a=2")
    assert block.read_bytes() == grub_block("a=2\n", 1024 + len(end))


def test_a_block_that_is_cut_short_is_read_only():
    block = save(grub_block("a=1\nb=2\\\n", 0))
    assert "cut short" in ctl("check", block, status=4) and variables(block, at="grub_env") == {"a": "1"}
    assert "cut short" in complaint("fwfsctl", "set", block, f"{VARS}/a=2")


def test_what_grub_would_not_read():
    for data in grub_block("", 64 * K + 1), grub_block("").replace(b"\n", b"\r\n"), b"\xef\xbb\xbf" + grub_block(""):
        assert "up to 64K bytes, whose lines end in LF" in complaint("fwfsctl", "ls", save(data))


def test_crlf_stays_in_a_value_that_had_it(mount):
    with mount(save(grub_block("a=p\r\\\nq\n", 1024))) as mnt:
        run("sed", "-i", "s/p/P/", mnt / VARS / "a")
        assert (mnt / VARS / "a").read_bytes() == b"P\r\nq\n"


def test_a_refused_install_keeps_the_variable(mount, tmp_path):
    (tmp_path / "big").write_text("x" * 2000)
    (tmp_path / "small").write_text("new\n")
    with mount(save(grub_block("a=old\nb=1\n", 1024)), o="allow_delete") as mnt:
        run("install", tmp_path / "big", mnt / VARS / "a", status=1)
        assert (mnt / VARS / "a").read_text() == "old\n"
        run("install", tmp_path / "small", mnt / VARS / "a")
        assert (mnt / VARS / "a").read_text() == "new\n"


def test_touch_makes_an_empty_variable(mount):
    block = save(grub_block("", 1024))
    with mount(block) as mnt:
        run("touch", mnt / VARS / "w")
    assert block.read_bytes() == grub_block("w=\n", 1024)
