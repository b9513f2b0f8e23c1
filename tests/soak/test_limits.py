"""At each stated limit fwfs works, within the caps. Just past it, fwfs says so at once, and changes nothing."""
import contextlib
import functools
import os
import re
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import Callable, NamedTuple

import pytest

import sized
from caps import cap, capped, printed, succeeds
from harness import G, K, M, cat, ctl, echo, field, get, ls, need_tools, read_at, unchanged, wait_until

QUICK = 5  # seconds of CPU; the slowest refusal has read 256 MiB of tables
BTT, NS = "nvdimm/namespaces/labelless/btt", "nvdimm/namespaces"

# What check's status is past a limit. A structure that is shown in part has a finding instead of a refusal.
REFUSED, DAMAGED, NOTED = 8, 4, 0


class Limit(NamedTuple):
    make: Callable
    most: int
    shown: str  # in the dump at the limit: the last thing that the source holds
    words: str
    step: int = 1
    status: int = REFUSED


def btt(what):
    return lambda number: sized.btt(**{what: number})


def nfit(what, **more):
    return lambda number: sized.nfit(**{what: number}, **more)


TABLE = "limit of 64M"
LIMITS = {
    "bytes of a transfer list": Limit(sized.list_bytes, 64 * M, f"000777/size={64 * M - 32}", TABLE, 8),
    "bytes of a device tree": Limit(sized.tree_bytes, 64 * M, "/d789515/status=okay", TABLE, 4),
    "bytes of an ACPI table": Limit(sized.acpi_bytes, 64 * M, f"acpi/SSDT/length={64 * M}", TABLE),
    "bytes of joined ACPI tables": Limit(sized.acpi_joined_bytes, 64 * M, "acpi/SSDT.1/length=100", TABLE),
    "bytes of an event log": Limit(sized.log_bytes, 64 * M, "events/002/pcr=2", TABLE),
    "bytes of a HOB list": Limit(sized.hob_bytes, 64 * M, "2049-end/size=8", TABLE, 8),
    "bytes of all tables": Limit(sized.all_tables, 256 * M, "tl.3/entries/000-0x000777/size=", "256M for all tables", 32),
    "bytes of acpidump's text": Limit(sized.acpi_text_bytes, 64 * M, "acpi/SSDT.214/length=65536", TABLE),
    "bytes of a hex dump": Limit(sized.hex_dump_bytes, 64 * M, "000777/size=15789296", TABLE),
    "bytes of an iBFT": Limit(sized.ibft_bytes, 128 * K, "acpi_header/length=131072", "limits of 48 and 128K"),
    "slots of an iBFT": Limit(sized.ibft_slots, 1024, "target0/ip-addr=192.0.2.", "limit of 1024 slots", status=DAMAGED),
    "bytes of an NBFT": Limit(sized.nbft_bytes, M, f"acpi_header/length={M}", "limit of 1M"),
    "entries": Limit(sized.list_entries, 65536, "entries/65535-0x000777/size=8", "limit of 65536 entries"),
    "HOBs": Limit(sized.hobs, 65536, "65535-end/size=8", "limit of 65536 blocks"),
    "HOBs in a list": Limit(sized.in_list(3, sized.hobs), 65536, "65535-end/size=8", "limit of 65536", status=NOTED),
    "events": Limit(sized.events, 65536, "events/65535/pcr=7", "limit of 65536 events"),
    "joined ACPI tables": Limit(sized.acpi_tables, 1024, "SSDT.1023/length=100", "limit of 1024", status=NOTED),
    "ACPI tables in a text": Limit(sized.acpi_text, 1024, "SSDT.1023/length=100", "limit of 1024 ACPI tables"),
    "ACPI tables in a directory": Limit(sized.acpi_directory, 1024, "SSDT.1023/length=100", "limit of 1024 ACPI tables"),
    "files in a directory of tables": Limit(sized.acpi_directory_files, 4096, "SSDT/length=100", "limit of 4096 files"),
    "levels of a device tree": Limit(sized.tree_levels, 64, f"tree{'/n' * 64}/status=okay", "limit of 64 levels"),
    "device trees in a search": Limit(sized.trees_in_firmware, 128, "fdt.127/tree/status=okay", "limit of 128", status=NOTED),
    "structures": Limit(sized.lists, 256, "tl.255/entries/000-0x000777/size=8", "limit of 256 structures"),
    "partitions": Limit(sized.partitions, 256, "part256/tl/entries/000-0x000777/size=8", "limit of 256 partitions"),
    "bytes of a UEFI volume": Limit(sized.volume_bytes, 16 * M, f"=({16 * M - 4 * K + 4} bytes)", "limit of 16M", 4 * K),
    "UEFI records": Limit(sized.boot_options, 65536, "boot/FFFE/description=Option", "limit of 65536 records"),
    "certificates in a key set": Limit(sized.keys, 1024, "db/1023.pem=", "limit of 1024", status=NOTED),
    "bytes of a label area": Limit(sized.label_area, 16 * M, f"{NS}/n65468/size=4096", "limit of 16M", 256),
    "DIMMs": Limit(sized.dimms, 64, f"{NS}/n63/size={M}", "limit of 64 DIMMs"),
    "DIMMs of an NFIT's set": Limit(nfit("ways"), 64, "dimm63/position=63", "limit of 64 DIMMs"),
    "sets of an NFIT": Limit(nfit("sets", ways=1), 64, "dimm63/position=0", "limit of 64 sets"),
    "structures of an NFIT": Limit(nfit("structures"), 4096, "dimm1/position=1", "limit of 4096 structures"),
    "lines of an interleave table": Limit(nfit("lines"), 256, "dimm1/position=1", "1 to 256 lines"),
    "arenas": Limit(btt("arenas"), 256, f"{BTT}/sector_count=1024", "limit of 256 arenas", status=DAMAGED),
    "lanes": Limit(btt("lanes"), 4096, f"{BTT}/arena0/nfree=4096", "limit of 4096"),
    "bytes of a sector": Limit(btt("sector"), 16 * M, f"{BTT}/sector_size={16 * M}", "limit of 16M", 256),
    "parts of a set": Limit(sized.pool_parts, 256, "btt/arena0/infooff=0x1fefe000", "limit of 256 parts"),
    "bytes of a set file": Limit(sized.set_file_bytes, 64 * K, "btt/sector_size=4096", "at most 64K"),
    "files of a drive": Limit(sized.drive_files, 1024, "drive/serial=:drive", "limit of 1024 files"),
    "bytes of a drive's file": Limit(sized.drive_file_bytes, 256 * K, "drive/serial=:drive", "limit of 256K", status=NOTED),
    "bytes of a certificate": Limit(sized.certificate_bytes, 4 * M, "components/0/serial=:D0", "limit of 4M"),
    "components": Limit(sized.components, 4096, "components/4095/serial=:D4095", "limit of 4096 components"),
    "segments of a core": Limit(sized.segments, 262144, f"ibft/offset={262143 * 32 * K:#x}", "limit of 262144 segments"),
    "window of zstd": Limit(sized.zstd_window, 128 * M, "ibft/offset=0x0", "limit of 128M"),
    "window of xz": Limit(sized.xz_window, 128 * M, "ibft/offset=0x0", "limit of 128M"),
}


