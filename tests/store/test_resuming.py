"""Resuming, overwriting and second writers, on a disk and through fsspec."""

import json
import time
import uuid

import fsspec
import pytest
import xarray as xr
from store_tools import open_plainly, snapshot
from toy_simulation import Toy

import sohx
from sohx.simulation.loop import run
from sohx.store.location import locate
from sohx.store.settings import differences


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a [folder]" / "out.zarr"


@pytest.fixture(params=["disk", "memory", "url"])
def place(request, path, tmp_path):
    """The keywords for an output in each kind of place."""
    if request.param == "disk":
        yield {"output": path}
    elif request.param == "url":
        yield {"output": f"file://{tmp_path}/out.zarr", "storage_options": {"auto_mkdir": True}}
    else:
        url = f"memory://{uuid.uuid4().hex}"
        yield {"output": f"{url}/out.zarr"}
        fsspec.filesystem("memory").rm(url, recursive=True)


def test_one_call_starts_resumes_and_extends(place):
    called = []
    for t_end in (0, 0.3, 0.3, 0.7, 0.5):
        found = run(Toy(), t_end, 0.1, **place, resume=True, callbacks=lambda toy: called.append(toy.time))
    xr.testing.assert_identical(found, run(Toy(), 0.7, 0.1))
    assert called == found.time.values.tolist()
    xr.testing.assert_identical(sohx.open(place["output"], place.get("storage_options")), found)


def test_an_existing_store_is_replaced_only_when_asked(place):
    run(Toy(), 0.5, 0.1, **place)
    with pytest.raises(sohx.InputError, match=r"already exists.*--resume.*--overwrite"):
        run(Toy(), 0.5, 0.1, **place)
    found = run(Toy(3, 4), 0.2, 0.1, **place, overwrite=True, variables=["rho"])
    xr.testing.assert_identical(found, run(Toy(3, 4), 0.2, 0.1, variables=["rho"]))


@pytest.mark.parametrize("mode", ["resume", "overwrite"])
def test_a_second_writer_is_refused(place, mode):
    def intrude(_):
        with pytest.raises(sohx.InputError, match="being written by another run"):
            run(Toy(), 1, 0.1, **place, **{mode: True})

    xr.testing.assert_identical(run(Toy(), 0.2, 0.1, **place, callbacks=intrude), run(Toy(), 0.2, 0.1))


def test_where_there_are_no_locks_a_lease_guards_the_store(path, monkeypatch):
    def no_locks(*_):
        raise OSError(38, "Function not implemented")

    def lease(age):
        note = {"host": "another node", "pid": 1, "started": 0, "token": "x", "renewed": time.time() - age}
        (path / "_sohx" / "lease.json").write_text(json.dumps(note))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    run(Toy(), 0.2, 0.1, path)
    lease(age=0)
    with pytest.raises(sohx.InputError, match="on 'another node'"):
        run(Toy(), 0.4, 0.1, path, resume=True)
    lease(age=100)
    assert run(Toy(), 0.4, 0.1, path, resume=True).sizes["time"] == 5
    with pytest.raises(sohx.RunError, match="taken over"):
        run(Toy(), 9, 0.1, path, resume=True, callbacks=lambda _: lease(age=0))


def test_an_extension_neither_repeats_nor_rewrites_frames(path):
    run(Toy(), 0.25, 0.1, path)
    before = {file: file.stat().st_mtime_ns for file in (path / "rho").glob("[0-9]*")}
    assert run(Toy(), 0.4, 0.1, path, resume=True).time.values.tolist() == [0, 0.1, 0.2, 0.25, 0.3, 0.4]
    assert len(before) == 4 and before == {file: file.stat().st_mtime_ns for file in before}
    assert [file.name for file in path.glob("_sohx/*.npz")] == ["checkpoint-5-0.npz"]


@pytest.mark.parametrize(
    ("toy", "options", "message"),
    [
        ({"rate": 2.0}, {}, r"model\.rate was 1\.0 and is now 2\.0"),
        ({"nx": 5, "ny": 7}, {}, r"grid\.nx was 7 and is now 5; grid\.ny was 5"),
        ({}, {"every": 0.2}, r"run\.every was 0\.1 and is now 0\.2"),
        ({}, {"variables": ["rho"]}, r"run\.variables"),
        ({}, {"precision": "float32"}, r"run\.precision"),
    ],
)
def test_changed_settings_are_refused_by_name(path, toy, options, message):
    run(Toy(), 0.2, 0.1, path)
    before = snapshot(path)
    with pytest.raises(sohx.InputError, match=message):
        run(Toy(**toy), 1, **{"every": 0.1, **options}, output=path, resume=True)
    assert snapshot(path) == before


