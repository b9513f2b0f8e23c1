"""Ten times the size takes at most twelve times the CPU time and the memory."""
import functools
import os

import pytest

import sized
from caps import succeeds
from harness import K, M

MOST = 12
ROUNDS, SURE_ROUNDS = 2, 10

# The builder, a usual size, and if the limits leave room, a size at which the start of the program no longer hides a quadratic.
FORMATS = {
    "entries of a transfer list": (sized.list_entries, 10, 6000),
    "bytes of a transfer list": (sized.list_bytes, 64 * K, 2 * M),
    "nodes of a device tree": (sized.tree_nodes, 300, 10000),
    "nodes of one parent": (sized.tree_siblings, 100, 10000),
    "properties of one node": (sized.tree_properties, 100, 10000),
    "joined ACPI tables": (functools.partial(sized.acpi_tables, size=8 * K), 20, 100),
    "ACPI tables as text": (functools.partial(sized.acpi_text, size=8 * K), 20, 100),
    "ACPI tables in a directory": (functools.partial(sized.acpi_directory, size=8 * K), 20, 100),
    "events": (sized.events, 100, 6000),
    "HOBs": (sized.hobs, 50, 6000),
    "targets of an iBFT": (sized.ibft_targets, 2, 25),
    "lists of an NBFT": (sized.nbft_lists, 2, 25),
    "UEFI variables": (sized.variables, 60, 6000),
    "boot options": (sized.boot_options, 8, 6000),
    "Secure Boot keys": (sized.keys, 4, 100),
    "forbidden hashes": (sized.forbidden_hashes, 400, 10000),
    "namespaces": (sized.namespaces, 4, 3000),
    "DIMMs": (sized.dimms, 6),
    "ways of a set": (sized.interleave_set, 6),
    "MiB of a BTT": (sized.used_btt, 1024, 8192),
    "MiB of a pool": (functools.partial(sized.used_btt, kind="pmemblk"), 1024, 8192),
    "parts of a pool": (sized.pool_parts, 10, 25),
    "drives": (sized.drives, 4, 25),
    "components of a certificate": (sized.components, 20, 400),
    "certificates in a file": (sized.joined_certificates, 2, 25),
    "partitions": (sized.partitions, 4, 25),
    "segments of a core": (sized.segments, 8, 5000),
    "bytes of a hex dump": (sized.hex_dump, 4 * K, 200 * K),
    **{f"bytes in {tool}": (sized.packed(tool), 64 * K, 2 * M) for tool in ("gzip", "xz", "zstd")},
    "MiB in a qcow2": (sized.qcow2, 1024),
}
CASES = {f"{size} {what}": (make, size) for what, (make, *sizes) in FORMATS.items() for size in sizes}


def ratios(sources, command):
    """Of the best runs, taken in turns. Noise only ever adds, so a bad ratio gets more rounds."""
    runs = {directory: [] for directory in sources}
    for done in range(1, SURE_ROUNDS + 1):
        for directory, source in sources.items():
            os.chdir(directory)
            runs[directory].append(succeeds(command, *source, output=os.devnull))
        small, large = runs.values()
        found = {what: min(getattr(it, what) for it in large) / min(getattr(it, what) for it in small)
                 for what in ("seconds", "memory")}
        if done >= ROUNDS and max(found.values()) <= MOST:
            break
    return found


@pytest.mark.parametrize("make, size", CASES.values(), ids=CASES)
def test_ten_times_the_size(make, size, tmp_path, count):
    sources = {}
    for number in size, 10 * size:
        (directory := tmp_path / str(number)).mkdir()
        os.chdir(directory)
        sources[directory] = make(number)
    for command in "dump", "check":
        found = ratios(sources, command)
        print(command, {what: round(ratio, 1) for what, ratio in found.items()})
        assert max(found.values()) <= MOST, command
    count("pairs of sizes, ten times apart")
