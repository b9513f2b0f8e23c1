"""The corpus of board images. Each line of NAME.expected is a path, a TAB, and the SHA-256 of that file."""
from harness import ctl, get, need_tools, run, sha, unchanged


def unpack(case, directory):
    """The image that belongs to a NAME.expected."""
    need_tools("zstd")
    image = directory / case.stem
    run("zstd", "-qd", case.with_suffix(".zst"), "-o", image)
    return image


def assert_reads_right(case, directory):
    """The image shows the expected files and no further variables, and is clean. Returns the image."""
    image = unpack(case, directory)
    expected = dict(line.split("\t") for line in case.read_text().splitlines())
    parents = [path.rpartition("/")[0] for path in expected]
    with unchanged(image):
        assert {path: sha(get(image, path)) for path in expected} == expected
        for parent in {parent for parent in parents if parent.endswith(("/vars", "/efivars"))}:
            assert len(ctl("ls", image, parent).splitlines()) == parents.count(parent), parent
        ctl("check", image)
    return image
