"""tests/includes passes the real tree, and names each kind of fault in a copy of it."""
import shutil
from pathlib import Path

import pytest

from harness import TOP, complaint, need_tools, run

CHECK = TOP / "tests/includes"
UPWARDS = ["util/buf.h", "store/store.h", "source/upper.h", "tree/tree.h", "image/image.h", "formats/formats.h"]


@pytest.fixture
def faults_with():
    shutil.copytree(TOP / "src", "src", ignore=shutil.ignore_patterns("*.o", ".*"), copy_function=shutil.copyfile)
    # `make distcheck` write-protects the folders.
    run("chmod", "-R", "u+w", "src")
    Path("src/source/upper.h").touch()

    def faults_with(planted):
        for name, header in planted.items():
            path = Path("src", name)
            path.parent.mkdir(parents=True, exist_ok=True)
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
    ("ctl/main.c", "formats/btt/info.h", "the public header of btt is formats/btt/btt.h"),
    ("formats/nvdimm/deep/new.c", "formats/btt/info.h", "the public header of btt is formats/btt/btt.h"),
    ("formats/tl/new.c", "formats/fdt/fdt.h", "tl may not depend on another format"),
    ("formats/btt/new.c", "formats/nvdimm/nvdimm.h", "btt may not depend on another format"),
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


def test_subfolders_share_their_parent_but_form_no_circle(faults_with):
    faults = faults_with({"util/top.c": '"util/a/a.h"', "util/a/a.h": '"util/buf.h"', "util/a/one.c": '"util/b/b.h"',
                          "util/b/b.h": None, "util/b/two.c": '"util/a/a.h"'})
    assert faults == ["folders form a circle: util/a/one.c includes util/b/b.h; util/b/two.c includes util/a/a.h"]


def test_modules_form_a_circle(faults_with):
    faults = faults_with({"util/a.h": None, "util/a.c": '"util/b.h"', "util/b.h": '"c.h"',
                          "util/c.h": None, "util/c.c": '"util/a.h"'})
    assert ("modules form a circle: util/a.c includes util/b.h; util/b.h includes util/c.h; "
            "util/c.c includes util/a.h") in faults


def test_a_wrong_directory_does_not_pass():
    assert complaint(CHECK, "nowhere", status=2).endswith("nowhere holds no C sources")


def build(calls):
    """Compiles a file for each path. Its one function has the file's name, and calls the given one."""
    need_tools("cc", "nm")
    for name, callee in calls.items():
        source, output = Path("src", f"{name}.c"), Path("build/src", f"{name}.o")
        for path in source, output:
            path.parent.mkdir(parents=True, exist_ok=True)
        source.write_text(f"void {callee}(void); void {source.stem}(void) {{ {callee}(); }}")
        run("cc", "-c", "-o", output, source)


@pytest.mark.parametrize("calls, faults", [
    ({"util/a": "b", "util/b": "c", "util/c": "a"},
     ["object files form a circle: util/a.o uses b of util/b.o; util/b.o uses c of util/c.o; util/c.o uses a of util/a.o"]),
    ({"store/a": "b", "source/b": "elsewhere"}, ["store/a.o uses b of source/b.o: source is above store"]),
    ({"formats/x/a": "b", "formats/y/b": "elsewhere"}, ["formats/x/a.o uses b of formats/y/b.o: x may not depend on another format"]),
    ({"ctl/a": "b", "ctl/b": "c", "fuse/a": "c", "fuse/b": "a", "util/c": "elsewhere"}, []),
])
def test_calls_that_no_include_shows(calls, faults):
    build(calls)
    run(CHECK, "src")
    assert run(CHECK, "--objects", "build", "src", status=int(bool(faults))).stderr.decode().splitlines() == faults


def test_only_the_objects_of_present_sources_count():
    build({"util/a": "b", "util/b": "a"})
    Path("src/util/b.c").unlink()
    run(CHECK, "--objects", "build", "src")
    Path("src/util/c.c").touch()
    assert complaint(CHECK, "--objects", "build", "src", status=2) == "build/src/util/c.o is missing: run make first"
