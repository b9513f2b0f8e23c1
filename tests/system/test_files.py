"""System calls on fields and blobs give what they give on a plain file, or a visible refusal."""
import contextlib
import errno
import os
import random
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

import pytest

from harness import K, M, cat, complaint, ctl, echo, field, get, ls, need_root, run, sh, unchanged

DB = "nvdimm/namespaces/db"
BLOB = "tl/by-tag/0x000777"


@contextlib.contextmanager
def opened(path, flags):
    descriptor = os.open(path, flags)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def stored(image, path):
    """What a power cut would leave now."""
    shutil.copyfile(image, "snapshot")
    return get("snapshot", path)


def outcome(call, *arguments):
    try:
        return call(*arguments)
    except OSError as error:
        return errno.errorcode[error.errno]


@pytest.mark.parametrize("seed", range(6))
def test_random_calls_on_a_blob_match_a_plain_file(tl, mount, seed):
    ctl("set", tl, "tl/total_size=64K")
    chance, mnt, plain = random.Random(seed), mount(tl), Path("plain")
    paths, pairs = (mnt / BLOB, plain), []
    plain.write_bytes(b"last")

    def both(call, pair, *arguments):
        ours, theirs = (outcome(call, it, *arguments) for it in pair)
        assert ours == theirs, (call, arguments)

    def open_pair():
        access = chance.choice([os.O_RDWR, os.O_RDWR, os.O_WRONLY, os.O_RDONLY])
        more = chance.choice([0, os.O_TRUNC, os.O_APPEND, os.O_TRUNC | os.O_APPEND]) if access != os.O_RDONLY else 0
        pairs.append([os.open(path, access | more) for path in paths])
        if more & os.O_TRUNC:
            both(lambda it: os.fstat(it).st_size, pairs[-1])
            # The one difference by design: O_TRUNC with no write after it changes nothing.
            both(os.write, pairs[-1], chance.randbytes(chance.randint(1, 9)))

    try:
        for _ in range(600):
            if not pairs or (len(pairs) < 4 and chance.random() < 0.1):
                open_pair()
            pair, data, at = chance.choice(pairs), chance.randbytes(chance.choice([0, 1, 7, 64, 300])), chance.randrange(2000)
            if plain.stat().st_size > 30 * K:
                both(os.truncate, paths, at)
            match chance.randrange(12):
                case 0 | 1: both(os.write, pair, data)
                case 2: both(os.pwrite, pair, data, at)
                case 3: both(os.pread, pair, 500, at)
                case 4: both(os.read, pair, 100)
                case 5: both(os.ftruncate, pair, chance.choice([0, at, at]))
                case 6: both(os.lseek, pair, at - 1000, chance.choice([os.SEEK_SET, os.SEEK_CUR, os.SEEK_END]))
                case 7: both(lambda it: os.fstat(it).st_size, pair)
                case 8: pairs.append([os.dup(it) for it in pair]) if len(pairs) < 4 else both(Path.read_bytes, paths)
                case 9: both(os.fsync, pair)
                case _: both(os.close, pairs.pop(pairs.index(pair)))
            if not pairs:
                assert stored(tl, BLOB) == plain.read_bytes()
    finally:
        for pair in pairs:
            both(os.close, pair)
    mnt.unmount()
    assert get(tl, BLOB) == plain.read_bytes() and ctl("check", tl) == "clean\n"


def test_a_blob_commits_for_its_writer_only(tl, mount):
    mnt = mount(tl)
    with opened(mnt / BLOB, os.O_WRONLY | os.O_TRUNC) as blob:
        os.write(blob, b"new-")
        subprocess.run(["true"], pass_fds=[blob])
        assert (mnt / BLOB).read_bytes() == b"new-" and stored(tl, BLOB) == b"last"
        os.write(blob, b"payload")
        os.fsync(blob)
        assert stored(tl, BLOB) == b"new-payload"
        (thread := threading.Thread(target=os.ftruncate, args=(blob, 3))).start()
        thread.join()
    assert stored(tl, BLOB) == b"new"


def test_truncation_by_path(tl, ibft, mount):
    mnt = mount(tl, ibft)
    with opened(mnt / BLOB, os.O_WRONLY):
        for size, want in (6, b"last\0\0"), (2, b"la"), (0, b""):
            os.truncate(mnt / BLOB, size)
            assert stored(tl, BLOB) == want
    os.truncate(mnt / "tl/entries/fdt/tree/compatible", 4)
    assert stored(tl, "tl/entries/fdt/tree/compatible") == b"a,b\0"
    for path, size, code, words in [(BLOB, 5000, "ENOSPC", "missing"), ("tl/by-tag/fdt", 50, "EINVAL", "truncated"), ("ibft/target0/port", 2, "EINVAL", "cut")]:
        with mnt.refusal(code, words):
            os.truncate(mnt / path, size)


