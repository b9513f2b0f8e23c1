"""Values in a mount, the ways in which people change them, and a model of what each may hold after a kill."""
import ctypes
import errno
import os
import signal
import struct
import subprocess
import time
from pathlib import Path

PR_SET_CHILD_SUBREAPER = 36


class Editor:
    """One process's hands. A failure is an OSError, whether of its own call or of a tool."""

    def __init__(self, root, chance, counts):
        self.root, self.chance, self.counts, self.file = root, chance, counts, Path(f"input{os.getpid()}")
        # rsync forks, and a killed child can still be closing its file when the parent is gone.
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1)

    def shell(self, script, target, data=b"", may_kill=True):
        """The script finds the target in $to, and the data in the file $from. False if it was killed."""
        self.file.write_bytes(data)
        tool = subprocess.Popen(["sh", "-ec", script], env={**os.environ, "to": str(target), "from": str(self.file)},
                                stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, start_new_session=True)
        if kills := may_kill and self.chance.random() < 0.1:
            time.sleep(self.chance.expovariate(1 / 0.003))
            os.killpg(tool.pid, signal.SIGKILL)
        complaint = tool.communicate()[1].decode()
        reap_orphans()
        if kills and tool.returncode == -signal.SIGKILL:
            self.counts["tools killed"] += 1
            for leftover in target.parent.glob(f".{target.name}.??????"):
                leftover.unlink()
            return False
        if tool.returncode:
            raise OSError(f"{script} on {target}: {complaint}")
        return True


def reap_orphans():
    try:
        while True:
            os.wait()
    except ChildProcessError:
        pass


class Value:
    """`allowed` has the last acknowledged state, and those that were tried since. None is a missing file."""

    def __init__(self, path):
        self.path, self.allowed = path, None

    def read(self, root):
        try:
            return (root / self.path).read_bytes()
        except FileNotFoundError:
            return None

    def verify(self, root):
        """What was seen once must stay. Returns the number of values that were compared."""
        found = self.read(root)
        assert self.allowed is None or found in self.allowed, f"{self.path} holds {found!r:.200}, and not {self.allowed!r:.400}"
        self.allowed = [found]
        return 1

    def change(self, editor):
        new, action = self.plan(editor, editor.root / self.path, self.allowed[0])
        self.allowed.append(new)
        if action() is not False:
            self.allowed = [new]


COPIERS = ["cp $from $to", "cat $from >$to", "rsync -I $from $to", "dd if=$from of=$to bs=64K conv=fsync"]


class Field(Value):
    """One line of text, which make(chance) invents."""
    ending = b"\n"

    def __init__(self, path, make):
        super().__init__(path)
        self.make = make

    def plan(self, editor, target, old):
        text = self.make(editor.chance)
        script = editor.chance.choice([f"echo {text} >$to", f"sed -i 's/^[[:print:]]*/{text}/' $to", *COPIERS, None, None])
        line = f"{text}\n".encode()
        # A killed sed would leave a scratch file whose name does not tell which editor is to remove it.
        return text.encode() + self.ending, lambda: (
            editor.shell(script, target, line, may_kill="sed" not in script) if script else target.write_bytes(line))


class Number(Field):
    """Some opens store a number and then go on with nonsense. Undoing that must not undo what others did meanwhile."""

    def __init__(self, path):
        super().__init__(path, lambda chance: str(chance.randrange(1, 4095)))

    def change(self, editor):
        if editor.chance.random() < 0.7:
            return super().change(editor)
        self.allowed.append(f"{self.make(editor.chance)}\n".encode())
        file = os.open(editor.root / self.path, os.O_WRONLY | os.O_TRUNC)
        try:
            os.write(file, self.allowed[1])
            time.sleep(editor.chance.random() / 50)
            os.write(file, b"nonsense\n")
            raise AssertionError(f"{self.path} took nonsense")
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            self.allowed.pop()
        finally:
            try:
                os.close(file)
            except OSError:
                pass


class Property(Field):
    ending = b"\0"


