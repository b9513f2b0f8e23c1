"""Eight processes edit every writable format through one mount, and the daemon is killed at random moments.

The seed fixes the choices of each process, but not how they interleave. SOAK_STEP_SECONDS shortens the steps.
"""
import collections
import multiprocessing
import os
import random
import re
import shutil
import subprocess
import sys
import time
import traceback
from pathlib import Path

import pytest

from editors import COPIERS, Blob, Directory, Editor, Field, Number, Property, Sectors
from harness import TOP, ctl, field, run, sh, write_at
from ledger import SEED

STEPS, PROCESSES = 30, 8
SECONDS = float(os.environ.get("SOAK_STEP_SECONDS", 60))
PAUSE = 0.06
IMAGES = ["ibft.bin", "nbft.bin", "handoff.bin", "board.dtb", "tables.bin", "hobs.bin", "vars.fd", "dimm.img", "pool.img"]
INTERRUPTED = {"a table": "an interrupted update is whole only with its journal", "labels": "an interrupted update left index",
               "a BTT": "interrupted write(s) are in the flog but not yet in the map"}
CALM, HURRIED, KILLED = range(3)
forks = multiprocessing.get_context("fork")


def make_images():
    for name in IMAGES:
        sh(f"cat {TOP}/images/{name} >{name}" if (TOP / "images" / name).exists() else f"xz -dc {TOP}/images/{name}.xz >{name}")
    ctl("set", "handoff.bin", "tl/total_size=32K")
    # A small store, so that it often has to make room.
    ctl("new", "uefi", "--force", "--size", "128K", "vars.fd")
    ctl("mkdir", "vars.fd", "uefi/boot/0001")
    ctl("set", "vars.fd", "uefi/boot/timeout=1", "uefi/boot/0001/description=Disk")


def word(most, start=""):
    return lambda chance: start + "".join(chance.choices("abcdefghijklmnopqrstuvwxyz", k=chance.randint(3, most)))


def address(chance):
    return f"10.{chance.randrange(256)}.{chance.randrange(256)}.{chance.randrange(256)}"


def share_out(chance):
    """The values of each process. No value has two owners, but each table and each BTT has several."""
    scratch = "nvdimm/by-uuid/" + field("dimm.img", "nvdimm/namespaces/scratch/uuid")
    variables = [f"uefi/efivars/Soak{number}-0a1b2c3d-0000-4000-8000-00000000abcd" for number in range(4)]
    values = [
        Number("ibft/target0/port"), Number("ibft/ethernet0/vlan"), Field("ibft/target0/ip-addr", address), Directory("ibft/target1"),
        Field("ibft/target0/target-name", word(200, "iqn.")), Field("ibft/initiator/initiator-name", word(200, "iqn.")),
        Number("nbft/hfi1/vlan"), Number("nbft/subsystem1/trsvcid"), Field("nbft/hfi1/ipaddr", address), Directory("nbft/hfi2"),
        Field("nbft/host/nqn", word(200, "nqn.")), Field("nbft/subsystem1/subsys_nqn", word(200, "nqn.")),
        Blob("tl/by-tag/smbios"), Blob("tl/by-tag/0x000777"), Number("tl/entries/tpm_crb/crb_size"), Directory("tl/entries/gpt_error"),
        Property("tl/entries/fdt/tree/chosen/bootargs", word(400)), Number("tl/entries/acpi/ibft/target0/port"),
        Property("fdt/tree/chosen/bootargs", word(400)), Property("fdt/tree/model", word(40)), Directory("fdt/tree/soc@0"),
        Field("acpi/WAET/oem_table_id", word(8)), Number("acpi/ibft/target0/port"),
        Field("hob_list/001-resource/owner", lambda chance: f"{chance.getrandbits(32):08x}-0000-4000-8000-00000000abcd"),
        Number("uefi/boot/timeout"), Field("uefi/boot/0001/description", word(100)), Directory("uefi/boot/0002"),
        *(Blob(path, b"\7\0\0\0", [it for it in COPIERS if "rsync" not in it]) for path in variables),
        Directory("nvdimm/namespaces/small", "echo raw >$to/mode; echo 1M >$to/size")]
    chance.shuffle(values)
    shares = [values[number::PROCESSES] for number in range(PROCESSES)]
    for number, share in enumerate(shares):
        share.append(Sectors("nvdimm/namespaces/db/disk", 4096, 8 + 400 * number, 400) if number % 2 else
                     Sectors("btt/disk", 512, 8 + 400 * number, 400))
    # A rename breaks the paths that others are walking, so the name and the disk have one owner.
    shares[0] += [Field(f"{scratch}/name", word(40, "ns-")), Sectors(f"{scratch}/disk", 512, 8, 400)]
    return shares