def files():
    """All that a builder made."""
    return [it for it in Path().rglob("*") if it.is_file() and it.name not in ("output", "errors", "peak")]


def dumps(text, source):
    """Not an assertion of its own, since pytest would spend minutes on explaining a long dump."""
    return text.encode() in printed("dump", *source)


def refuses(words, *command, status=1, seconds=QUICK, **more):
    with unchanged(*(before := files())):
        outcome = capped(*command, **more)
    assert outcome.status == status and words in outcome.errors + cat(Path("output")), outcome
    assert outcome.seconds < seconds and files() == before


@pytest.fixture(autouse=True)
def counted(count):
    count("cases at a limit or just past it")


@pytest.mark.parametrize("limit", LIMITS.values(), ids=LIMITS)
def test_a_source(limit):
    assert dumps(limit.shown, limit.make(limit.most))
    problems = re.findall(rb"^problems=(.*)", Path("output").read_bytes()[-64 * K:], re.MULTILINE)
    assert [it for it in problems if b": warning: " not in it or b"limit" in it] == []
    refuses(limit.words, "check", *limit.make(limit.most + limit.step), status=limit.status)


@pytest.mark.parametrize("what", ["bytes of a device tree", "bytes of all tables", "bytes of a label area", "UEFI records"])
def test_the_longest_dumps_as_json(what):
    succeeds("dump", "--json", *LIMITS[what].make(LIMITS[what].most))
    assert read_at("output", os.path.getsize("output") - 3, 3) == b"\n}\n"


