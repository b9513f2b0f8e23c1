"""Images that a power cut left, which the unit tests found old or new. Others must see the same."""
import json
import os
import re
from pathlib import Path

import pytest

import pmemblk
from environments import config, printenv
from harness import BUILD, ctl, get, guest, need, run, sha
from varstore import OWN, firmware


@pytest.fixture
def samples(tmp_path):
    need((unit := BUILD / "tests/unit/unit").exists(), "the unit tests")
    run(unit, env={**os.environ, "FWFS_SAMPLES": str(tmp_path), "CK_RUN_CASE": "samples"})
    return lambda pattern: sorted(Path().glob(pattern))


def test_libpmemblk_recovers_as_fwfs_does(samples):
    assert len(pools := samples("pool-*")) >= 20
    for path in pools:
        size, ours = int(path.name.split("-")[1]), get(path, "btt/disk")
        with pmemblk.opened(path, size) as pool:
            pool.write(1000, b"reuses a free block")
            assert b"".join(pool.read(lba) for lba in range(300)) == ours[:300 * size], path
        assert pmemblk.is_consistent(path), path


def test_linux_recovers_sectors_as_fwfs_does(samples):
    assert len(images := samples("btt-*")) >= 20
    ours = [sha(get(path, "btt/disk")[:1 << 20]) for path in images]
    theirs = guest(f"""for i in $(seq 0 {len(images) - 1}); do
        region=$(grep -l "^nmem$i," /sys/bus/nd/devices/region*/mapping0); disk=/dev/$(ls ${{region%/*}}/btt*/block | grep pmem)
        echo $(cat /sys/bus/nd/devices/nmem$i/nfit/handle) $(dd if=$disk bs=1M count=1 2>/dev/null | sha256sum)
        dd if=/dev/urandom of=$disk bs=4096 seek=1000 count=4 oflag=direct 2>/dev/null; done""", *(f"{path},label-size=0" for path in images))
    assert [digest for _, digest in sorted((int(line.split()[0], 0), line.split()[1]) for line in theirs.splitlines())] == ours
    assert all(ctl("check", path) == "clean\n" for path in images)


def test_linux_reads_labels_as_fwfs_does(samples):
    assert len(images := samples("labels-*")) >= 20
    ours = [re.findall(r"^nvdimm/namespaces/(\w+)/mode=(\w+)", ctl("dump", path), re.M) for path in images]
    dimms, regions = map(json.loads, guest("ndctl list -D; echo ===; ndctl list -R -N -D", *images).split("==="))
    slots = {dimm["dev"]: dimm["handle"] - 1 for dimm in dimms}
    theirs = {slots[region["mappings"][0]["dimm"]]: sorted((ns.get("name", "labelless"), ns["mode"]) for ns in region.get("namespaces", []))
              for region in regions["regions"]}
    assert theirs == {slot: sorted(found) for slot, found in enumerate(ours)}
    assert any("not valid" in ctl("check", path, status=None) for path in images)


def test_ovmf_recovers_a_store_as_fwfs_does(samples):
    assert len(stores := samples("store-*")) >= 2
    seen = set()
    for path in stores:
        ours = sorted(f"{name}\t{sha(get(path, f'uefi/efivars/{name}'))}" for name in ctl("ls", path, "uefi/efivars").split())
        assert [line for line in firmware(path, script="listing").splitlines() if OWN in line] == ours, path
        seen.add(tuple(ours))
    assert len(seen) > 1


def test_fw_printenv_reads_a_cut_pair_as_old_or_new(samples):
    def theirs(path):
        config(path, 0, 512, size=512)
        return printenv()

    assert len(updates := samples("env-*.old")) == 3
    for update in updates:
        states, seen = [theirs(update), theirs(update.with_suffix(".new"))], set()
        for path in sorted(Path().glob(f"{update.stem}-*")):
            seen.add(states.index(found := theirs(path)))
            assert json.loads(ctl("dump", "--json", "-o", "env_config=fw_env.config", path))["uboot_env"]["vars"] == found
        assert seen == {0, 1}