def edit(share, editor, phase):
    while phase.value != KILLED:
        value = editor.chance.choice([*share, share[-1]])
        value.change(editor)
        editor.counts["operations"] += 1
        editor.counts["values verified"] += value.verify(editor.root)
        if editor.chance.random() < 0.01:
            editor.shell("ls -lR $to || :", editor.root / value.path.split("/")[0], may_kill=False)
        if phase.value == CALM:
            time.sleep(editor.chance.uniform(0, 2 * PAUSE))


def work(share, root, seed, phase, pipe):
    """Only the kill excuses an error, and nothing excuses a wrong value."""
    counts, failure = collections.Counter(), None
    try:
        edit(share, Editor(root, random.Random(seed), counts), phase)
    except Exception as error:
        if isinstance(error, OSError) and phase.value == KILLED:
            counts["operations cut by a kill"] += 1
        else:
            failure = traceback.format_exc()
    pipe.send(([value.allowed for value in share], counts, failure))


def result_of(worker, pipe):
    try:
        return pipe.recv() if pipe.poll(60) else (None, None, "a process hangs")
    except EOFError:
        return None, None, "a process died"
    finally:
        worker.kill()
        worker.join()


def journals():
    return [name for name in os.listdir() if name.endswith(".fwfs-journal")]


def await_journal():
    """The update of a table is so short that chance alone seldom hits it."""
    deadline = time.monotonic() + 0.3
    while not journals() and time.monotonic() < deadline:
        time.sleep(0.0002)


class Campaign:
    def __init__(self, mount, seed):
        make_images()
        self.mount, self.chance, self.counts = mount, random.Random(seed), collections.Counter()
        self.shares = share_out(self.chance)

    def verified_mount(self, options="allow_delete"):
        mounted = self.mount(*IMAGES, o=options)
        self.counts["values verified"] += sum(value.verify(mounted.point) for share in self.shares for value in share)
        assert options == "ro" or not mounted.problems
        return mounted

    def live_and_die(self, watch):
        """One daemon's life, which lasts while watch(its pid) runs."""
        mounted = self.verified_mount("allow_delete,sync" if self.chance.random() < 0.25 else "allow_delete")
        phase, workers = forks.RawValue("i", CALM), []
        try:
            for share in self.shares:
                ours, theirs = forks.Pipe(duplex=False)
                workers.append((forks.Process(target=work, args=(share, mounted.point, self.chance.random(), phase, theirs)), ours))
                workers[-1][0].start()
                theirs.close()
            watch(mounted.process.pid)
            # A daemon that mostly waits would mostly be killed between two updates.
            phase.value = HURRIED
            time.sleep(2 * PAUSE * self.chance.uniform(0.5, 1.5))
            if self.chance.random() < 0.5:
                await_journal()
                time.sleep(self.chance.expovariate(1 / 0.001))
            assert mounted.process.poll() is None, mounted.log.read_text()
        finally:
            phase.value = KILLED
            self.kill(mounted)
            # The dead mount stays until they have ended, or they would write to the directory below it.
            results = [result_of(*worker) for worker in workers]
            run("fusermount3", "-uzq", mounted.point, status=None)
        failures = [failure for *_, failure in results if failure]
        assert not failures and mounted.process.returncode == -9, "\n".join([*failures, mounted.log.read_text()[-2000:]])
        for share, (states, counts, _) in zip(self.shares, results):
            self.counts.update(counts)
            for value, allowed in zip(share, states):
                value.allowed = allowed

    def kill(self, mounted):
        mounted.process.kill()
        self.counts["daemons killed"] += 1
        try:
            mounted.process.wait(30)
        except subprocess.TimeoutExpired:
            run("umount", "-f", mounted.point, status=None)
            raise

    def check(self):
        """An interrupted update must read the same before its recovery as after it, whichever program recovers it."""
        reports = {image: run("fwfsctl", "check", image, status=None) for image in IMAGES}
        cut = [image for image, report in reports.items() if (report.returncode, report.stdout) != (0, b"clean\n")]
        self.counts.update({"images checked": len(IMAGES), "journals left by a kill": len(journals())})
        for image in cut:
            lines = (reports[image].stdout + reports[image].stderr).decode().splitlines()
            kinds = [kind for line in lines for kind, words in INTERRUPTED.items() if words in line]
            assert 0 < len(kinds) == len(lines), f"{image} is not clean: {lines}"
            self.counts.update(f"interrupted updates of {kind}, recovered" for kind in kinds)
        if not cut:
            return
        self.verified_mount("ro").unmount()
        if self.chance.random() < 0.5:
            self.verified_mount().unmount()
        else:
            for image in cut:
                ctl("check", "--repair", image, status=1)
        assert [ctl("check", image) for image in cut] == ["clean\n"] * len(cut)

    def finish(self, count):
        self.verified_mount().unmount()
        assert [ctl("check", image) for image in IMAGES] == ["clean\n"] * len(IMAGES) and not journals()
        for what, number in self.counts.items():
            count(f"kills: {what}", number)


