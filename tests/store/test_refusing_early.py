"""Dry runs, and sweeps that cannot work."""

from pathlib import Path

import pytest
from store_tools import snapshot
from toy_simulation import Toy

import sohx
from sohx.cli import main
from sohx.simulation.loop import rehearse, run
from sohx.store import locks
from sohx.store.location import Folder
from sohx.sweeps.axes import read_axes
from sohx.sweeps.members import Members

pytestmark = pytest.mark.usefixtures("old_stores")
REFUSED_RUNS = [
    ("herd.toml --set run.variables=roh", "Did you mean 'rho'"),
    ("herd.toml --set run.every=1e-9", "the limit is 1,000,000 frames"),
    ("herd.toml --set run.every=1e-4", "is free for 'herd.zarr'"),
    ("herd.toml --set run.attrs.settings=1", "attrs cannot set"),
    ("herd.toml -o herd.toml/out", "Not a directory"),
    ("herd.toml -o nonsense://a", "cannot be reached"),
    ("herd.toml -o room.zarr", "already exists"),
    ("herd.toml -o room.zarr --resume", "cannot be resumed with other settings"),
    ("herd.toml --overwrite -o herd-sweep.zarr", "being written by another run"),
]
HOPELESS_SWEEPS = [
    ({"model.c": range(1, 90_001)}, {}, "90,000 members of 4 frames .* is free"),
    ({"model.c": range(1, 301), "initial.seed": range(300)}, {"resume": True}, "is free"),
    ({"model.c": [1, "two"], "initial.seed": range(45_000)}, {}, "'two'"),
    ({"model.cc": [1], "initial.seed": range(90_000)}, {}, "Did you mean 'c'"),
    ({"initial.seed": [*range(500), -1, *range(500, 89_999)]}, {}, "not -1"),
    ({"grid.nx": range(8, 308), "initial.seed": range(300)}, {}, "differ in the coordinate x"),
    ({"model.c": range(1, 90_001)}, {"output": "room.zarr"}, "already exists"),
    ({"model.lam": [1, 2]}, {"output": "herd-sweep-killed.zarr", "resume": True}, "model.c is no longer"),
]


@pytest.fixture
def small_disk(monkeypatch):
    monkeypatch.setattr(Folder, "free_bytes", lambda self: 1000)
    monkeypatch.setattr("sohx.store.limits._ALWAYS_TRIED", 0)


def test_a_dry_run_refuses_what_the_run_refuses(capsys, monkeypatch):
    monkeypatch.setattr(Folder, "free_bytes", lambda self: 10**5)
    monkeypatch.setattr("sohx.store.limits._ALWAYS_TRIED", 0)
    other = locks.lock(Folder("", "herd-sweep.zarr"))
    before = snapshot(".")
    for arguments, message in REFUSED_RUNS:
        assert main(["run", *arguments.split(), "--dry-run"]) == 2, arguments
        assert message in (dry := capsys.readouterr().err)
        assert main(["run", *arguments.split()]) == 2 and capsys.readouterr().err == dry
    assert snapshot(".") == before
    other.release()


def test_dry_runs_that_pass_change_nothing(thread_client, capsys):
    before = snapshot(".")
    assert main(["run", "herd.toml", "-o", "room-killed.zarr", "--overwrite", "--dry-run"]) == 0
    sweep = ["sweep", "herd.toml", "--vary", "model.c=0.5,1,2", "-o", "herd-sweep-killed.zarr", "--resume"]
    sweep += ["--dry-run", "--scheduler", thread_client.scheduler.address]
    assert main(sweep) == 0 and main([*sweep, "--set", "model.lam=3"]) == 2
    assert "model.lam was 1.0 and is now 3.0" in capsys.readouterr().err and snapshot(".") == before


def test_a_rehearsal_reads_the_checkpoint():
    run(Toy(), 0.2, 0.1, "toy")
    rehearse(Toy(), 1, 0.1, output="toy", resume=True)
    Path("toy/_sohx/checkpoint-2-0.npz").unlink()
    with pytest.raises(sohx.InputError, match=r"checkpoint-2-0\.npz, is missing"):
        rehearse(Toy(), 1, 0.1, output="toy", resume=True)


def test_a_hopeless_sweep_builds_few_cases_and_no_cluster(small_disk, monkeypatch):
    built, case = [], Members.case
    monkeypatch.setattr(Members, "case", lambda self, index: built.append(index) or case(self, index))
    monkeypatch.setattr("sohx.sweeps.driver.connect", None)
    for vary, options, message in HOPELESS_SWEEPS:
        built.clear()
        with pytest.raises(sohx.InputError, match=message):
            sohx.sweep("herd.toml", vary, **{"output": "new.zarr", **options})
        assert len(built) < 100 and not Path("new.zarr").exists()


def test_a_fault_that_only_workers_see_is_found_with_few_members(thread_client, monkeypatch):
    built, case = [], Members.case
    monkeypatch.setattr(Members, "case", lambda self, index: built.append(index) or case(self, index))
    with pytest.raises(sohx.InputError, match="Did you mean 'rho'"):
        vary, overrides = {"model.c": range(1, 90_001)}, {"run.variables": ["roh"]}
        sohx.sweep("herd.toml", vary, "new.zarr", overrides=overrides, client=thread_client)
    assert len(built) < 100


def test_a_value_that_suits_only_the_last_of_many_others_is_taken():
    limits = [0.8 + step / 1000 for step in range(300)]
    members = Members(
        "herd.toml", None, read_axes({"initial.rho": [0.5, 1.0985], "model.pressure.rho_max": limits})
    )
    assert (1, 299) in members.probes()


def test_finished_members_need_no_room(small_disk, thread_client):
    vary = {"groups.0.people": [2, 4]}
    found = sohx.sweep("corridor.toml", vary, "corridor-sweep.zarr", client=thread_client, resume=True)
    assert (found.status == "done").all()
    with pytest.raises(sohx.InputError, match="is free"):
        sohx.sweep("corridor.toml", vary, "new.zarr", client=thread_client, resume=True)
