"""Runs fwfsctl with 1 GiB of memory and 10 seconds of CPU, and measures it. No clock is read, so load does not matter."""
import os
import resource
import signal
import subprocess
from pathlib import Path
from typing import NamedTuple

from harness import G, K, need_tools

MEMORY, SECONDS = G, 10
CAPS = {resource.RLIMIT_AS: (MEMORY, MEMORY), resource.RLIMIT_CPU: (SECONDS, SECONDS + 1), resource.RLIMIT_CORE: (0, 0)}


class Outcome(NamedTuple):
    status: int
    errors: str
    seconds: float
    memory: int


def cap(pid=0):
    for kind, values in CAPS.items():
        resource.prlimit(pid, kind, values)


def capped(*words, output="output", input=None):
    """A child starts with its parent's peak of memory, so the small program `time` stands between."""
    need_tools("time")
    with open(output, "wb") as out, open("errors", "wb") as errors:
        process = subprocess.Popen(["time", "-q", "-f", "%M", "-o", "peak", "fwfsctl", *map(str, words)],
                                   stdin=input or subprocess.DEVNULL, stdout=out, stderr=errors, preexec_fn=cap)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode != 128 + signal.SIGXCPU, f"{words[:4]} took over {SECONDS} seconds"
    return Outcome(process.returncode, Path("errors").read_text(), usage.ru_utime + usage.ru_stime,
                   int(Path("peak").read_text()) * K)


def succeeds(*words, **more):
    outcome = capped(*words, **more)
    assert outcome.status == 0, (words[:4], outcome, Path("output").exists() and Path("output").read_bytes()[-500:])
    return outcome


def printed(*words, **more):
    succeeds(*words, **more)
    return Path("output").read_bytes()
