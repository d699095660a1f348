"""File systems that refuse what Linux allows, imitated; and a child that was forked."""

import os
import sys
import threading
from collections import Counter

import psutil
import pytest
import xarray as xr
from store_tools import finish, start_python
from toy_simulation import Toy

import sohx
from sohx.analysis import export_netcdf
from sohx.simulation.loop import run
from sohx.store import locks, patience
from sohx.store.location import Folder


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(patience, "_PAUSES", (0,) * len(patience._PAUSES))
    return tmp_path / "out.zarr"


@pytest.fixture
def renames(monkeypatch):
    """As on WSL, a folder with an open file in it cannot be renamed. Lists whether each attempt worked."""
    rename, outcomes = os.rename, []

    def strict(source, target):
        outcomes.append(not any(file.path.startswith(f"{source}/") for file in psutil.Process().open_files()))
        if not outcomes[-1]:
            raise PermissionError(13, "Permission denied")
        with pytest.raises(sohx.InputError, match="being written by another run"):
            locks.lock(Folder("the store in mid-move", source))
        rename(source, target)

    monkeypatch.setattr(os, "rename", strict)
    return outcomes


@pytest.mark.parametrize("has_locks", [True, False])
def test_no_folder_is_renamed_with_a_file_open_or_unguarded(path, renames, has_locks, monkeypatch):
    def intrude(_):
        with pytest.raises(sohx.InputError, match="being written by another run"):
            run(Toy(), 1, output=path, overwrite=True)

    if not has_locks:
        monkeypatch.setitem(sys.modules, "fcntl", None)
    for rate in (1.0, 2.0):
        found = run(Toy(rate=rate), 0.1, output=path, overwrite=True, callbacks=intrude)
        xr.testing.assert_identical(found, run(Toy(rate=rate), 0.1))
    assert renames == [True] * 3 and list(path.parent.iterdir()) == [path]


def test_a_file_that_is_blocked_for_a_moment_is_waited_for(path, monkeypatch):
    attempts = Counter()

    def blocked_at_first(operation):
        def blocked(*names, **options):
            attempts[key := (threading.get_ident(), *names)] += 1
            if attempts[key] % 3 and not options:
                raise PermissionError(13, "Access is denied")
            operation(*names, **options)

        return blocked

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, blocked_at_first(getattr(os, name)))
    found = run(Toy(), 0.3, 0.1, path)
    export_netcdf(found, path.with_suffix(".nc"))
    xr.testing.assert_identical(found, run(Toy(), 0.3, 0.1))
    assert path.with_suffix(".nc").is_file() and len(list(path.glob("_sohx/*.npz"))) == 1


def test_a_folder_that_stays_blocked_is_not_blamed_on_another_run(path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "rename", refuse)
    with pytest.raises(sohx.InputError, match="cannot be written: Access is denied"):
        run(Toy(), 0.1, output=path)
    assert not list(path.parent.iterdir())


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_reads_a_result(path):
    code = """
import os, signal, sys, sohx
inherited = sohx.open(sys.argv[1])
total = float(inherited.rho.sum())
if os.fork() == 0:
    signal.alarm(60)
    os._exit(int(not float(inherited.rho.sum()) == float(sohx.open(sys.argv[1]).rho.sum()) == total))
sys.exit(os.wait()[1] != 0)
"""
    run(Toy(), 1, 0.1, path)
    finish(start_python(code, path))
