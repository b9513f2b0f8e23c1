"""Programs from Debian packages that must not be installed, because that would start their services."""
import contextlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from harness import need

CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "fwfs-tools"
LIBRARIES = {"open-iscsi": ["libopeniscsiusr", "libisns0"]}


def debian_program(package, name):
    """A shell command that runs the program, unpacked into a cache if it is not installed."""
    if shutil.which(name):
        return name
    root = CACHE / package
    if not root.exists() and shutil.which("apt-get"):
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as work:
            if not subprocess.run(["apt-get", "download", package, *LIBRARIES[package]], cwd=work, capture_output=True).returncode:
                for archive in Path(work).glob("*.deb"):
                    subprocess.run(["dpkg-deb", "-x", archive, f"{work}/root"], check=True)
                with contextlib.suppress(OSError):  # Another test has been quicker.
                    os.rename(f"{work}/root", root)
    programs = [path for path in root.glob(f"**/*bin/{name}") if not path.is_symlink()]
    need(programs, name)
    return f"LD_LIBRARY_PATH={':'.join({str(path.parent) for path in root.glob('**/*.so.*')})} {programs[0]}"
