"""How each kind of data is read, and what is measured in a run to compare with it."""

import json
from pathlib import Path

import numpy as np
import pytest

import sohx
from sohx.fitting.entries import Setting
from sohx.fitting.free import parse_free, resolve
from sohx.fitting.sources import Sources
from studies.fitting.synthetic import ROOM

CORRIDOR = {
    "name": "thin-1",
    "floor_plan": "POLYGON ((0 0, 6 0, 6 1.6, 0 1.6, 0 0))",
    "groups": [
        {
            "inflow": [[0, 0.5], [10, 0]],
            "entrance": "POLYGON ((0 0, 1 0, 1 1.6, 0 1.6, 0 0))",
            "exits": ["POLYGON ((5.6 0, 6 0, 6 1.6, 5.6 1.6, 5.6 0))"],
        }
    ],
    "line": "LINESTRING (3 1.6, 3 0)",
    "area": "POLYGON ((2.5 0, 3.5 0, 3.5 1.6, 2.5 1.6, 2.5 0))",
    "doi": "ignored",
    # At 1.25 m/s. The last half person enters at 9 s, about 2.5 m from the line, and starts from rest.
    "measured": {"flow": 0.5, "density": 0.5 / 1.6 / 1.25, "last_crossing": 11.2, "speed": 9},
}


def runs_of(case, to, overrides=None, **read):
    return Sources(Setting.of(case, overrides), to, read).runs


def errors_of(run):
    return run.errors(run.data.observe(run.case.simulation()))


@pytest.fixture
def room(tmp_path):
    (tmp_path / "room.toml").write_text(ROOM)
    return "room.toml"


def in_other_units(ds):
    ds = ds.assign_coords(x=ds.x * 100, time=(ds.time + 5) * 1000).rename(time="t")
    ds.x.attrs["units"], ds.t.attrs["units"] = "cm", "ms"
    return ds


@pytest.mark.parametrize(
    ("change", "read"),
    [
        (lambda ds: ds.isel(x=slice(None, None, -1), time=[3, 1, 4]).transpose("x", "y", "time"), {}),
        (lambda ds: ds.isel(y=0, drop=True).drop_vars("x"), {}),
        (lambda ds: ds.isel(time=2), {}),
        (lambda ds: ds.coarsen(x=4).mean(), {"averaged": True}),
        (lambda ds: ds.interp(x=np.linspace(0.1, 0.9, 77)), {}),
        (lambda ds: ds.rename(rho="density"), {"rename": {"density": "rho"}}),
        (in_other_units, {"start": 5}),
    ],
)
def test_the_layout_of_fields_does_not_matter(change, read, wave, measured):
    change(measured).to_netcdf("data.nc")
    (run,) = runs_of(wave, "data.nc", {"model.pressure.kappa": 1.3}, **read)
    assert errors_of(run) == pytest.approx({"rho": 0, "q_x": 0}, abs=1e-9)


def test_large_fields_are_compared_in_blocks_and_stores_are_read(wave, monkeypatch):
    monkeypatch.setattr("sohx.fitting.fields._MOST_VALUES", 100)
    sohx.load_case(wave).run(output="data.zarr", variables=["rho"])
    (run,) = runs_of(wave, "data.zarr")
    assert run.data.measures[0].values.shape == (5, 1, 16)
    assert errors_of(run) == pytest.approx({"rho": 0}, abs=1e-12)


def test_any_model_is_fitted_to_its_mass(wave):
    Path("mass.csv").write_text("time,mass\n0.1,0.5\n0.2,0.5\n")
    assert errors_of(*runs_of(wave, "mass.csv")) == pytest.approx({"mass": 0.6 / 0.5 - 1})


@pytest.mark.parametrize(
    "text",
    [
        "time,door,out\n30,4,2\n60,9,\n",
        "Evacuated (people);Door count;Time [min]\r\n;9;1\r\n2;4;0,5\r\n",
        "# t_ms door exited\n30000 -4 2\n60000 -9 nan\n",
        "Drill 2\ntime,,door,out\nmin,,people,people\n0.5,,4,2\n1,,9,\n",
        "frame,crossed_door,people_out\n300,4,2\n600,9,NA\n",
    ],
)
def test_headers_decide_what_counts_mean(text, room):
    Path("n.csv").write_text(text)
    found = {m.name: m for m in runs_of(room, "n.csv", frame_rate=10)[0].data.measures}
    np.testing.assert_allclose([found["door"].time, found["door"].values], [[30, 60], [4, 9]])
    np.testing.assert_equal(found["exited"].values, [2, np.nan])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,gate\n1,2\n2,3\n", "can count: hall, door"),
        ("time,count\n1,2\n2,3\n", "can count: hall, door"),
        ("time,door [1/s]\n1,2\n2,3\n", "not a rate"),
        ("time [fortnights],door\n1,2\n2,3\n", "cannot convert"),
        ("frame,door\n1,2\n2,3\n", "--frame-rate"),
        ("time,door\n1,2\n2,5\n3,1\n", "no running total"),
        ("time,door\n1700000000,2\n1700000001,5\n", "start=1700000000"),
        ("1,2\n2,3\n3,5\n", "no header"),
    ],
)
def test_unclear_counts_are_refused(text, message, room):
    Path("n.csv").write_text(text)
    with pytest.raises(sohx.InputError, match=message):
        runs_of(room, "n.csv")


def test_trajectories_take_a_unit_and_count_heads_seen_beyond_a_wall(room):
    rows = [f"{i} {n} {1200 + 10 * n} {y}\n" for i, y in enumerate((160, 225)) for n in range(28)]
    Path("walks.txt").write_text("".join(rows))
    (run,) = runs_of(room, "walks.txt", unit="cm", frame_rate=8)
    found = {measure.name: measure.values for measure in run.data.measures}
    assert found.keys() == {"density", "speed", "line door"}
    assert found["line door"][-1] == 2
    assert np.nanmax(found["speed"]) == pytest.approx(0.8, rel=0.03)


def test_experiments_are_measured_as_the_inflow_dictates():
    stuck = {**CORRIDOR, "name": "late_1", "t_end": 8, "weight": 2, "measured": {"last_crossing": 5}}
    Path("runs.json").write_text(json.dumps([CORRIDOR, stuck, {**stuck, "t_end": 0.5, "series": "s"}]))
    Path("model.toml").write_text('model = { name = "pedestrians", speed = 1.25 }\ngrid.spacing = 0.2')
    thin, late, never = runs_of("model.toml", "runs.json")
    assert [(run.series, run.weight) for run in (thin, late, never)] == [("thin", 1), ("late", 2), ("s", 2)]
    assert errors_of(thin) == pytest.approx({"flow": 0, "density": 0, "last_crossing": 0}, abs=0.04)
    outcome = late.data.observe(late.case.simulation())
    assert outcome.remark == "the floor did not empty"
    assert 8 < outcome.values[0] < 24


def test_keys_start_from_their_defaults_and_keep_to_their_ranges(room, wave):
    keys = "model.walking.jam_density,groups.0.speed,groups[0].people=:50,model.urgency=2:4"
    jam, speed, people, urgency = resolve(parse_free(keys), sohx.load_case(room))
    assert jam.start == sohx.Walking().jam_density and jam.low > 0
    assert (speed.start, speed.high) == (1.4, 15)
    assert (people.start, people.low, people.high) == (40, 0, 50)
    assert urgency.start == 3
    (phase,) = resolve(parse_free({"initial.rho.wave.phase": (-1, 1)}), sohx.load_case(wave))
    assert phase.start == 0
