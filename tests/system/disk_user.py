"""One of several programs that use a disk at once: disk_user.py DISK ROLE SEED.

The first COPIED bytes belong to the program that truncates and copies. In the SHARED bytes after them, each page has
sectors of every other writer. A program checks its own bytes as it goes, and leaves its model in the file ROLE.
"""
import mmap
import os
import random
import subprocess
import sys
from pathlib import Path

SECTOR, PAGE = 512, 4096
COPIED, SHARED, LANDING = 64 * PAGE, 16 * PAGE, 16 * PAGE
USED = COPIED + SHARED + LANDING
SHARERS = ["buffered", "direct", "mapped"]
ROLES = [*SHARERS, "copying", "landing", "reading"]
TURNS = 90


def sectors_of(role):
    return range(COPIED + SHARERS.index(role) * SECTOR, COPIED + SHARED, len(SHARERS) * SECTOR)


def bytes_of(role):
    """The ranges that a role writes."""
    if role in SHARERS:
        return [slice(at, at + SECTOR) for at in sectors_of(role)]
    return {"copying": [slice(0, COPIED)], "landing": [slice(USED - LANDING, USED)], "reading": []}[role]


class User:
    def __init__(self, disk, seed):
        self.disk, self.chance, self.model = disk, random.Random(seed), bytearray(Path("before").read_bytes())
        self.cached, self.sector = os.open(disk, os.O_RDWR), mmap.mmap(-1, SECTOR)
        os.fsync(self.cached)
        self.uncached = os.open(disk, os.O_RDWR | os.O_DIRECT)
        os.fsync(self.uncached)
        self.mapping = mmap.mmap(self.cached, 0)

    def check(self, at):
        way = self.chance.choice(SHARERS)
        if way == "direct":
            assert os.preadv(self.uncached, [self.sector], at) == SECTOR
            found = self.sector[:]
        else:
            found = self.mapping[at:at + SECTOR] if way == "mapped" else os.pread(self.cached, SECTOR, at)
        assert found == self.model[at:at + SECTOR], f"a {way} read at {at}"

    def share(self, role, write):
        for _ in range(TURNS):
            at, data = self.chance.choice(sectors_of(role)), self.chance.randbytes(SECTOR)
            write(at, data)
            self.model[at:at + SECTOR] = data
            self.check(at)
            self.check(self.chance.choice(sectors_of(role)))

    def buffered(self):
        def write(at, data):
            """If this open got another's O_TRUNC, the write would zero all that lies before it."""
            with open(os.open(self.disk, self.chance.choice([os.O_WRONLY, os.O_RDWR])), "wb") as file:
                assert os.pwrite(file.fileno(), data, at) == SECTOR
        self.share("buffered", write)

    def direct(self):
        def write(at, data):
            self.sector[:] = data
            assert os.pwritev(self.uncached, [self.sector], at) == SECTOR
        self.share("direct", write)

    def mapped(self):
        def write(at, data):
            self.mapping[at:at + SECTOR] = data
            if self.chance.random() < 0.1:
                self.mapping.flush()
        self.share("mapped", write)

    def landing(self):
        """Direct reads from the untouched rest of the disk into the mapping."""
        for _ in range(TURNS):
            to = self.chance.randrange(USED - LANDING, USED, SECTOR)
            origin = self.chance.randrange(USED, 2 * USED, SECTOR)
            assert os.preadv(self.uncached, [memoryview(self.mapping)[to:to + SECTOR]], origin) == SECTOR
            self.model[to:to + SECTOR] = self.model[origin:origin + SECTOR]
            self.check(to)

    def copying(self):
        commands = [["cp", "--sparse=always", "sparse", self.disk]]
        if Path("copier").exists():
            commands += [[name, "if=sparse", f"of={self.disk}", "bs=4K", "conv=sparse", "status=none"]
                         for name in ("dd", "./copier")]
        for turn in range(TURNS // 3):
            size, is_tool = self.chance.randrange(8 * PAGE, COPIED, PAGE), turn % 6 == 0
            self.model[:size] = bytes(size)
            with open("sparse" if is_tool else self.disk, "wb", buffering=0) as file:
                for at in self.chance.sample(range(0, size - 2 * PAGE, PAGE), 4):
                    self.model[at:at + PAGE] = self.chance.randbytes(PAGE)
                    os.pwrite(file.fileno(), self.model[at:at + PAGE], at)
                file.truncate(size)
            if is_tool:
                subprocess.run(commands[turn // 6 % len(commands)], check=True)
            assert self.mapping[:COPIED] == self.model[:COPIED], f"copy {turn}"
            self.check(self.chance.randrange(0, COPIED, SECTOR))

    def reading(self):
        for _ in range(TURNS):
            with open(self.disk, "rb", buffering=0) as file:
                assert os.fstat(file.fileno()).st_size == file.seek(0, os.SEEK_END) == len(self.mapping)
                assert file.seek(USED, os.SEEK_HOLE) >= 2 * USED
                assert len(os.pread(file.fileno(), PAGE, len(self.mapping) - PAGE)) == PAGE
            self.check(self.chance.randrange(USED, 2 * USED, SECTOR))


def main(disk, role, seed):
    user = User(disk, f"{role} {seed}")
    print(flush=True)
    sys.stdin.read()
    getattr(user, role)()
    user.mapping.flush()
    Path(role).write_bytes(user.model)


if __name__ == "__main__":
    main(*sys.argv[1:])