@pytest.mark.parametrize("file", ["_sohx/checkpoint-2-0.npz", "steps/0"])
@pytest.mark.parametrize("damage", ["deleted", "cut short", "empty"])
def test_a_damaged_store_is_not_resumed(path, file, damage):
    run(Toy(), 0.2, 0.1, path)
    data = (path / file).read_bytes()
    (path / file).unlink()
    if damage != "deleted":
        (path / file).write_bytes(data[: len(data) // 2] if damage == "cut short" else b"")
    before = snapshot(path)
    with pytest.raises(sohx.InputError, match="missing or damaged"):
        run(Toy(), 1, 0.1, path, resume=True)
    assert snapshot(path) == before


@pytest.mark.parametrize("mode", ["resume", "overwrite"])
@pytest.mark.parametrize("kind", ["file", "folder", "zarr", "store without its metadata"])
def test_what_is_not_a_sohx_store_is_left_alone(tmp_path, kind, mode):
    path = tmp_path / "out.zarr"
    if kind == "file":
        path.write_text("thesis")
    elif kind == "folder":
        path.mkdir()
        (path / "thesis.tex").write_text("thesis")
    elif kind == "zarr":
        xr.Dataset({"rho": ("x", [1.0])}).to_zarr(path, zarr_format=2)
    else:
        run(Toy(), 0.2, 0.1, path)
        (path / ".zmetadata").unlink()
    before = snapshot(tmp_path)
    with pytest.raises(sohx.InputError, match="not a sohx store"):
        run(Toy(), 0.2, 0.1, path, **{mode: True})
    assert snapshot(tmp_path) == before


def test_overwrite_keeps_links_and_the_owners_other_files(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link.zarr"
    real.mkdir()
    link.symlink_to(real)
    run(Toy(), 0.5, 0.1, link)
    (real / "notes.txt").write_text("mine")
    run(Toy(), 0.1, 0.1, link, overwrite=True, variables=["rho"])
    assert link.is_symlink() and (real / "notes.txt").read_text() == "mine"
    assert not (real / "pressure").exists() and not (real / "rho" / "2.0.0.0").exists()
    assert sorted(file.name for file in tmp_path.iterdir()) == ["link.zarr", "real"]
    assert open_plainly(real).sizes["time"] == 2


def test_a_place_that_cannot_be_written_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(sohx.InputError, match="cannot be written: Not a directory"):
        run(Toy(), 0.1, output=tmp_path / "file" / "out.zarr")


def test_a_writer_that_has_lost_its_store_leaves_the_new_one_alone(place):
    location = locate("output", place["output"])

    def lose_it(toy):
        if toy.time == 0:
            location.remove("_sohx")  # and with it the lock or the lease
            run(Toy(rate=2.0), 0.3, 0.1, **place, overwrite=True)

    with pytest.raises(sohx.RunError, match="taken over"):
        run(Toy(), 1, 0.1, **place, callbacks=lose_it)
    xr.testing.assert_identical(
        run(Toy(rate=2.0), 0.4, 0.1, **place, resume=True), run(Toy(rate=2.0), 0.4, 0.1)
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ([{"n": 1}, {"n": 2}], [{"n": 1}, {"n": 3}], "key.1.n was 2 and is now 3"),
        (list(range(900)), [*range(700), 0, *range(701, 900)], "key.700 was 700 and is now 0"),
        (list("abcde"), list("abde"), "key had 5 entries and now has 4: it has lost 'c'"),
        ("0 " * 500 + "17" + " 0" * 500, "0 " * 500 + "18" + " 0" * 500, "0 17 0"),
    ],
    ids=["tables", "numbers", "lengths", "long text"],
)
def test_only_what_differs_is_named(old, new, message):
    (found,) = differences({"key": old, "same": old}, {"key": new, "same": old})
    assert message in found and len(found) < 160
