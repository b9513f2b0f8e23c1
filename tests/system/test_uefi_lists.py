"""No certificate or hash leaves a signature list unasked, and none stays when it was taken out."""
import json
from pathlib import Path

import pytest

from harness import complaint, ctl, echo, get, run, sh
from varstore import GLOBAL, SECURITY, make_key

HASHES = [f"{it:064x}" for it in (1, 2, 3)]
DBX = f"uefi/efivars/dbx-{SECURITY}"
LIST = "uefi/secure-boot/dbx/sha256"


def revoking(name, hashes):
    ctl("new", "uefi", name, "--size", "128K")
    ctl("set", name, f"{LIST}=" + "\n".join(hashes))
    return Path(name)


@pytest.mark.parametrize("path", [LIST, DBX])
def test_overwriting_drops_nothing_unasked(mount, path):
    store = revoking("vars", HASHES[:2])
    fewer, more = get(revoking("fewer", HASHES[1:]), path), get(revoking("more", HASHES[::-1]), path)
    with mount(store) as mnt:
        with mnt.refusal("EPERM", "drops 1 of 2"):
            echo(mnt / path, fewer)
        echo(mnt / path, more)
    assert sorted(get(store, LIST).decode().split()) == HASHES
    ctl("-o", "allow_delete", "set", store, f"{path}=@-", input=fewer)
    assert get(store, LIST).decode().split() == HASHES[1:]


def test_sed_removes_a_hash_with_allow_delete(mount):
    with mount(revoking("vars", HASHES), o="allow_delete") as mnt:
        sh(f"sed -i /{HASHES[1]}/d {mnt / LIST}")
    assert get("vars", LIST).decode().split() == HASHES[::2]


def test_what_is_taken_out_of_a_dump_does_not_stay():
    store = revoking("vars", HASHES[:1])
    ctl("mkdir", store, "uefi/boot/0001")
    ctl("set", store, f"uefi/secure-boot/db/a=@{make_key('a')}", "uefi/boot/next=1")
    dump = ctl("dump", "--json", store)
    for path, variable in [("secure-boot/db/00.pem", "db"), ("secure-boot/db", "db"), ("boot/0001", "Boot0001"),
                           ("secure-boot/dbx/sha256", "dbx"), ("secure-boot/dbx/sha256=", "dbx"),
                           ("boot/next", "BootNext")]:
        fields = json.loads(dump)
        *parents, name = path.split("/")
        directory = fields["uefi"]
        for parent in parents:
            directory = directory[parent]
        if name.endswith("="):
            directory[name[:-1]] = ""
        else:
            del directory[name]
        Path("json").write_text(json.dumps(fields))
        said = complaint("fwfsctl", "new", "uefi", "-f", "built", "--from", "json")
        assert path.rstrip("=") in said and "contradicts" in said
        variables = fields["uefi"]["efivars"]
        fields["uefi"]["efivars"] = {it: variables[it] for it in variables if not it.startswith(f"{variable}-")}
        fields["uefi"]["time-stamps"] = {}
        Path("json").write_text(json.dumps(fields))
        ctl("new", "uefi", "-f", "built", "--from", "json")
        assert sorted(ctl("ls", "built", "uefi/efivars").split()) == sorted(fields["uefi"]["efivars"])


def test_two_appenders_keep_each_others_hashes(mount):
    ctl("new", "uefi", "vars", "--size", "128K")
    with mount("vars", o="allow_delete") as mnt:
        sh(f"f={mnt / LIST}; exec 3>>$f; echo {HASHES[0]} >&3; echo {HASHES[1]} >>$f; echo {HASHES[2]} >&3")
    assert get("vars", LIST).decode().split() == HASHES


def test_a_variable_that_is_taken_out_of_a_dump_comes_back_with_a_notice():
    store = revoking("vars", HASHES[:1])
    ctl("mkdir", store, "uefi/boot/0002")
    ctl("set", store, "uefi/boot/next=2")
    dump = ctl("dump", "--json", store)
    for name in f"dbx-{SECURITY}", f"Boot0002-{GLOBAL}", f"BootNext-{GLOBAL}":
        fields = json.loads(dump)
        del fields["uefi"]["efivars"][name]
        Path("json").write_text(json.dumps(fields))
        said = run("fwfsctl", "new", "uefi", "-f", "built", "--from", "json").stderr.decode()
        assert f"{name} is left out" in said
        assert get("built", f"uefi/efivars/{name}") == get(store, f"uefi/efivars/{name}")
