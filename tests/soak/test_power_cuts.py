"""The unit tests' power cuts with other random numbers, and other programs as judges of some."""
import os
import re
from pathlib import Path

import pytest

from harness import BUILD, run
from ledger import SEED, totals
from test_cuts import (test_libpmemblk_recovers_as_fwfs_does, test_linux_reads_labels_as_fwfs_does,  # noqa: F401
                       test_linux_recovers_sectors_as_fwfs_does, test_ovmf_recovers_a_store_as_fwfs_does)

FIRST, AGAIN = "power cuts: images of a first cut", "power cuts: images of a cut recovery"
JUDGES = {"pool-*": "libpmemblk", "btt-*": "Linux", "labels-*": "Linux", "store-*": "OVMF"}


def unit_tests(group, turn, **more):
    return run(BUILD / "tests/unit/unit", timeout=3600, env={**os.environ, "CK_RUN_CASE": group, "CK_TIMEOUT_MULTIPLIER": "10",
                                                             "FWFS_CAMPAIGN": str(1000 * SEED + turn + 1), **more}).stdout.decode()


@pytest.fixture(params=range(5))
def samples(request, tmp_path, count):
    def samples(pattern):
        count(f"power cuts: images judged by {JUDGES[pattern]}", len(paths := sorted(Path().glob(pattern))))
        return paths
    unit_tests("samples", request.param, FWFS_SAMPLES=str(tmp_path))
    return samples


@pytest.mark.parametrize("turn", range(8))
@pytest.mark.parametrize("group", ["update-cuts", "btt-cuts"])
def test_a_cut_leaves_old_or_new(group, turn, count):
    for images, kind in re.findall(r"^cut images: *(\d+), [^,]*, (.*)", unit_tests(group, turn), re.M):
        count(AGAIN if kind == "recovery" else FIRST, int(images))


def test_there_were_enough_cuts():
    counts = totals()
    assert counts[FIRST] + counts[AGAIN] >= 1_000_000 and counts[FIRST] >= counts[AGAIN]
    assert sum(counts[f"power cuts: images judged by {judge}"] for judge in set(JUDGES.values())) >= 500
