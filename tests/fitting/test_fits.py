"""Whole fits: what they recover, what they warn of, and what they write."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sohx
from sohx.cli import main
from sohx.fitting.trials import Trials
from studies.fitting import synthetic
from studies.fitting.synthetic import HERD, HERD_TRUTH, ROOM, ROOM_TRUTH

KAPPA = "model.pressure.kappa"


def test_a_herd_is_recovered_from_noisy_fields_on_other_cells_and_times(client, tmp_path):
    small = {"grid.nx": 16, "grid.ny": 16, "run.t_end": 0.2, "solver.backend": "numpy", "solver.order": 1}
    run = synthetic.load(tmp_path, "herd", HERD, HERD_TRUTH | small).run(every=0.025)
    data = synthetic.noisy_fields(run.isel(x=slice(None, None, 2)), np.random.default_rng(0), 0.02)
    fit = sohx.fit("herd.toml", data, list(HERD_TRUTH), overrides=small, client=client)
    assert fit.values == pytest.approx(HERD_TRUTH, rel=0.03)
    assert all(low < HERD_TRUTH[key] < high for key, (low, high) in fit.intervals.items())
    assert fit.converged and not fit.warnings
    assert fit.case.model.c == fit.values["model.c"]
    assert sorted(os.listdir()) == ["herd.toml", "wave.toml"]


@pytest.mark.parametrize("kind", ["counts", "trajectories"])
def test_a_walking_speed_is_recovered(kind, client, tmp_path):
    short, rng = {"run.t_end": 6, "model.walking.headway": 0.5}, np.random.default_rng(0)
    truth = synthetic.load(tmp_path, "room", ROOM, ROOM_TRUTH | short)
    text = (
        synthetic.noisy_counts(truth.run(), rng) if kind == "counts" else synthetic.ranked_walks(truth, rng)
    )
    Path("data.txt").write_text(text)
    start = short | {"model.speed": 1.25}
    fit = sohx.fit("room.toml", "data.txt", "model.speed", overrides=start, client=client, max_evaluations=6)
    assert fit.values["model.speed"] == pytest.approx(ROOM_TRUTH["model.speed"], rel=0.03)


def test_the_command_writes_a_case_that_runs_from_elsewhere(wave, measured, client, capsys):
    np.save("start.npy", measured.rho[0].to_numpy())
    text = wave.read_text().replace("rho = {", 'rho = "start.npy"  # {') + 'output = "old.zarr"\n'
    wave.write_text(text)
    measured.to_netcdf("data.nc")
    command = [
        "fit",
        "wave.toml",
        "--to",
        "data.nc",
        "--free",
        KAPPA,
        "--scheduler",
        client.scheduler.address,
    ]
    assert main([*command, "-o", "a/b/best.toml", "--progress"]) == 0
    printed = capsys.readouterr()
    assert "95%" in printed.out and "so far" in printed.err
    written = Path("a/b/best.toml").read_text()
    assert "# A sound wave" in written and "# a guess" in written and "old.zarr" not in written
    np.testing.assert_allclose(sohx.load_case("a/b/best.toml").run().rho, measured.rho, atol=2e-4)
    report = json.loads(Path("a/b/best.json").read_text())
    assert report["runs"]["data"]["errors"]["q_x"] < 0.01 * report["runs"]["data"]["errors_at_start"]["q_x"]
    assert Path("a/b/best.png").read_bytes().startswith(b"\x89PNG")
    assert main([*command, "-o", "a/b/best.toml"]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main([*command, "--dry-run"]) == 0
    assert not list(Path().glob("wave-fit*"))


def test_a_stopped_fit_resumes_to_the_same_values(wave, measured, client, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())
    whole = sohx.fit(wave, measured, KAPPA, client=client)
    with pytest.warns(RuntimeWarning, match="did not converge: it reached its limit of 3"):
        part = sohx.fit(wave, measured, KAPPA, "out", client=client, max_evaluations=3)
    assert not part.converged and part.report["runs_made"] == 3
    next(Path("out/wave-fit.runs").glob("*.npz")).write_bytes(b"PK damaged")
    rest = sohx.fit(wave, measured, KAPPA, "out", client=client, resume=True)
    assert rest.values == whole.values
    assert (rest.report["runs_reused"], rest.report["runs_made"]) == (2, whole.report["runs_made"] - 2)
    with pytest.raises(sohx.InputError, match="begun with other cases or data"):
        sohx.fit(wave, measured * 1.01, KAPPA, "out", client=client, resume=True)


def test_values_that_the_data_do_not_fix_are_named(wave, measured, client):
    """Only λκ acts on the flow, and without `slowing` its density does nothing."""
    herd = {"model.name": "soh", "initial.theta": 1.0, "model.slowing_density": 1, "run.t_end": 0.1}
    data = sohx.load_case(wave, herd | {"model.speed": 1.05}).run()
    free = f"model.lam,{KAPPA},model.slowing_density,model.speed=0.5:1"
    with pytest.warns(RuntimeWarning):
        fit = sohx.fit(wave, data, free, overrides=herd, client=client)
    said = " ".join(fit.warnings)
    assert f"model.lam: it trades off against {KAPPA}" in said
    assert "model.slowing_density: it has no effect" in said
    assert "model.speed: it ended at its upper bound, 1." in said
    assert fit.intervals["model.lam"][1] == np.inf
    assert fit.report["parameters"]["model.lam"]["interval"][1] is None


@dataclass(frozen=True, eq=False)
class Fragile(sohx.Euler):
    """It cannot run above some κ."""

    most: float = 1.0

    def bind(self, domain, state):
        if self.pressure.kappa > self.most:
            raise sohx.RunError("too stiff")
        return super().bind(domain, state)


def test_failed_trials_are_stepped_back_from_and_owned_up_to(wave, measured, client, monkeypatch):
    from sohx.models import registry

    for name, value in vars(registry).items():
        if isinstance(value, dict) and not name.startswith("__"):
            monkeypatch.setattr(registry, name, dict(value))
    sohx.register_model("fragile", Fragile)
    with pytest.warns(RuntimeWarning, match="should be higher, but runs fail there"):
        fit = sohx.fit(
            wave, measured, KAPPA, overrides={"model.name": "fragile", "model.most": 1.1}, client=client
        )
    assert 1.09 < fit.values[KAPPA] <= 1.1
    assert "too stiff" in fit.report["failed_trials"][0]


@pytest.mark.parametrize("method", ["refit", "step"])
def test_each_series_is_predicted_from_the_others(method, wave, client):
    """The two series disagree, so each fold must find the other's value."""
    tables = ""
    for name, kappa, level in (("a-1", 1.1, 0.5), ("b_1", 1.2, 0.7)):
        sohx.load_case(wave, {KAPPA: kappa, "initial.rho.value": level}).run().to_netcdf(f"{name}.nc")
        tables += f'[[runs]]\ndata = "../{name}.nc"\nset.initial.rho.value = {level}\n'
    Path("lists").mkdir()
    Path("lists/runs.toml").write_text(tables + "weight = 9\n")
    fit = sohx.fit(
        wave, "lists/runs.toml", KAPPA, overrides={KAPPA: 1.17}, client=client, cross_validate=method
    )
    held_out = fit.report["cross_validation"]
    assert 1.185 < fit.values[KAPPA] < 1.195  # and 1.15 without the weight
    assert held_out["method"] == method
    folds = {series: fold["values"][KAPPA] for series, fold in held_out["folds"].items()}
    assert folds == pytest.approx({"a": 1.2, "b": 1.1}, rel=0.005)
    assert held_out["runs"]["b_1"]["errors"]["q_x"] > 3 * fit.report["runs"]["b_1"]["errors"]["q_x"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"free": "model.viscosty"}, "Did you mean 'viscosity'"),
        ({"free": "modle.c"}, "not a known key"),
        ({"free": "grid.nx"}, "whole number"),
        ({"free": "solver.order"}, "no value near"),
        ({"free": "model.name"}, "not a number"),
        ({"free": "model.pressure"}, "Name one of its keys"),
        ({"free": "solver.dt"}, "no number to start from"),
        ({"free": "run.t_end"}, "cannot be fitted"),
        ({"free": f"{KAPPA}=2"}, "LOW:HIGH"),
        ({"free": f"{KAPPA}=2:1"}, "from low to high"),
        ({"free": f"{KAPPA}=-2:-1"}, "Widen"),
        ({"free": f"{KAPPA},{KAPPA}"}, "twice"),
        ({"free": "initial.rho.wave.cycles.0,initial.rho.wave.cycles.-2"}, "one value twice"),
        ({"to": "absent.csv"}, "does not exist"),
        ({"to": xr.Dataset({"height": (("time", "x"), [[1.0]])})}, "holds height"),
        ({"read": {"strat": 1}}, "Did you mean 'start'"),
        ({"read": {"set": {KAPPA: 2}}}, "cannot set it"),
        ({"cross_validate": True}, "two series"),
        ({"output": "wave.toml", "overwrite": True}, "which the fit reads"),
        ({"output": "out.zarr"}, "must end in .toml"),
    ],
)
def test_bad_input_is_refused_before_any_run(change, message, wave, monkeypatch):
    monkeypatch.setattr(Trials, "run", None)
    data = xr.Dataset({"rho": (("time", "x"), np.ones((1, 32)))}, {"time": [0.1]})
    with pytest.raises(sohx.InputError, match=message):
        sohx.fit(wave, **{"to": data, "free": KAPPA, "output": "out.toml", **change})
    assert os.listdir() == ["wave.toml"]
