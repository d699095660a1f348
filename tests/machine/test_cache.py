import os
from pathlib import Path

import pytest

from sohx.machine import cache


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SOHX_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def never():
    raise AssertionError("it should have come from the cache")


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:-1]),
        lambda path: path.write_bytes(path.read_bytes()[:-1] + b"?"),
        lambda path: path.with_name("other").replace(path),
        lambda path: (path.unlink(), path.symlink_to(path)),
        lambda path: (path.unlink(), os.mkfifo(path)),
    ],
    ids=["empty", "cut", "garbled", "swapped", "loop", "pipe"],
)
def test_a_damaged_file_is_made_again(folder, damage):
    cache.cached("code", lambda: b"right")
    cache.cached("other", lambda: b"wrong")
    assert cache.cached("code", never) == b"right"
    damage(folder / "code")
    assert cache.cached("code", lambda: b"fresh") == b"fresh"
    assert cache.cached("code", never) == b"fresh"


@pytest.mark.parametrize(
    "block",
    [
        lambda folder: folder.write_text("a file"),
        lambda folder: folder.symlink_to(folder),
        lambda folder: folder.symlink_to(folder.with_name("gone") / "too"),
        lambda folder: (folder / "code").mkdir(parents=True),
        lambda folder: folder.mkdir(mode=0o500),
    ],
    ids=["file", "loop", "dangling", "folder for a file", "read-only"],
)
def test_a_cache_that_cannot_be_written_stops_nothing(folder, block):
    block(folder)
    assert cache.cached("code", lambda: b"right") == b"right"
    assert not list(folder.parent.glob("cache/*.draft"))


def test_a_user_with_no_home_has_no_cache(tmp_path, monkeypatch):
    def unknown(uid):
        raise KeyError(uid)

    for name in ("SOHX_CACHE_DIR", "HOME", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(pytest.importorskip("pwd"), "getpwuid", unknown)
    monkeypatch.chdir(tmp_path)
    assert cache.cached("code", lambda: b"right") == b"right"
    assert not list(tmp_path.iterdir())  # and no folder named "~"


def test_a_library_is_lent_a_folder_that_it_can_write_to(folder, monkeypatch):
    def lent(before):
        monkeypatch.setenv("LIBRARY_CACHE", before)
        cache.lend_folder("LIBRARY_CACHE", "library")
        return Path(os.environ["LIBRARY_CACHE"])

    folder.write_text("a file")
    assert lent("").is_dir()
    folder.unlink()
    assert lent("") == folder / "library"
    assert lent("chosen") == Path("chosen")
