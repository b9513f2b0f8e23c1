"""tests/includes passes the real tree, and names each kind of fault in a copy of it."""
import shutil
from pathlib import Path

import pytest

from harness import TOP, complaint, run

CHECK = TOP / "tests/includes"
UPWARDS = ["util/buf.h", "store/store.h", "tree/tree.h", "image/image.h", "formats/formats.h"]


@pytest.fixture
def faults_with():
    shutil.copytree(TOP / "src", "src", ignore=shutil.ignore_patterns("*.o", ".*"), copy_function=shutil.copyfile)
    # `make distcheck` write-protects the folders.
    run("chmod", "-R", "u+w", "src")

    def faults_with(planted):
        for name, header in planted.items():
            path = Path("src", name)
            path.parent.mkdir(exist_ok=True)
            with path.open("a") as file:
                print(f"#include {header}" if header else "", file=file)
        return run(CHECK, "src", status=1).stderr.decode().splitlines()
    return faults_with


def test_the_real_tree_passes():
    assert run(CHECK).stderr == run(CHECK, TOP / "src").stderr == b""


@pytest.mark.parametrize("file, header", [*zip(UPWARDS, UPWARDS[1:]), ("util/buf.h", "ctl/ctl.h"),
                                          ("formats/btt/btt.h", "fuse/daemon.h")])
def test_a_layer_includes_one_above(faults_with, file, header):
    lower, upper = Path(file).parts[0], Path(header).parts[0]
    assert f"{file} includes {header}: {upper} is above {lower}" in faults_with({file: f'"{header}"'})


@pytest.mark.parametrize("spelling", ['"../store/store.h"', "<store/store.h>", '"util/../store/store.h"'])
def test_any_spelling_of_a_path_counts(faults_with, spelling):
    assert "util/buf.c includes store/store.h: store is above util" in faults_with({"util/buf.c": spelling})


@pytest.mark.parametrize("file, header, rule", [
    ("fuse/main.c", "ctl/ctl.h", "the programs do not include each other"),
    ("ctl/main.c", "fuse/daemon.h", "the programs do not include each other"),
    ("fuse/main.c", "formats/btt/btt.h", "the daemon knows the formats only through formats/formats.h"),
    ("ctl/main.c", "formats/nvdimm/labels/label.h", "the public header of nvdimm is formats/nvdimm/nvdimm.h"),
    ("formats/nvdimm/search/find.c", "formats/btt/info.h", "the public header of btt is formats/btt/btt.h"),
])
def test_a_header_is_out_of_bounds(faults_with, file, header, rule):
    assert f"{file} includes {header}: {rule}" in faults_with({file: f'"{header}"'})


@pytest.mark.parametrize("file, fault", [
    ("formats/stray.c", "is loose: it belongs in the folder of a format"),
    ("formats/stray.h", "is loose: it belongs in the folder of a format"),
    ("extra/stray.c", "is in no known layer"),
    ("stray.c", "is in no known layer"),
])
def test_a_file_is_misplaced(faults_with, file, fault):
    assert f"{file} {fault}" in faults_with({file: None})


def test_folders_form_a_circle(faults_with):
    faults = faults_with({"formats/a/a.h": None, "formats/a/tree.c": '"formats/b/b.h"',
                          "formats/b/b.h": None, "formats/b/tree.c": '"formats/a/a.h"'})
    assert ("folders form a circle: formats/a/tree.c includes formats/b/b.h; "
            "formats/b/tree.c includes formats/a/a.h") in faults


def test_modules_form_a_circle(faults_with):
    faults = faults_with({"util/a.h": None, "util/a.c": '"util/b.h"', "util/b.h": '"c.h"',
                          "util/c.h": None, "util/c.c": '"util/a.h"'})
    assert ("modules form a circle: util/a.c includes util/b.h; util/b.h includes util/c.h; "
            "util/c.c includes util/a.h") in faults


def test_a_wrong_directory_does_not_pass():
    assert complaint(CHECK, "nowhere", status=2).endswith("nowhere holds no C sources")
