"""Each fuzz target makes a million runs, or runs for half an hour."""
import os
import re

import pytest

from harness import BUILD, TOP, need_tools, run
from ledger import SEED

RUNS, SECONDS = 1_000_000, 1800
TARGETS = (TOP / "tests/fuzz/targets").read_text().split()


def fuzz(*words):
    return run(TOP / "tests/fuzz/run", BUILD, *words, timeout=2 * SECONDS,
               env={**os.environ, "RUNS": str(RUNS), "SEED": str(SEED)}).stdout.decode()


@pytest.mark.parametrize("target", TARGETS)
def test_fuzzing_finds_nothing(target, count):
    need_tools("clang")
    runs, seconds = map(int, re.search(r"Done (\d+) runs in (\d+) second", fuzz(SECONDS, target)).groups())
    assert runs >= RUNS or seconds >= SECONDS
    count(f"fuzzing: runs of {target}", runs)


def test_fuzzing_reaches_most_lines_of_each_format(count):
    need_tools("clang", "llvm-cov", "llvm-profdata")
    for folder, reached, lines in map(str.split, fuzz("coverage").splitlines()):
        count(f"fuzzing: percent of the lines reached in src/{folder}", 100 * int(reached) / int(lines))
        if folder.startswith("formats/"):
            count("fuzzing: lines of the formats", int(lines))
            count("fuzzing: lines of the formats that were reached", int(reached))
            assert int(reached) > int(lines) / 2, folder
