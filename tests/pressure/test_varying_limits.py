import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import strategies as st
from stepping_tools import advanced, stepped
from thorough import for_all, slow, slow_but

import sohx
from sohx import InputError, Pressure
from studies.verification import pressures

KINDS = ["fixed", "carried"]
PEN = sohx.Grid(20, 16, boundary="wall", obstacles=lambda x, y: np.hypot(x - 0.5, y - 0.85) < 0.15)


def step_up(x, y):
    return 1.0 + 2 * (x + 0.3 * y > 0.62)


def simulation(kind, model, grid, start, rho_max, law=(1e-5,), **solver):
    fixed = {"rho_max": rho_max} if kind == "fixed" else {}
    start = start if fixed else start | {"rho_max": rho_max}
    keys = dict(zip(("epsilon", "kappa"), law, strict=False))
    return sohx.Simulation(
        model(pressure=Pressure(**keys, **fixed)), grid, start, **{"backend": "numpy", **solver}
    )


def herds(kind, model=sohx.Euler, grid=PEN, **solver):
    """Two discs that meet in vacuum."""

    def rho(x, y):
        return 0.85 * step_up(x, y) * (np.hypot(abs(x - 0.5) - 0.22, y - 0.5) < 0.2)

    start = {"rho": rho, "q_x": lambda x, y: rho(x, y) * np.sign(0.5 - x)}
    if model is sohx.SOH:
        start = {"rho": rho, "theta": lambda x, y: 0.2 + np.pi * (x > 0.5)}
    if model is sohx.Crowd:
        start = {
            "rho": [lambda x, y: rho(x, y) * (x < 0.5), lambda x, y: rho(x, y) * (x > 0.5)],
            "w_x": [3, -3],
        }
    return simulation(kind, model, grid, start, step_up, **solver)


@pytest.mark.parametrize("problem", ["fixed limit", "carried limit"])
def test_a_closed_form_is_met_at_second_order(problem):
    coarse, fine = (pressures.error(problem, cells, 0.1, backend="numpy") for cells in (32, 64))
    assert math.log2(coarse / fine) > 1.8


@pytest.mark.parametrize(("epsilon", "kappa", "order"), [slow(1e-2, 1, 2), (1e-8, 0, 2), slow(1e-8, 1, 1)])
def test_a_contact_stirs_nothing(epsilon, kappa, order):
    assert pressures.stirring(epsilon, kappa, order=order, backend="numpy") < 1e-9


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("force", [None, (0, 0)])
def test_an_even_filling_stays_at_rest(kind, force):
    def model(pressure):
        return sohx.Euler(pressure, force=force)

    start = {"rho": lambda x, y: 0.9 * step_up(x, y)}
    frame = stepped(simulation(kind, model, PEN, start, step_up, (1e-3, 1)), 5)
    assert abs(frame["q_x"]).max() + abs(frame["q_y"]).max() < 1e-9
    assert frame["pressure"].max() == pytest.approx(1e-3 * 81 + 0.81)


def check_jam(run, t_end):
    ds = run.run(t_end, t_end / 4, progress=False)
    assert ds.rho.min() >= 0
    assert (ds.rho < ds.rho_max).all()
    assert 0.98 < ds.sohx.filling().max() < 1
    assert 0.99 < ds.rho_max.min() < ds.rho_max.max() < 3.03
    np.testing.assert_allclose(ds.sohx.mass()[-1], ds.sohx.mass()[0], rtol=100 * np.finfo(run.dtype).eps)
    return ds


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("model", "order"), [slow(sohx.Euler, 1), (sohx.SOH, 2), (sohx.Crowd, 2)])
def test_herds_jam_below_their_local_limit(kind, model, order):
    ds = check_jam(herds(kind, model, order=order), 0.16)
    assert ds.sohx.jammed_area()[0] == 0 < ds.sohx.jammed_area().max() < 0.2
    if kind == "carried":
        volume = (ds.sohx.filling() * ds.open_fraction).sum(("x", "y"))
        np.testing.assert_allclose(volume, volume[0], rtol=1e-13)


@pytest.mark.parametrize("kind", slow_but(KINDS, "fixed"))
def test_every_backend_jams_in_float32(backend, kind):
    check_jam(herds(kind, grid=sohx.Grid(20, 8), backend=backend, dtype="float32"), 0.08)


def test_a_shock_into_each_side_has_the_speed_of_its_own_density():
    """Jams of the densities 1 and 4 stop streams at 0.5 of them. Both have the same pressure, 2ρ(Δu)²."""
    start = {"rho": lambda x, y: np.where(x < 0.5, 0.5, 2), "q_x": lambda x, y: np.where(x < 0.5, 1, -2)}
    grid = sohx.Grid(200, boundary="open")
    run = simulation("carried", sohx.Euler, grid, start, lambda x, y: 1 + 3 * (x > 0.5), (1e-10,))
    advanced(run, 0.05)
    impulse = 0.0  # the pressure flickers as the fronts cross cells
    while run.time < 0.1:
        run.step(0.1)
        impulse += (frame := run.frame())["dt"] * frame["pressure"][0, 100]
    jammed = grid.x_centres[frame["rho"][0] > 0.75 * frame["rho_max"][0]]
    assert jammed[[0, -1]] == pytest.approx([0.3, 0.6], abs=0.011)
    assert impulse / 0.05 == pytest.approx(4, rel=0.03)


