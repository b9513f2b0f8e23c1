"""Running the programs, and saying why a test cannot run."""
import contextlib
import errno
import hashlib
import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest

TOP = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("FWFS_BUILD", TOP / "build"))
CORPUS = Path(os.environ["FWFS_CORPUS"]) if os.environ.get("FWFS_CORPUS") else None
K, M, G = 1 << 10, 1 << 20, 1 << 30
DTS = '/dts-v1/; / { compatible = "a,b", "c"; clock = <1>; chosen { bootargs = "quiet"; }; };'

os.environ["PATH"] = f"{BUILD}:{os.environ['PATH']}:/usr/sbin:/sbin"
os.environ["LC_ALL"] = "C.UTF-8"
# A sanitizer's report must not pass for an ordinary refusal.
os.environ["ASAN_OPTIONS"] = os.environ["UBSAN_OPTIONS"] = "exitcode=99"


def need(condition, what):
    if not condition:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def need_tools(*tools):
    for tool in tools:
        need(shutil.which(tool), tool)


def need_root():
    need(os.geteuid() == 0, "root")


def corpus(path):
    if not CORPUS:
        pytest.skip("needs the corpus: set FWFS_CORPUS")
    return CORPUS / path


def each_in_corpus(pattern):
    """Runs a test for each matching file, which it gets as `case`."""
    cases = sorted(CORPUS.glob(pattern)) if CORPUS else []
    absent = pytest.param(None, marks=pytest.mark.skip(reason="needs the corpus: set FWFS_CORPUS"))
    assert cases or not CORPUS, pattern
    return pytest.mark.parametrize(
        "case", cases or [absent], ids=lambda case: case and str(case.relative_to(CORPUS)))


def run(*words, status=0, input=None, timeout=300, **more):
    done = subprocess.run([word if isinstance(word, bytes) else str(word) for word in words],
                          capture_output=True, input=input or b"", timeout=timeout, **more)
    assert done.returncode == status or (status is None and 0 <= done.returncode < 99), (words, done.returncode, done.stdout[-2000:], done.stderr[-4000:])
    return done


def sh(script, **more):
    return run("bash", "-e", "-o", "pipefail", "-c", script, **more).stdout.decode()


def ctl(*words, **more):
    return run("fwfsctl", *words, **more).stdout.decode()


def get(*words):
    """A file's bytes."""
    return run("fwfsctl", "get", *words).stdout


def field(*words):
    return get(*words).decode().removesuffix("\n")


def complaint(*words, status=1):
    """The one line with which a command fails."""
    lines = run(*words, status=status).stderr.decode().splitlines()
    assert len(lines) == 1, lines
    return lines[0]


def sha(data):
    if isinstance(data, bytes):
        return hashlib.sha256(data).hexdigest()
    with open(data, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_at(path, offset, size):
    with open(path, "rb", buffering=0) as file:
        return os.pread(file.fileno(), size, offset)


def write_at(path, offset, data):
    with open(path, "r+b", buffering=0) as file:
        assert os.pwrite(file.fileno(), data, offset) == len(data)


def cat(path):
    return path.read_text().removesuffix("\n")


def echo(path, value):
    path.write_bytes(value if isinstance(value, bytes) else f"{value}\n".encode())


def ls(path):
    return sorted(os.listdir(path))


def wait_until(condition, what):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.005)


@contextlib.contextmanager
def unchanged(*paths):
    before = [sha(path) for path in paths]
    yield
    assert [sha(path) for path in paths] == before


class Mount:
    """A foreground daemon, whose exit status tells of leaks and of a failed last commit."""

    def __init__(self, point, sources, options="", program="fwfs"):
        need(os.access("/dev/fuse", os.R_OK | os.W_OK), "/dev/fuse")
        self.point, self.sources, self.log = point, sources, point.with_suffix(".log")
        point.mkdir()
        with open(self.log, "wb") as log:
            self.process = subprocess.Popen([program, "-f", "-o", options, *sources, point], stderr=log)
        wait_until(lambda: self.process.poll() is not None or os.path.ismount(point), "the mount")
        assert self.process.poll() is None, self.log.read_text()

    def __str__(self):
        return str(self.point)

    def __truediv__(self, path):
        return self.point / path

    def __enter__(self):
        return self

    def __exit__(self, kind, *exception):
        if not kind:
            self.unmount()

    @property
    def problems(self):
        return (self / "problems").read_text()

    @contextlib.contextmanager
    def refusal(self, code, words):
        """The body fails with this errno, changes nothing, and leaves these words in last-error."""
        with unchanged(*self.sources), pytest.raises(OSError) as caught:
            yield
        assert errno.errorcode[caught.value.errno] == code, cat(self / "last-error")
        assert words in cat(self / "last-error")

    def unmount(self, status=0):
        if self.process.returncode is not None:
            return
        subprocess.run(["fusermount3", "-uzq", self.point])
        try:
            assert self.process.wait(30) in ((0, 1) if status is None else (status,)), self.log.read_text()
        finally:
            self.process.kill()

    def kill(self):
        self.process.kill()
        self.unmount(status=-9)


def guest(script, *nvdimms, arguments=()):
    """Runs a script under a real Linux kernel, and returns its output."""
    need_tools("qemu-system-x86_64", "ndctl", "busybox", "cpio", "depmod")
    words = [word for nvdimm in nvdimms for word in ("--nvdimm", nvdimm)]
    return run(TOP / "tests/linux-guest", *words, *arguments, "-", input=f"set -e\n{script}".encode()).stdout.decode()