@pytest.mark.parametrize("script", [
    "{ cat head; cat big; cat head; } >tl/by-tag/0x777", "{ cat head && cat big; } >tl/by-tag/smbios",
    "{ cat head && cat big; } >>tl/by-tag/0x777", "{ cat board.dtb && cat big; } >tl/entries/fdt/data",
    "printf '860\\n861\\n862\\n' >ibft/target0/port", "printf 'x\\n860\\n' >ibft/target0/port",
    "{ echo 192.0.2.9; echo 2; } >ibft/ethernet0/dhcp", "{ echo name; cat big; echo c; } >ibft/ethernet0/hostname",
    "{ echo a; cat big; echo c; } >tl/entries/fdt/tree/compatible", "printf '8K\\nx\\n' >tl/total_size", "printf 'xor\\nx\\n' >tl/checksum_kind"])
def test_a_late_refusal_undoes_the_whole_open(tl, ibft, mount, script):
    Path("head").write_bytes(b"head\n" * 80)
    Path("big").write_bytes(b"big\n" * 1250)
    with mount(tl, ibft) as mnt:
        before = sh(f"cd {mnt}; grep -ar . ibft tl | sha256sum")
        with unchanged(tl, ibft):
            run("bash", "-c", script.replace(">tl", f">{mnt}/tl").replace(">ibft", f">{mnt}/ibft"), status=1)
        assert cat(mnt / "last-error") and mnt.problems == "" and sh(f"cd {mnt}; grep -ar . ibft tl | sha256sum") == before


def test_undo_spares_what_others_wrote_meanwhile(tl, mount):
    mnt = mount(tl)
    with open(mnt / BLOB, "wb", buffering=0) as blob:
        blob.write(b"first")
        os.fsync(blob.fileno())
        echo(mnt / "tl/by-tag/smbios", b"other")
        pytest.raises(OSError, blob.write, bytes(5000))
    assert (stored(tl, BLOB), stored(tl, "tl/by-tag/smbios")) == (b"last", b"other")


def test_undo_of_labels(dimm, mount):
    mnt = mount(dimm, o="allow_delete")
    spaces = mnt / "nvdimm/namespaces"
    os.mkdir(spaces / "new")
    for path, value in ("db/name", "a"), ("scratch/size", "20M"), ("new/size", "8M"):
        if path == "new/size":
            echo(spaces / "new/mode", "raw")
        sh(f"printf '{value}\\nb\\n' >{spaces}/{path}", status=1)
        assert "undone" not in cat(mnt / "last-error")
    assert ls(spaces) == ["db", "scratch"] and cat(spaces / "scratch/size") == str(16 * M)
    sh(f"printf 'raw\\nb\\n' >{spaces}/db/mode", status=1)
    assert "cannot be undone" in cat(mnt / "last-error")


@pytest.mark.parametrize("path, data, code, words", [
    ("tl/by-tag/smbios", bytes(5000), "ENOSPC", "missing"), ("tl/by-tag/fdt", b"/dts-v1/;\n", "EINVAL", "with dtc"), ("ibft/raw", b"garbage", "EINVAL", "signature")])
def test_what_can_never_be_stored_is_refused_in_write(tl, ibft, mount, path, data, code, words):
    mnt = mount(tl, ibft)
    with opened(mnt / path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC) as blob, mnt.refusal(code, words):
        os.write(blob, data)


def test_a_removed_blob_stays_removed(tl, mount):
    mnt = mount(tl, o="allow_delete")
    blob = os.open(mnt / BLOB, os.O_WRONLY)
    os.write(blob, b"half")
    os.unlink(mnt / BLOB)
    pytest.raises(OSError, os.close, blob)
    assert ls(mnt / "tl/by-tag") == ["fdt"]


def test_truncating_anything_changes_no_byte(dimm, tl, ibft, mount):
    with unchanged(dimm, tl, ibft), mount(dimm, tl, ibft, o="allow_delete") as mnt:
        sizes = sh(f"find {mnt} -type f -perm -200 -printf '%s %p\\n'")
        sh(f"""cd {mnt}; for file in $(find . -type f -perm -200) tl/by-tag/smbios tl/entries/fdt/tree/new ibft/ethernet0/dhcp; do : >$file; done""")
        assert sizes.count("\n") > 50 and sh(f"find {mnt} -type f -perm -200 -printf '%s %p\\n'") == sizes


