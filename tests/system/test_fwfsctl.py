"""What fwfsctl takes from its command line, and what it says it did."""
import os
import re
from pathlib import Path

import pytest

from harness import M, complaint, ctl, field, get, need_root, run, unchanged


@pytest.mark.parametrize("words", [
    "new foo x", "new nvdimm x", "new nvdimm x --size 5", "new nvdimm x --size 32M --ways 0", "new tl x --version 3",
    "new tl x --size lots", "new tl x --checksum crc", "new ibft x --ways 2", "new btt x --size 32M --sector-size 3",
    "new btt x --size 32M --parent-uuid no", "new pmemblk x --size 32M --sector-size 0", "set ibft.bin ibft/target0/port 860",
    "set ibft.bin ibft/target0/port=860 861", "relocate ibft.bin x --at here", "get ibft.bin", "-o at=no ls ibft.bin"])
def test_wrong_usage_exits_2(ibft, words):
    with unchanged(ibft):
        assert complaint("fwfsctl", *words.split(), status=2)
    assert os.listdir() == ["ibft.bin"]


def test_a_refused_value_exits_1(ibft):
    assert "65535" in complaint("fwfsctl", "set", ibft, "ibft/target0/port=70000")


@pytest.mark.parametrize("name", ["chap-secret", "chap-secret-bytes"])
def test_a_masked_secret_is_refused(ibft, mount, name):
    ctl("set", ibft, "ibft/target0/chap-name=u", "ibft/target0/chap-secret=a-long-secret")
    line, = (line for line in ctl("dump", ibft).splitlines() if f"/{name}=" in line)
    with unchanged(ibft):
        assert "--show-secrets" in complaint("fwfsctl", "set", ibft, line)
    mnt = mount(ibft)
    with mnt.refusal("EINVAL", "--show-secrets"):
        (mnt / "ibft/target0" / name).write_bytes(b"(masked)\r\n")


def test_a_dumped_size_is_no_payload():
    ctl("new", "tl", "list")
    ctl("set", "list", "tl/by-tag/smbios=payload")
    line, = (line for line in ctl("dump", "list").splitlines() if "/data=" in line)
    with unchanged("list"):
        assert "@FILE" in complaint("fwfsctl", "set", "list", line)


@pytest.mark.parametrize("number, fits", [(2**64 - 1, True), (2**64, False), (2**64 + 1, False), (10**40, False), (-2**63 - 1, False)])
def test_json_numbers_are_not_clamped(number, fits):
    ctl("new", "tl", "list")
    ctl("mkdir", "list", "tl/entries/tpm_crb")
    Path("dump").write_text(re.sub(r'("address": )"[^"]*"', rf"\g<1>{number}", ctl("dump", "--json", "list")))
    if fits:
        ctl("new", "tl", "new", "--from", "dump")
        assert field("new", "tl/entries/tpm_crb/address") == hex(number)
    else:
        assert "too large" in complaint("fwfsctl", "new", "tl", "new", "--from", "dump") and not os.path.exists("new")


def test_what_is_called_written_is_there():
    ctl("new", "pmemblk", "pool", "--size", "17M")
    said = run("fwfsctl", "set", "pool", "btt/disk=@-", input=b"N" * 20 * M, status=1).stderr.decode()
    claimed = int(re.search(r"its first (\d+) were written", said)[1])
    assert claimed and get("pool", "btt/disk").count(b"N") == claimed


def test_force_keeps_owner_and_mode(ibft):
    need_root()
    os.chown(ibft, 12, 34)
    ibft.chmod(0o660)
    ctl("new", "ibft", "--force", ibft)
    assert (ibft.stat().st_uid, ibft.stat().st_gid, ibft.stat().st_mode & 0o777) == (12, 34, 0o660)


def test_quotes_keep_an_option_whole(ibft):
    assert "mount point missing" in complaint("fwfs", "-o", 'context="system_u:object_r:tmp_t:s0:c127,c456",ro', ibft, "missing")
    ctl("new", "nvdimm", "a,b", "--size", "16M", "--ways", "2")
    assert "dimm1" in ctl("-o", 'nfit="a,b.nfit",ro', "ls", "a,b.0", "a,b.1", "nvdimm")


def test_an_edit_tells_of_the_problems_that_it_causes_and_of_no_others(ibft):
    assert b"after this change, ibft/target0: CHAP is asked for" in run("fwfsctl", "set", ibft, "ibft/target0/chap-type=1").stderr
    assert run("fwfsctl", "set", ibft, "ibft/target0/port=860").stderr == b""
    assert b"there is no initiator" in run("fwfsctl", "rm", "-o", "allow_delete", ibft, "ibft/initiator").stderr


def test_a_name_that_is_nearly_right(ibft):
    assert complaint("fwfsctl", "get", ibft, "ibft/target0/IP_addr").endswith("did you mean 'ip-addr'?")
