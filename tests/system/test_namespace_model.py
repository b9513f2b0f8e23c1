"""Namespaces are made, filled, deleted, grown and brought back at random. A model, and then Linux, judge them."""
import collections
import dataclasses
import hashlib
import os
import random

from harness import M, Mount, cat, ctl, echo, guest, write_at

MODES = [("sector", 4096), ("sector", 512), ("raw", 512), ("fsdax", 512)]


@dataclasses.dataclass
class Namespace:
    start: int
    size: int
    mode: str
    uuid: str
    slot: str
    disk: bytearray

    def overlaps(self, start, end):
        return start < self.start + self.size and self.start < end


class Model:
    """Each step returns whether it could be taken."""

    def __init__(self, mount, seed):
        self.random, self.dimm, self.top = random.Random(seed), mount / "nvdimm/dimm0", mount / "nvdimm/namespaces"
        self.live, self.deleted, self.made = {}, {}, 0
        self.capacity = int(cat(self.dimm / "capacity"))

    def is_free(self, start, size):
        return start + size <= self.capacity and not any(it.overlaps(start, start + size) for it in self.live.values())

    def claim(self, name, ns):
        """The data of a deleted namespace lasts until another one takes its room."""
        self.live[name] = ns
        self.deleted = {key: it for key, it in self.deleted.items() if not it.overlaps(ns.start, ns.start + ns.size)}
        ns.slot = os.path.basename(os.readlink(self.top / name / "labels/0"))
        ns.disk += bytes((self.top / name / "disk").stat().st_size - len(ns.disk))
        assert int(cat(self.top / name / "size")) == ns.size
        is_as_modelled = (self.top / name / "disk").read_bytes() == ns.disk
        assert is_as_modelled, name
        return True

    def make(self):
        mode, sector_size = self.random.choice(MODES)
        size = (18 if mode == "sector" else 4) * M
        if len(self.live) > 3 or not any(self.is_free(at, size) for at in range(0, self.capacity, 2 * M)):
            return False
        self.made += 1
        (path := self.top / f"n{self.made}").mkdir()
        for name, value in ("mode", mode), ("sector_size", sector_size), ("size", size):
            echo(path / name, value)
        start = int(cat(path / "labels/0/dpa"), 0)
        assert self.is_free(start, size)
        self.claim(path.name, Namespace(start, size, mode, cat(path / "uuid"), "", bytearray()))
        return self.fill(path.name)

    def pick(self, names):
        return self.random.choice(sorted(names)) if names else None

    def fill(self, name=None):
        if not (name := name or self.pick(self.live)):
            return False
        disk = self.live[name].disk
        for at in 0, self.random.randrange(len(disk) - 70000), len(disk) - 70000:
            disk[at:at + 70000] = data = self.random.randbytes(70000)
            write_at(self.top / name / "disk", at, data)
        return True

    def grow(self):
        step = self.random.choice([2, 4]) * M
        if not (name := self.pick([key for key, it in self.live.items() if self.is_free(it.start + it.size, step)])):
            return False
        echo(self.top / name / "size", f"+{step}")
        ns, sectors = self.live[name], len(self.live[name].disk)
        ns.size += step
        self.claim(name, ns)
        assert len(ns.disk) - sectors > step * 0.98
        return self.fill(name)

    def grow_dimm(self):
        self.capacity += 4 * M
        echo(self.dimm / "capacity", self.capacity)
        return True

    def delete(self):
        if len(self.live) < 2:
            return False
        (self.top / (name := self.pick(self.live))).rmdir()
        self.deleted[name] = self.live.pop(name)
        return True

    def bring_back(self):
        if not (name := self.pick(self.deleted)):
            return False
        ns = self.deleted.pop(name)
        assert cat(self.dimm / "slots" / ns.slot / "uuid") == ns.uuid
        echo(self.dimm / "slots" / ns.slot / "state", "live")
        return self.claim(name, ns)

    def run(self, count):
        """Goes on until each kind of step was taken that many times."""
        steps = [self.make, self.fill, self.grow, self.grow_dimm, self.delete, self.bring_back]
        taken = collections.Counter()
        while min(taken[step] for step in steps) < count:
            step, = self.random.choices(steps, [3, 2, 4, 2, 2, 3])
            taken[step] += step()
            assert sorted(os.listdir(self.top)) == sorted(self.live)


def test_linux_reads_what_the_model_holds(tmp_path):
    expected, sectors = {}, 0
    for slot, version in enumerate(["1.2", "1.1"]):
        ctl("new", "nvdimm", f"{slot}.img", "--size", "48M", "--label-version", version, "--qemu-slot", slot)
        with Mount(tmp_path / f"mnt{slot}", [f"{slot}.img"], "allow_delete") as mount:
            (model := Model(mount, seed=slot)).run(2)
        assert ctl("check", f"{slot}.img") == "clean\n"
        expected |= {ns.uuid: hashlib.md5(ns.disk).hexdigest() for ns in model.live.values()}
        sectors += sum(ns.mode == "sector" for ns in model.live.values())
    lines = guest("""cd /sys/bus/nd/devices
        for space in namespace*; do
            [ $(cat $space/size) != 0 ] || continue
            holder=$(cat $space/holder)
            echo $(cat $space/uuid) $(md5sum </dev/$(ls ${holder:-$space}/block))
            case $holder in btt*) ndctl check-namespace -f $space >/dev/null 2>&1; echo checked; esac
        done""", "0.img", "1.img").splitlines()
    assert dict(line.split()[:2] for line in lines if line != "checked") == expected
    assert lines.count("checked") == sectors > 0
