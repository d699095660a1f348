"""A name means itself, whatever signs it holds."""

import uuid
from pathlib import Path

import fsspec
import numpy as np
import pytest
import xarray as xr
from store_tools import snapshot
from toy_simulation import Toy

import sohx
from sohx.cli import main
from sohx.simulation.loop import run
from sohx.store.location import is_url

SIGNS = ["#2", "?2", ";2", "::2", "%32", "[2]", "*", " {a} ü", "\\2"]


def test_a_run_is_not_mistaken_for_its_neighbour(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("herd", "herd2"):
        run(Toy(rate=5.0), 0.1, output=name, variables=[])
    before, expected = (snapshot("herd"), snapshot("herd2")), run(Toy(), 0.1)
    for name in [*(f"herd{signs}" for signs in SIGNS), Path("herd#3"), f"file://{tmp_path}/herd::3#"]:
        xr.testing.assert_equal(run(Toy(), 0.1, output=name, overwrite=True).rho, expected.rho)
        assert Path(str(name).removeprefix("file://"), ".zmetadata").is_file()
    assert (snapshot("herd"), snapshot("herd2")) == before


def test_every_command_takes_such_names(old_stores, thread_client):
    folder, name = Path("a#b?c;d"), "zip::x%20[1]"
    folder.mkdir()
    store = f"./{folder}://{name}"
    assert main(["run", "herd.toml", "-q", "-o", store, "--set", "run.t_end=0.0625"]) == 0
    assert main(["run", "herd.toml", "-q", "-o", store, "--resume"]) == 0
    assert main(["info", store]) == main(["export", store]) == 0
    assert main(["movie", store, "--select", "time=0", "-o", f"{folder}/{name}.gif"]) == 0
    assert (folder / f"{name}.gif").is_file()
    expected = sohx.load_case("herd.toml").run().rho[-1]
    for source in (store, f"{name}.nc"):
        np.testing.assert_array_equal(sohx.load_field(source, "rho"), expected)
    swept = sohx.sweep("herd.toml", {"model.c": [1]}, folder / name, client=thread_client)
    np.testing.assert_array_equal(swept.rho[0, -1], expected)


@pytest.mark.parametrize("signs", ["[12]", "*", "::2"])
def test_a_url_reaches_only_its_own_files(signs):
    memory, home = fsspec.filesystem("memory"), uuid.uuid4().hex
    neighbours = [
        run(Toy(rate=5.0), 0.1, output=f"memory://{home}/{name}", variables=["rho"])
        for name in ("run", "run1")
    ]
    before = {name: memory.cat_file(name) for name in memory.find(home)}
    for mode in ("resume", "overwrite"):
        found = run(Toy(), 0.2, 0.1, f"memory://{home}/run{signs}", **{mode: True})
        xr.testing.assert_identical(found, run(Toy(), 0.2, 0.1))
    assert neighbours and {name: memory.cat_file(name) for name in before} == before
    memory.rm(home, recursive=True)


def test_a_chain_of_protocols_still_opens(old_stores):
    archive = Path(__file__).with_name("format-1.zip")
    xr.testing.assert_identical(sohx.open(f"zip://room.zarr::{archive}"), sohx.open("room.zarr"))


def test_what_counts_as_a_url():
    assert all(map(is_url, ["s3://a/b", "simplecache::s3://a", "zip://a::b.zip", "file:///a"]))
    assert not any(map(is_url, ["C://data", "./s3://a", "/a/b://c", "s3::a", "a#b", Path("s3://a")]))


def test_a_picture_is_not_written_to_a_folder_named_after_a_protocol(old_stores, capsys):
    assert main(["export", "room.zarr", "-o", "memory://out.nc"]) == 2
    assert "is a URL" in capsys.readouterr().err and not Path("memory:").exists()