class Blob(Value):
    """Bytes that come and go. Each tool writes them at once, so that a killed one leaves no part."""

    def __init__(self, path, start=b"", copiers=COPIERS):
        super().__init__(path)
        self.start, self.copiers = start, copiers

    def plan(self, editor, target, old):
        if old is not None and editor.chance.random() < 0.2:
            return None, lambda: editor.shell("rm $to", target)
        data, script = self.start + editor.chance.randbytes(editor.chance.randrange(16, 3000)), editor.chance.choice(self.copiers)
        # As on any file system, a tool that is killed between making a file and writing it may leave it empty.
        return data, lambda: editor.shell(script, target, data, may_kill=old is not None)


class Directory(Value):
    """A structure that comes and goes. One that needs `settings` is only a draft in memory until the last of them."""

    def __init__(self, path, settings=""):
        super().__init__(path)
        self.settings = settings

    def read(self, root):
        try:
            return bool(os.stat(root / self.path))
        except FileNotFoundError:
            return False

    def plan(self, editor, target, old):
        script = "rmdir $to" if old else f"mkdir $to; {self.settings}"
        return not old, lambda: editor.shell(script, target, may_kill=not self.settings)


class Sectors:
    """A stretch of a disk. Each write stamps whole sectors with their number and a new generation; 0 is zeros."""

    def __init__(self, path, size, first, count):
        self.path, self.size, self.first = path, size, first
        self.allowed = {lba: {0} for lba in range(first, first + count)}

    def stamp(self, lba, generation):
        return struct.pack("II", lba if generation else 0, generation) * (self.size // 8)

    def verify(self, root):
        lbas = list(self.allowed)
        with open(root / self.path, "rb") as disk:
            disk.seek(lbas[0] * self.size)
            data = disk.read(len(lbas) * self.size)
        for number, lba in enumerate(lbas):
            sector = data[number * self.size:(number + 1) * self.size]
            found = struct.unpack_from("II", sector)[1]
            assert sector == self.stamp(lba, found), f"sector {lba} of {self.path} is torn, or is another's"
            assert found in self.allowed[lba], f"sector {lba} of {self.path} holds write {found}, and not {self.allowed[lba]}"
            self.allowed[lba] = {found}
        return len(lbas)

    def pick(self, chance):
        """Sectors, now and then more than the 256 of one commit, and a generation for them."""
        count = chance.randint(1, chance.choice([1, 4, 16, 16, 64, 400]))
        start = self.first + chance.randint(0, len(self.allowed) - count)
        return range(start, start + count), chance.randrange(1, 1 << 32)

    def begin(self, lbas, generation):
        for lba in lbas:
            self.allowed[lba].add(generation)
        return b"".join(self.stamp(lba, generation) for lba in lbas)

    def acknowledge(self, written):
        self.allowed.update({lba: {generation} for lba, generation in written.items()})

    def change(self, editor):
        editor.chance.choice([self.write, self.use_tool])(editor)

    def write(self, editor):
        """Several writes through one descriptor. Each counts only after fsync or close."""
        written = {}
        with open(editor.root / self.path, "r+b", buffering=0) as disk:
            for _ in range(editor.chance.randint(1, 5)):
                lbas, generation = self.pick(editor.chance)
                data = self.begin(lbas, generation)
                if os.pwrite(disk.fileno(), data, lbas[0] * self.size) < len(data):
                    raise OSError(f"a short write to {self.path}")
                written |= dict.fromkeys(lbas, generation)
                if editor.chance.random() < 0.3:
                    os.fsync(disk.fileno())
                    self.acknowledge(written)
        self.acknowledge(written)

    def use_tool(self, editor):
        lbas, generation = self.pick(editor.chance)
        offset, length = lbas[0] * self.size, len(lbas) * self.size
        dd = f"dd if=$from of=$to seek={offset} oflag=seek_bytes bs={self.size * editor.chance.choice([1, 8, 512])}"
        script, generation = editor.chance.choice([
            (f"{dd} conv=notrunc,fsync", generation), (f"{dd} conv=notrunc,fsync oflag=direct", generation),
            (f"{dd} conv=notrunc", generation), (f"fallocate --punch-hole -o {offset} -l {length} $to", 0)])
        if editor.shell(script, editor.root / self.path, self.begin(lbas, generation)):
            self.acknowledge(dict.fromkeys(lbas, generation))