def watch_growth(pid, seconds):
    """Requests in flight come and go, but a leak lifts even the lowest sample above the highest of the warm-up."""
    memory, descriptors = [], []
    for _ in range(120):
        time.sleep(seconds / 120)
        memory.append(int(re.search(r"RssAnon:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())[1]))
        descriptors.append(len(os.listdir(f"/proc/{pid}/fd")))
    print("RssAnon in KiB:", memory, "descriptors:", descriptors)
    assert min(memory[-20:]) <= max(memory[:40]) + 64, "its memory grows"
    assert min(descriptors[-20:]) <= min(descriptors[20:40]), "its descriptors grow"


@pytest.mark.parametrize("step", range(STEPS), ids=lambda step: f"{step:02}-{SECONDS:g}s")
def test_kills(mount, count, step):
    campaign, start = Campaign(mount, f"{SEED} {step}"), time.monotonic()
    if step % 5 == 3:
        campaign.live_and_die(lambda pid: watch_growth(pid, SECONDS))
        campaign.check()
        count("kills: daemons watched for growth")
    while time.monotonic() < start + SECONDS:
        campaign.live_and_die(lambda pid: time.sleep(campaign.chance.uniform(0, 1.5)))
        campaign.check()
    campaign.finish(count)
    count("kills: minutes", (time.monotonic() - start) / 60)


def put_back(image):
    shutil.copy(f"old/{image}", image)


def tear_a_sector(image):
    """Half of a sector from another write, which leaves the BTT itself sound."""
    sector = run("fwfsctl", "get", image, "btt/disk").stdout[:9 * 512]
    Path("torn").write_bytes(sector[:-256] + b"\1" * 256)
    ctl("set", image, "btt/disk=@torn")


@pytest.mark.parametrize("fault, image, words", [
    (put_back, "ibft.bin", "ibft/.* holds"), (put_back, "vars.fd", "uefi/.* holds"), (put_back, "dimm.img", "nvdimm/.* holds"),
    (tear_a_sector, "pool.img", "is torn"), (lambda image: write_at(image, 20, b"\xff"), "nbft.bin", "nbft.bin is not clean")],
    ids=["old table", "old store", "old dimm", "torn sector", "wrong checksum"])
def test_the_judge_of_kills_can_fail(mount, count, fault, image, words):
    campaign = Campaign(mount, SEED)
    sh(f"mkdir old; cp {image} old")
    while campaign.counts["operations"] < 300:
        campaign.live_and_die(lambda pid: time.sleep(1))
        campaign.check()
    fault(image)
    with pytest.raises(AssertionError, match=words):
        campaign.check()
        campaign.finish(lambda *_: None)
    count("kills: planted faults found")


LEAKS = {"memory": "os.urandom(65536)", "descriptors": "os.dup(1)"}


@pytest.mark.parametrize("what", LEAKS)
def test_the_judge_of_growth_can_fail(count, what):
    program = f"import os, time\nkept = []\nprint(flush=True)\nwhile not time.sleep(0.1): kept.append({LEAKS[what]})"
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as leaker:
        try:
            leaker.stdout.readline()
            with pytest.raises(AssertionError, match=f"its {what} grow"):
                watch_growth(leaker.pid, 2)
        finally:
            leaker.kill()
    count("kills: planted faults found")
