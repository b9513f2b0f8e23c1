"""An edit that is given several files does not pass over some of them in silence."""
import shutil

import pytest

from harness import complaint, ctl, field, unchanged


@pytest.mark.parametrize("command, path", [
    ("set", "fdt/tree/clock=2"), ("set", "./fdt/tree/clock=2"), ("rm", "fdt/tree/clock"), ("mkdir", "/fdt/tree/node")])
def test_a_path_that_seems_to_mean_all_files_is_refused(dtb, command, path):
    shutil.copy(dtb, "second.dtb")
    with unchanged(dtb, "second.dtb"):
        assert "second.dtb would stay as it is" in complaint("fwfsctl", command, dtb, "second.dtb", path)


def test_paths_that_say_which_file_they_mean(dtb, ibft):
    shutil.copy(dtb, "second.dtb")
    ctl("set", dtb, "second.dtb", ibft, "fdt/tree/name=one", "fdt.1/tree/name=two")
    ctl("set", dtb, "second.dtb", "fdt.1/tree/name=three")
    assert [field(file, "fdt/tree/name") for file in (dtb, "second.dtb")] == ["one\0", "three\0"]