def test_a_property_is_patched_in_place(tl, mount):
    tree = mount(tl) / "tl/entries/fdt/tree"
    sh(f"printf Q | dd of={tree}/chosen/bootargs conv=notrunc; printf '\\7' | dd of={tree}/clock bs=1 seek=2 conv=notrunc")
    assert [(tree / name).read_bytes() for name in ("chosen/bootargs", "clock")] == [b"Quiet\0", b"\0\0\7\1"]


@pytest.mark.parametrize("old, typed, want", [
    (b"ABC\0", b"<5>\n", b"\0\0\0\5"), (b"\0", b"[01]\n", b"\1"), (b"a string\0", b"<5>\n", b"<5>\0"), (b"old\0", b"newer\0\n", b"newer\0"),
    (b"\0\0\0\1", b"\0\0\0\2\n", b"\0\0\0\2"), (b"ABC\0", b"AB\0\n", b"AB\0\n"), (b"", b"\x07sY@", b"\x07sY@")])
def test_what_a_property_takes(tl, mount, old, typed, want):
    path = mount(tl) / "tl/entries/fdt/tree/it"
    with open(path, "xb") as file:
        file.write(old)
    assert path.read_bytes() == old
    echo(path, typed)
    assert path.read_bytes() == want


def test_a_property_can_be_renamed_over_another(tl, mount):
    chosen = mount(tl) / "tl/entries/fdt/tree/chosen"
    sh(f"cd {chosen}; echo loud >bootargs.tmp; mv bootargs.tmp bootargs; touch flag")
    assert {name: (chosen / name).read_bytes() for name in ls(chosen)} == {"bootargs": b"loud\0", "flag": b""}


def test_touch_does_not_pretend_to_make_a_field(ibft, mount):
    mnt = mount(ibft)
    with unchanged(ibft):
        run("touch", mnt / "ibft/target0/chap-name", status=1)
    assert "write one" in cat(mnt / "last-error")


def test_a_node_beside_one_with_a_unit_address(tl):
    for name in "memory@0", "memory":
        ctl("mkdir", tl, f"tl/entries/fdt/tree/{name}")
    assert sorted(sh(f"fwfsctl get {tl} tl/by-tag/fdt >out; fdtget -l out /").split()) == ["chosen", "memory", "memory@0"]


@pytest.fixture
def four():
    ctl("new", "tl", "four")
    ctl("set", "four", *(f"tl/by-tag/smbios{suffix}={value}" for suffix, value in zip(["", ".1", ".2", ".3"], "abcd")))
    return Path("four")


def test_numbered_names_outlast_removals(four, mount):
    with mount(four, o="allow_delete") as mnt:
        tags = mnt / "tl/by-tag"
        run("rm", tags / "smbios", tags / "smbios.1")
        assert {name: cat(tags / name) for name in ls(tags)} == {"smbios.2": "c", "smbios.3": "d"}
        assert cat(mnt / "tl/entries/smbios.2/data") == "c"
        echo(tags / "smbios.1", b"too long for the void that is left")
        echo(tags / "smbios.4", b"e")
        assert ls(tags) == ["smbios.1", "smbios.2", "smbios.3", "smbios.4"]
    assert [field(four, f"tl/by-tag/smbios{suffix}")[0] for suffix in ("", ".1", ".2", ".3")] == list("tcde")


def test_one_rmdir_means_the_numbers_that_it_saw(four, mount):
    with mount(four, o="allow_delete") as mnt:
        sh(f"cd {mnt}/tl/entries; rmdir 00[012]-smbios")
        assert ls(mnt / "tl/entries") == ["000-void", "001-smbios"] and cat(mnt / "tl/entries/001-smbios/data") == "d"


def test_scratch_files(tl, mount):
    mnt = mount(tl)
    tags = mnt / "tl/by-tag"
    descriptor, path = tempfile.mkstemp(dir=tags)
    with unchanged(tl):
        os.write(descriptor, b"new")
        assert Path(path).read_bytes() == b"new" and Path(path).name in ls(tags)
    for target, code, words in ("smbois", "ENOENT", "no tag"), ("fdt", "EINVAL", "no device tree"), ("../raw", "EACCES", "only for reading"):
        with mnt.refusal(code, words):
            os.rename(path, tags / target)
    os.rename(path, tags / "smbios")
    assert stored(tl, "tl/by-tag/smbios") == b"new" and ls(tags) == ["0x000777", "fdt", "smbios"]
    os.write(descriptor, b"er")
    os.close(descriptor)
    assert stored(tl, "tl/by-tag/smbios") == b"newer"
    os.close(tempfile.mkstemp(prefix="left", dir=mnt / "tl/entries/fdt/tree")[0])
    with unchanged(tl):
        mnt.unmount()
    assert "tree/left" in mnt.log.read_text()


