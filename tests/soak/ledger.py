"""Keeps the counts of each step that passed, so that a campaign goes on where it was stopped.

There is one ledger for each seed and each build of the programs, in BUILD/soak. Delete it to start again.
"""
import collections
import json
import os

import pytest

from harness import BUILD, sha

SEED = int(os.environ.get("SOAK_SEED", 1))
PROGRAMS = sha((BUILD / "fwfs").read_bytes() + (BUILD / "fwfsctl").read_bytes())[:12]
LEDGER = BUILD / "soak" / f"seed-{SEED}-build-{PROGRAMS}.jsonl"


def passed_steps():
    lines = LEDGER.read_text().splitlines() if LEDGER.exists() else []
    return {entry["step"]: entry["counts"] for entry in map(json.loads, lines)}


def totals():
    sums = collections.defaultdict(int)
    for counts in passed_steps().values():
        for what, number in counts:
            sums[what] += number
    return sums


@pytest.fixture
def count(record_property):
    """count(what, number) adds to a total that the campaign prints, if this step passes."""
    return lambda what, number=1: record_property(what, number)


def pytest_collection_modifyitems(config, items):
    done = passed_steps()
    config.hook.pytest_deselected(items=[item for item in items if item.nodeid in done])
    items[:] = [item for item in items if item.nodeid not in done]


succeeded = set()


def pytest_runtest_logreport(report):
    """A step counts only once it is torn down, since the unmount can still fail."""
    if "PYTEST_XDIST_WORKER" in os.environ or not report.passed:
        return
    if report.when == "call":
        succeeded.add(report.nodeid)
    elif report.when == "teardown" and report.nodeid in succeeded:
        LEDGER.parent.mkdir(exist_ok=True)
        with open(LEDGER, "a") as file:
            print(json.dumps({"step": report.nodeid, "counts": report.user_properties}), file=file)


def pytest_sessionfinish(session, exitstatus):
    if exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED and passed_steps():
        session.exitstatus = pytest.ExitCode.OK


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section(f"{len(passed_steps())} steps have passed with seed {SEED}")
    for what, number in sorted(totals().items()):
        terminalreporter.line(f"{round(number, 2):>12,}  {what}")