@pytest.mark.parametrize("most, fill", [(16 * G, b"\0"), (G, b"x")], ids=["bytes", "what is not zeros"])
def test_an_expanded_file(most, fill):
    """Only expanding it shows its size, so the refusal takes as long. The cap on memory does not count the expanded file."""
    assert printed("get", *sized.expansion(most, fill), "ibft/target0/port") == b"3260\n"
    refuses("limit of 16G bytes, of which 1G", "ls", *sized.expansion(most + 1, fill), seconds=10)


def test_a_search_of_an_expanded_file():
    assert printed("get", *sized.scanned(640 * M), "ibft/target0/port") == b"3260\n"


def test_a_pipe():
    def piped(size):
        return subprocess.Popen(["cat", *sized.saved(sized.IBFT, size)], stdout=subprocess.PIPE)

    with piped(64 * M) as writer:
        assert printed("get", "-", "ibft/target0/port", input=writer.stdout) == b"3260\n"
    with piped(64 * M + 1) as writer:
        refuses(TABLE, "ls", "-", input=writer.stdout)


def test_the_search_without_scan():
    table = bytes(2 * M) + sized.IBFT
    assert printed("get", *sized.saved(table, 64 * M), "ibft/offset") == b"0x200000\n"
    refuses("-o scan", "ls", *sized.saved(table, 64 * M + 1))
    assert printed("get", "-o", "scan", "image", "ibft/offset") == b"0x200000\n"


def test_events_in_a_list():
    """The list is sound, so only the directory of events is refused."""
    make = sized.in_list(5, sized.flagged_events)
    assert dumps("events/65535/pcr=7", make(65536))
    refuses("limit of 65536 events", "ls", *make(65537), "tl/entries/000-tpm_log/events")


def test_zeros_after_labels():
    """The search goes on for as far again as a label area can reach."""
    assert printed("get", *sized.padded_dimm(256 * M), f"{NS}/n0/size") == b"4096\n"
    refuses("-o scan", "ls", *sized.padded_dimm(272 * M))
    assert printed("get", "-o", "scan", "image", f"{NS}/n0/size") == b"4096\n"


@pytest.mark.parametrize("most, words", [([1] * 1024, "limit of 1024 certificates"), ([4096] * 16, "65536 components")],
                         ids=["certificates", "components"])
def test_a_check_of_certificates(most, words):
    operands = sized.chain([*most, 1])
    refuses(words, "verify", *operands, status=2)
    operands.remove(f"--delta=delta{len(most)}")
    missing = most[0] - 1
    assert capped("verify", *operands).status == (1 if missing else 0)
    verdicts = cat(Path("output"))
    assert "matches" in verdicts and verdicts.count("missing") == missing and f"with {len(most) - 1} delta" in verdicts


@pytest.mark.parametrize("kind, option, most, more, others, words", [
    ("tl", "--size", 64 * M, 64 * M + 8, [], str(64 * M)),
    ("ibft", "--size", 64 * K, 64 * K + 1, [], str(64 * K)),
    ("nbft", "--size", M, M + 1, [], str(M)),
    ("nvdimm", "--label-size", 16 * M, 16 * M + 256, ["--size", "16M"], str(16 * M)),
    ("nvdimm", "--ways", 64, 65, ["--size", "16M"], "64"),
    ("pmemblk", "--sector-size", 16 * M, 16 * M + 1, ["--size", "16G"], str(16 * M))],
    ids=["list", "iBFT", "NBFT", "label area", "DIMMs", "sector"])