def test_limits_of_scratch_files(tl, mount):
    mnt = mount(tl)
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(tempfile.NamedTemporaryFile(dir=mnt.point, buffering=0)) for _ in range(64)]
        with mnt.refusal("ENOSPC", "64 scratch files"):
            tempfile.mkstemp(dir=mnt.point)
        with mnt.refusal("ENOSPC", "at most 64M"):
            os.pwrite(files[0].fileno(), b"x", 64 * M)
        for file in files[:4]:
            os.pwrite(file.fileno(), b"x", 64 * M - 1)
        with mnt.refusal("ENOSPC", "together 256M"):
            files[4].write(b"x")
    assert ls(mnt.point) == ["last-error", "problems", "sources", "tl"]
    with tempfile.TemporaryFile(dir=mnt.point) as file:
        assert file.write(b"room again")


def test_a_time_changes_with_its_own_contents(tl, dimm, mount):
    os.utime(tl, (1000, 1000))
    os.utime(dimm, (2000, 2000))
    mnt = mount(tl, dimm)

    def times(*paths):
        return [(mnt / path).stat().st_mtime for path in paths]

    assert times(BLOB, "tl", f"{DB}/disk") == [1000, 1000, 2000]
    echo(mnt / "tl/entries/fdt/tree/chosen/bootargs", "loud")
    echo(mnt / BLOB, b"last")
    assert times(BLOB, "tl/entries/000-fdt/tree/clock", "tl/version", f"{DB}/name", f"{DB}/disk") == [1000, 1000, 1000, 2000, 2000]
    assert min(changed := times("tl/entries/000-fdt/tree/chosen/bootargs", "tl/by-tag/fdt", "tl/raw")) > 2000
    echo(mnt / DB / "disk", "data")
    echo(mnt / DB / "name", "new")
    assert times("nvdimm/namespaces/new/disk")[0] > max(changed) and times("nvdimm/namespaces/scratch/disk") == [2000]
    assert times("tl/by-tag/fdt") == changed[1:2]
    os.utime(mnt / BLOB, (5, 5))
    assert times(BLOB) == [5]


def test_only_the_present_mode_and_owner_can_be_set(tl, mount):
    mnt = mount(tl)
    os.chmod(mnt / BLOB, 0o644)
    os.chown(mnt / BLOB, os.getuid(), os.getgid())
    with mnt.refusal("EPERM", "modes follow"):
        os.chmod(mnt / BLOB, 0o600)


@pytest.mark.parametrize("mode, gid, file, directory", [(0o600, 0, 0o600, 0o700), (0o640, 0, 0o640, 0o750), (0o640, 1, 0o600, 0o700), (0o666, 1, 0o644, 0o755)])
def test_nothing_is_more_readable_than_its_source(dimm, ibft, mount, mode, gid, file, directory):
    dimm.chmod(mode)
    mnt = mount(dimm, ibft, o=f"gid={dimm.stat().st_gid + gid}")
    assert [(mnt / path).stat().st_mode & 0o777 for path in (f"{DB}/disk", f"{DB}/name", "nvdimm", "problems")] == [file, file, directory, file & 0o444]
    assert (mnt / "ibft/raw").stat().st_mode & 0o777 == 0o600


def test_remount(ibft, mount):
    need_root()
    mnt = mount(ibft)
    with open(mnt / "ibft/target0/port", "wb"):
        assert "open for writing" in complaint("fwfs", ibft, mnt, "-o", "remount,ro")
    run("fwfs", ibft, mnt, "-o", "ro,nosuid,nodev,relatime,remount,user_id=0,group_id=0,default_permissions,max_read=524288")
    with unchanged(ibft), pytest.raises(OSError, match="Read-only"):
        echo(mnt / "ibft/target0/port", 860)
    assert "allow_delete" in complaint("fwfs", ibft, mnt, "-o", "remount,allow_delete")
    assert "not mounted" in complaint("fwfs", ibft, ".", "-o", "remount,ro")
    run("fwfs", ibft, mnt, "-o", "remount,rw")
    echo(mnt / "ibft/target0/port", 860)
    mnt.unmount()
    assert "cannot give rw" in complaint("fwfs", ibft, mount(ibft, o="ro"), "-o", "remount,rw")