@for_all(st.sampled_from(KINDS), st.floats(-4, 4), quick=2, thorough=4)
def test_the_unit_of_density_does_not_matter(kind, power):
    def run(unit):
        start = {
            "rho": lambda x, y: 0.8 * unit * step_up(x, y),
            "q_x": lambda x, y: unit * np.sin(2 * np.pi * x),
        }
        law = 1e-4 * unit, 0.1 * unit
        found = simulation(kind, sohx.Euler, sohx.Grid(24), start, lambda x, y: unit * step_up(x, y), law)
        return advanced(found, 0.1)["rho"] / unit

    np.testing.assert_allclose(run(10**power), run(1), atol=1e-6)


@pytest.mark.parametrize("kind", slow_but(KINDS, "carried"))
def test_a_run_resumes_bit_for_bit_and_only_with_its_limit(kind, tmp_path):
    path, grid = tmp_path / "run.zarr", sohx.Grid(20, 8)
    start = herds(kind, grid=grid).run(0.04, 0.04, path, progress=False).isel(time=0).load()
    other = simulation(
        kind, sohx.Euler, grid, {name: start[name] for name in ("rho", "q_x")}, np.full((8, 20), 3)
    )
    with pytest.raises(InputError, match="other settings"):
        other.run(0.08, 0.04, path, resume=True, progress=False)
    resumed = herds(kind, grid=grid).run(0.08, 0.04, path, resume=True, progress=False)
    whole = herds(kind, grid=grid)
    for name, values in whole.run(0.08, 0.04, progress=False).items():
        np.testing.assert_array_equal(resumed[name], values)
    again = sohx.Simulation(whole.model, grid, resumed.isel(time=-1), backend="numpy")
    np.testing.assert_allclose((again.frame() | again.static())["rho_max"], resumed.isel(time=-1).rho_max)


def test_an_inflow_brings_its_own_limit_into_that_of_the_law():
    grid = sohx.Grid(40, boundary={"left": sohx.Inflow(rho=2, q_x=2, rho_max=4), "right": "outflow"})
    model = sohx.Euler(Pressure(1e-3, rho_max=2))
    frame = advanced(sohx.Simulation(model, grid, {"rho": 1, "q_x": 1}, backend="numpy"), 0.5)
    assert frame["rho_max"][0, [5, 35]] == pytest.approx([4, 2], rel=1e-5)
    np.testing.assert_allclose(frame["pressure"], model.pressure.total(1), rtol=1e-6)


@pytest.mark.parametrize("timed", [False, True])
def test_inflows_meet_a_fixed_limit_along_their_sides(timed):
    def rho_max(x, y):
        return 1 + 2 * y

    def rho(x, y):
        return 0.9 * rho_max(x, y)

    state = {"rho": rho, "q_x": rho}
    feed = sohx.Inflow(state | {"q_y": lambda x, y, t: 0 * t} if timed else state)
    grid = sohx.Grid(7, 5, boundary={"left": feed, "top": feed, "right": "open", "bottom": "wall"})
    frame = stepped(simulation("fixed", sohx.Euler, grid, state, rho_max, (1e-3, 1)), 4)
    np.testing.assert_allclose(frame["pressure"], 1e-3 * 81 + 0.81, rtol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_mass_that_a_model_adds_takes_up_room(kind):
    @dataclass(frozen=True)
    class Births(sohx.Euler):
        def sources(self, flow):
            return {"rho": 1.0}

    frame = advanced(
        simulation(kind, Births, sohx.Grid(4), {"rho": 0.5, "q_x": 0.5}, np.full(4, 2.0), dt=0.1), 1
    )
    np.testing.assert_allclose(frame["pressure"], 1e-5 * 3**2, rtol=1e-6)


def test_a_region_sets_the_limit_and_the_law_gives_the_rest():
    edits = {"initial.rho": 0.1, "model.pressure.rho_max": 2, "grid.nx": 24, "grid.ny": 15}
    frame = sohx.load_case("sizes", edits).simulation(backend="numpy").frame()
    assert frame["rho_max"][7, [0, 7, 17]] == pytest.approx([2, 1, 3])


def test_a_jam_cannot_be_measured_without_its_limit():
    ds = herds("carried").run(0.01, variables=["rho"], progress=False)
    with pytest.raises(InputError, match="needs 'rho_max'"):
        ds.sohx.jammed_area()


@pytest.mark.parametrize(
    ("law", "start", "solver", "words"),
    [
        ({}, {"rho_max": lambda x, y: 1 - x}, {}, r"below initial.rho_max, but their ratio is 1.33"),
        ({"rho_max": lambda x, y: 1 - x}, {}, {}, r"below pressure.rho_max, .* at x = 0.625"),
        ({}, {"rho_max": -1}, {}, "initial.rho_max must be > 0"),
        ({"rho_max": lambda x, y: 1.0 * (x < 0.5)}, {}, {}, "pressure.rho_max must be > 0"),
        ({"rho_max": lambda x, y, t: 1 + t}, {}, {}, "cannot depend on time"),
        ({"rho_max": step_up}, {"rho_max": 1}, {}, "Keep one"),
        ({"epsilon": 0}, {"rho_max": 1}, {}, "needs a pressure law with a limit"),
        ({"epsilon": 0, "rho_max": step_up}, {}, {}, "epsilon = 0 removes the limit"),
        ({}, {"rho_max": 1}, {"scheme": "degond-hua"}, "'degond-hua' has no rho_max that varies"),
    ],
)
def test_a_limit_that_cannot_work_is_refused_by_name(law, start, solver, words):
    with pytest.raises(InputError, match=words):
        sohx.Simulation(sohx.Euler(Pressure(**law)), sohx.Grid(4), {"rho": 0.5} | start, **solver)


def test_pedestrians_refuse_a_field():
    with pytest.raises(InputError, match="must be a number for Pedestrians"):
        sohx.Pedestrians(pressure=Pressure(rho_max=step_up))