def test_a_new_image(kind, option, most, more, others, words):
    refuses(words, "new", kind, "image", option, more, *others, status=2)
    succeeds("new", kind, "image", option, most, *others)
    source = ["-o", "nfit=image.nfit", *Path().glob("image.[0-9]*")] if option == "--ways" else ["image"]
    assert dumps(f"={most}\n", source)


class Edit(NamedTuple):
    make: Callable  # a source with room for just one more
    last: list
    shown: str
    excess: list
    words: str


def setting(path, value):
    return ["set", f"{path}={value}"]


def roomy_list(count):
    return sized.saved(sized.list_of(sized.entry(0x777) * count, room=K))


OWN, DEEP = sized.varstore.OWN, "fdt/tree" + "/n" * 64
EDITS = {
    "entries": Edit(lambda: roomy_list(65535), setting("tl/by-tag/0x778", "x"), "65535-0x000778/size=1",
                    setting("tl/by-tag/0x779", "x"), "limit of 65536 entries"),
    "bytes of a transfer list": Edit(lambda: roomy_list(1), setting("tl/total_size", 64 * M), f"total_size={64 * M}",
                                     setting("tl/total_size", 64 * M + 8), "up to 64M"),
    "levels": Edit(lambda: sized.tree_levels(63), ["mkdir", f"{DEEP[:-1]}m"], f"{DEEP[:-1]}status=",
                   ["mkdir", f"{DEEP[:-1]}m/m"], "limit of 64 levels"),
    "slots of an iBFT": Edit(lambda: sized.ibft_slots(1023), ["mkdir", "ibft/ethernet1"], "ibft/ethernet1/index=1",
                             ["mkdir", "ibft/ethernet2"], "limit of 1024 slots"),
    **{f"an NBFT's {kind} list": Edit(functools.partial(sized.nbft_lists, 254, [kind]), ["mkdir", f"nbft/{kind}255"],
                                      f"{kind}255/index=255", ["mkdir", f"nbft/{kind}256"], words)
       for kind, words in [("subsystem", "limit with 255"), ("hfi", "to 255"), ("discovery", "to 255"), ("security", "to 255")]},
    "UEFI variables": Edit(lambda: sized.variables(65535), setting(f"uefi/efivars/A-{OWN}", "@value"), f"A-{OWN}=(5 bytes)",
                           setting(f"uefi/efivars/B-{OWN}", "@value"), "limit of 65536 variables"),
    "certificates in a key set": Edit(lambda: sized.keys(1023), setting("uefi/secure-boot/db/a", "@a.pem"), "db/1023.pem=",
                                      setting("uefi/secure-boot/db/b", "@b.pem"), "limit of 1024 certificates"),
    **{what: Edit(make, setting(path, start.ljust(most, "a")), start.ljust(most, "a"),
                  setting(path, start.ljust(most + 1, "a")), str(most))
       for what, make, path, start, most in [
           ("an iSCSI name", lambda: sized.saved(sized.IBFT), "ibft/target0/target-name", "iqn.2001-04.com.example:", 223),
           ("a string of an iBFT", lambda: sized.saved(sized.IBFT), "ibft/target0/chap-name", "", 255),
           ("an NQN", lambda: sized.nbft_lists(1), "nbft/host/nqn", "nqn.2014-08.org.example:", 223),
           ("a string of an NBFT", lambda: sized.nbft_lists(1), "nbft/hfi1/host_name", "", 255)]},
    "a field's value": Edit(lambda: sized.saved(sized.IBFT), setting("ibft/target0/port", "861".rjust(64 * K)), "port=861",
                            setting("ibft/target0/port", "862".rjust(64 * K + 1)), "at most 64K"),
}


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_an_edit(edit):
    Path("value").write_bytes(b"\7\0\0\0x")
    for name in "ab":
        sized.certificates.authority(name)
    source = edit.make()
    succeeds(edit.last[0], *source, edit.last[1])
    assert dumps(edit.shown, source)
    refuses(edit.words, edit.excess[0], *source, edit.excess[1])