def mended_sectors(path):
    """The first byte of 64 sectors, or None for a bad one."""
    bad = [10, 11, 12, 13, 20, 60] if "repair" in path.name else [5, 6, 7, 30, 50]
    return [None if lba in bad else lba + 1 if lba < 40 and lba != 7 else 0 for lba in range(64)]


def test_libpmemblk_and_linux_use_what_was_mended_after_a_cut(samples):
    assert len(pools := samples("mended-pool-*")) >= 5 and len(images := samples("mended-btt-*")) >= 5
    for path in pools:
        with pmemblk.opened(path, 4096) as pool:
            for lba in range(1000, 1300):
                pool.write(lba, b"reuses a free block")
            assert [(pool.read(lba) or [None])[0] for lba in range(64)] == mended_sectors(path), path
        assert pmemblk.is_consistent(path), path
    theirs = guest("""for region in /sys/bus/nd/devices/region*; do
        disk=/dev/$(ls $region/btt*/block | grep pmem)
        dd if=/dev/urandom of=$disk bs=4096 seek=1000 count=4 oflag=direct 2>/dev/null
        echo $(cat /sys/bus/nd/devices/$(cut -d, -f1 $region/mapping0)/nfit/handle) $(for n in 4 5 7 10 13 20 33 60; do
            dd if=$disk of=one bs=4096 skip=$n count=1 iflag=direct 2>/dev/null && od -An -tu1 -N1 one || echo None; done)
        done""", *(f"{path},label-size=0" for path in images))
    lines = sorted((line.split() for line in theirs.splitlines()), key=lambda words: int(words[0], 0))
    assert [words[1:] for words in lines] == [[str(mended_sectors(path)[n]) for n in (4, 5, 7, 10, 13, 20, 33, 60)] for path in images]
    assert all(ctl("check", path).endswith("clean\n") for path in images)


LETTERS = bytes(97 + i % 23 for i in range(9000))


def test_libpmemblk_reads_a_growing_pool_as_old_or_new(samples):
    counts, refused = set(), 0
    for path in samples("grow-pool-*"):
        if not pmemblk.is_consistent(path):
            refused += 1
            ctl("check", "--repair", path, status=1)
        with pmemblk.opened(path, 4096) as pool:
            counts.add(pool.count)
            pool.write(pool.count - 1, b"reuses a free block")
            assert b"".join(pool.read(lba) for lba in range(pool.count - 1)).rstrip(b"\0") == LETTERS, path
        assert pmemblk.is_consistent(path), path
    assert len(counts) == 2 and 1 <= refused <= 3


def test_linux_reads_a_growing_disk_as_old_or_new(samples):
    images, ours, torn = samples("grow-sector-*")[-5:], [], 0
    for slot, path in enumerate(images):
        if "the info block is damaged" in ctl("check", path, status=None):
            torn += 1
            ctl("check", "--repair", path, status=1)
        disk = get(path, "nvdimm/namespaces/a/disk")
        ours.append(f"{len(disk) // 512} {sha(disk[:1 << 16] + disk[3800 * 4096:4200 * 4096])} -")
        assert disk.rstrip(b"\0") == LETTERS
        ctl("set", path, f"nvdimm/dimm0/qemu_slot={slot}")
    assert torn == 1 and len(set(ours)) == 2
    theirs = guest("""for disk in /dev/pmem*s; do
            echo $(cat /sys/block/${disk##*/}/size) $({ dd if=$disk bs=4096 count=16
                dd if=$disk bs=4096 skip=3800 count=400; } 2>/dev/null | sha256sum); done
        ndctl check-namespace -f all >/dev/null 2>&1""", *images)
    assert sorted(theirs.splitlines()) == sorted(ours)
