"""A file that is missing or broken is named, and never read as NaN or zero."""

import json
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from store_tools import open_plainly, snapshot
from toy_simulation import Toy

import sohx
from sohx.cli import main
from sohx.simulation.loop import run
from sohx.store import contents
from sohx.store.location import locate
from sohx.store.reading import find_damage

pytestmark = pytest.mark.usefixtures("old_stores")
HARMS = {
    "deleted": lambda file: file.unlink(),
    "emptied": lambda file: file.write_bytes(b""),
    "cut": lambda file: file.write_bytes(file.read_bytes()[:-1]),
    "zeroed": lambda file: file.write_bytes(bytes(file.stat().st_size)),
}


def damaged_files(store):
    return [fault.key for fault in find_damage(locate("store", store))]


@pytest.mark.parametrize("store", ["room-killed.zarr", "corridor-sweep.zarr", "herd-sweep.zarr"])
def test_the_loss_of_any_one_chunk_is_found(store):
    assert damaged_files(store) == []
    shown = sohx.open(store).sizes["time"]
    files = sorted(Path(store).glob("[a-z]*/[0-9]*"))
    if "sweep" not in store:  # the kill left a frame that was never shown
        files = [file for file in files if int(file.name.split(".")[0]) < shown]
    assert len(files) > 30
    for file in files[:: len(files) // 10]:
        data = file.read_bytes()
        file.unlink()
        assert damaged_files(store) == [file.relative_to(store).as_posix()]
        file.write_bytes(data)


@pytest.mark.parametrize(
    ("key", "harm"),
    [
        *(("rho/4.0.0.0", harm) for harm in HARMS),
        *((key, "deleted") for key in ("steps/0", "obstacle/0.0", "x/0", ".zmetadata")),
        (".zmetadata", "cut"),
    ],
)
def test_reading_and_resuming_name_it(key, harm):
    run(Toy(), 0.4, 0.1, "toy")
    HARMS[harm](Path("toy", key))
    before = snapshot("toy")
    with pytest.raises(sohx.InputError, match=f"'toy' is damaged: its file {key} "):
        sohx.open("toy")[key.partition("/")[0]].load()
    with pytest.raises(sohx.InputError, match=f"its file {key} "):
        run(Toy(), 1, 0.1, "toy", resume=True)
    assert snapshot("toy") == before


@pytest.mark.parametrize("command", ["info", "plot", "movie", "export"])
def test_each_command_names_it_and_writes_nothing(command, capsys):
    Path("room.zarr/rho/4.0.0.0").unlink()
    before = set(Path().iterdir())
    assert main([command, "room.zarr"]) == 2
    assert "rho/4.0.0.0 is missing" in capsys.readouterr().err and set(Path().iterdir()) == before


def test_sound_frames_can_be_saved_with_a_warning(capsys):
    expected = open_plainly("room.zarr").rho[-1]
    Path("room.zarr/rho/1.0.0.0").unlink()
    assert main(["export", "room.zarr", "--select", "time=2"]) == 0
    assert "rho/1.0.0.0 is missing" in capsys.readouterr().err
    np.testing.assert_array_equal(sohx.load_field("room.nc", "rho"), expected)
    with pytest.raises(sohx.InputError, match=r"rho/1\.0\.0\.0 is missing"):
        sohx.load_field("room.zarr", "rho", time=0.5)


def test_a_large_chunk_that_is_cut_and_a_band_that_is_missing(monkeypatch):
    monkeypatch.setattr(contents, "CHUNK_BYTES", 40_000)
    monkeypatch.setattr("sohx.store.damage._SMALL_BYTES", 100)
    run(Toy(60, 60), 0.1, output="wide")
    assert Path("wide/rho/1.0.0.0").stat().st_size > 100 and damaged_files("wide") == []
    HARMS["cut"](Path("wide/rho/1.0.0.0"))
    HARMS["deleted"](Path("wide/rho/1.0.1.0"))
    assert damaged_files("wide") == ["rho/1.0.0.0", "rho/1.0.1.0"]


def test_a_copy_made_while_the_store_grew():
    run(Toy(), 0.1, 0.1, "run")
    early = Path("run/time/0").read_bytes()
    run(Toy(), 0.3, 0.1, "run", resume=True)
    Path("run/time/0").write_bytes(early)
    with pytest.raises(sohx.InputError, match="time/0 is older"):
        sohx.open("run")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda found: found.pop("rho/.zarray"), "description of rho"),
        (lambda found: [found.pop(f"time/{name}") for name in (".zarray", ".zattrs")], "description of time"),
        (lambda found: found["rho/.zarray"].update(shape=[9, 2, 8, 14]), "two lengths"),
        (lambda found: found["rho/.zarray"].update(compressor=None), "gives rho an encoding"),
        (lambda found: found[".zattrs"].update(settings="{"), "attribute settings"),
    ],
)
def test_metadata_that_parses_but_is_wrong(edit, message):
    file = Path("room.zarr/.zmetadata")
    document = json.loads(file.read_text())
    edit(document["metadata"])
    file.write_text(json.dumps(document))
    with pytest.raises(sohx.InputError, match=rf"its file \.zmetadata .*{message}"):
        sohx.open("room.zarr")


def test_a_spare_copy_of_the_metadata_is_named_and_mended():
    run(Toy(), 0.1, output="toy")
    HARMS["cut"](Path("toy/rho/.zattrs"))
    assert damaged_files("toy") == ["rho/.zattrs"]
    with pytest.warns(RuntimeWarning, match=r"mended: its file rho/\.zattrs"):
        run(Toy(), 0.1, output="toy", resume=True)
    assert damaged_files("toy") == []


def test_a_resumed_sweep_runs_a_damaged_member_again(thread_client):
    store, key = "herd-sweep-killed.zarr", "rho/0.3.0.0"
    assert damaged_files(store) == []
    Path(store, key).unlink()
    with pytest.raises(sohx.InputError, match=re.escape(key)):
        sohx.open(store).rho.load()
    Path(store, "status/2").unlink()
    with pytest.warns(RuntimeWarning, match=f"{key} is missing.*status/2 is missing.*run again"):
        found = sohx.sweep("herd.toml", {"model.c": [0.5, 1, 2]}, store, client=thread_client, resume=True)
    assert damaged_files(store) == [] and found.rho.notnull().all() and found.steps.notnull().all()


def test_what_xarray_saves_may_lack_empty_chunks():
    room = sohx.open("room.zarr")
    blank = (0 * room.rho).where(False).drop_attrs()
    with warnings.catch_warnings(action="ignore"):
        room.assign(rho=room.rho.where(False))[["rho"]].to_zarr("copy", zarr_format=2)
        shutil.copytree("room.zarr", "added")
        blank.to_dataset(name="blank").assign_attrs(room.attrs).to_zarr("added", mode="a", zarr_format=2)
        assert not list(Path("copy/rho").glob("[0-9]*"))
        assert sohx.open("copy").rho.isnull().all() and sohx.open("added").blank.isnull().all()
        xr.testing.assert_equal(sohx.open("added").rho, room.rho)
    assert damaged_files("copy") == damaged_files("added") == []
    HARMS["cut"](Path("copy/x/0"))
    with pytest.raises(sohx.InputError, match="x/0 is cut short"):
        sohx.open("copy")