def test_a_table_is_replaced_whole():
    source = sized.acpi_tables(1)
    Path("most").write_bytes(table := sized.ssdt(64 * M))
    succeeds("set", *source, "acpi/SSDT/data=@most")
    assert Path(*source).read_bytes() == table
    refuses(TABLE, "set", *source, f"acpi/SSDT/data=@{sized.saved(sized.ssdt(64 * M + 1), name='more')[0]}")


@pytest.mark.parametrize("what, most", [("arenas", 256), ("lanes", 4096), ("sector", 16 * M)])
def test_a_disk_at_the_limit_is_read_and_written(what, most):
    source, sector = sized.btt(**{what: most}), most if what == "sector" else 512
    disk = printed("get", *source, f"{BTT}/disk")
    assert disk[-sector:].startswith(b"last")
    Path("data").write_bytes(data := os.urandom(len(disk)))
    succeeds("set", *source, f"{BTT}/disk=@data")
    assert get(*source, f"{BTT}/disk") == data and ctl("check", *source).endswith("clean\n")


@pytest.fixture
def capped_mount(mount):
    def capped_mount(*sources):
        mounted = mount(*sources)
        cap(mounted.process.pid)
        return mounted
    return capped_mount


def test_drafts(dimm, capped_mount):
    mounted = capped_mount(dimm)
    for it in range(1024):
        (mounted / NS / f"draft{it}").mkdir()
    with mounted.refusal("ENOSPC", "1024 drafts, which is the limit"):
        (mounted / NS / "more").mkdir()
    echo(mounted / NS / "draft1023/mode", "raw")
    echo(mounted / NS / "draft1023/size", "4M")
    mounted.unmount()
    assert field(dimm, f"{NS}/draft1023/size") == str(4 * M)


@pytest.mark.parametrize("sizes, excess, words", [
    ([1] * 64, None, "64 scratch files, which is the limit"), ([64 * M], 0, "at most 64M"),
    ([64 * M] * 4 + [0], 4, "together 256M")],
    ids=["files", "bytes of one", "bytes of all"])
def test_scratch_files(tl, capped_mount, sizes, excess, words):
    mounted = capped_mount(tl)
    with contextlib.ExitStack() as stack:
        scratch = [stack.enter_context(tempfile.NamedTemporaryFile(dir=mounted.point, buffering=0)) for _ in sizes]
        for file, size in zip(scratch, sizes):
            assert file.write(b"x" * size) == size
        with mounted.refusal("ENOSPC", words):
            tempfile.mkstemp(dir=mounted.point) if excess is None else scratch[excess].write(b"y")
        assert all(Path(file.name).read_bytes() == b"x" * size for file, size in zip(scratch, sizes))
    assert ls(mounted.point) == ["last-error", "problems", "sources", "tl"]


@pytest.mark.parametrize("make, directory", [
    (sized.list_entries, "tl/entries"), (sized.events, "tpm_log/events"), (sized.hobs, "hob_list"),
    (sized.variables, "uefi/efivars")],
    ids=["entries", "events", "HOBs", "variables"])
def test_a_mount_lists_the_longest_directory(capped_mount, make, directory):
    assert len(ls(capped_mount(*make(65536)) / directory)) == 65536


def test_the_greeting_of_a_server(ibft):
    """This limit is of the clock. The 30 seconds of later silence are in tests/system/test_containers.py."""
    need_tools("qemu-nbd")
    socket = os.path.abspath("socket")
    uri = f"nbd+unix:///?socket={socket}"
    with subprocess.Popen(["qemu-nbd", "--persistent", "--read-only", "-f", "raw", "-k", socket, ibft]) as server:
        try:
            wait_until(lambda: not capped("ls", uri).status, "the server")
            server.send_signal(signal.SIGSTOP)
            refuses("limit of 10 seconds", "ls", uri)
            with subprocess.Popen(["sh", "-c", f"sleep 7; kill -CONT {server.pid}"]):
                assert printed("get", uri, "ibft/target0/lun-number") == b"1\n"
        finally:
            server.kill()
