"""A user's own terms, against closed forms, and the mistakes that are refused by name."""

import runpy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.optimize import brentq
from stepping_tools import advanced, centres, stepped
from thorough import for_all

import sohx
from sohx.backends import ArrayApiBackend
from sohx.models import registry
from sohx.models.binding import Binding
from sohx.notation import dot, outer, xp

K = 2 * np.pi
GAS, DUST = sohx.Pressure(0, 1, 1, 1), sohx.Pressure(0, 1, 1, 0)


def model_with(base=sohx.Model, pressure=GAS, keywords=None, **members):
    namespace = {"name": "own", "pressure": pressure, "__annotations__": {"pressure": sohx.Pressure}}
    return dataclass(frozen=True)(type("Own", (base,), namespace | members))(**(keywords or {}))


def orders(error, cells=(32, 64)):
    return -np.diff(np.log2([error(n) for n in cells]))


@dataclass(frozen=True)
class Dyed(sohx.Model):
    name = "dyed"
    carried: ClassVar = {"dye": "a dye"}
    units: ClassVar = {"dye": "g"}

    spread: float = 0.01
    pressure: sohx.Pressure = GAS

    def sources(self, flow):
        return {"dye": self.spread * flow.laplacian(flow.dye) - flow.dye, "u": (xp.cos(3 * flow.time), 0)}

    @sohx.output("its slope along y", units="g/m")
    def slope(self, flow):
        return flow.grad(flow["dye"]).y


def dyed(cells, backend, spread=0.01, **solver):
    start = {"rho": 0.5, "q_y": 0.25, "dye": lambda x, y: np.sin(K * (x + y))}
    return sohx.Simulation(Dyed(spread), sohx.Grid(cells, cells), start, backend=backend, **solver)


def test_a_carried_field_with_sources_converges(backend):
    def error(cells):
        simulation = dyed(cells, backend)
        frame, (x, y) = advanced(simulation, 0.25), centres(simulation.grid)
        phase, size = K * (x + y - 0.125 - (1 - np.cos(0.75)) / 9), np.exp(-0.25 - 0.005 * K**2)
        return (
            abs(frame["dye"] - size * np.sin(phase)).mean()
            + abs(frame["slope"] / K - size * np.cos(phase)).mean()
        )

    assert orders(error, (16, 32)) > 1.8


def test_a_field_is_declared_once_for_input_output_and_restart(tmp_path):
    whole = dyed(12, "numpy").run(0.6, 0.2)
    dyed(12, "numpy").run(0.2, 0.2, tmp_path / "out.zarr")
    resumed = dyed(12, "numpy").run(0.6, 0.2, tmp_path / "out.zarr", resume=True)
    for name in ("dye", "slope", "steps"):
        np.testing.assert_array_equal(resumed[name], whole[name])
    assert (whole.dye.units, whole.slope.units, whole.slope.long_name) == ("g", "g/m", "its slope along y")


def test_a_flock_carries_a_field_that_is_only_declared(backend):
    model = model_with(sohx.SOH, carried={"age": "its age"}, sources=lambda self, flow: {"age": 1})
    frame = advanced(
        sohx.Simulation(model, sohx.Grid(8), {"rho": 0.5, "theta": 0.5, "age": 2}, backend=backend), 0.1
    )
    assert (frame["age"], frame["omega_y"]) == (pytest.approx(2.1), pytest.approx(np.sin(0.5)))


@pytest.mark.parametrize("pressure", [DUST, sohx.Pressure(1e-12)], ids=["no limit", "limit"])
def test_a_mass_flux_and_a_source_of_mass_converge(backend, pressure):
    terms = {
        "mass_flux": lambda self, flow: -0.02 * flow.grad(flow.rho) + flow.rho * sohx.notation.Vector(0.3, 0),
        "sources": lambda self, flow: {"rho": -0.5 * flow.rho},
    }

    def error(cells):
        grid = sohx.Grid(cells)
        start = {"rho": lambda x, y: 0.5 + 0.2 * np.sin(K * x), "q_y": lambda x, y: 1 + 0.4 * np.sin(K * x)}
        frame = advanced(
            sohx.Simulation(model_with(pressure=pressure, **terms), grid, start, backend=backend), 0.5
        )
        np.testing.assert_allclose(frame["q_y"], 2 * frame["rho"], rtol=1e-9)  # it moves as the mass does
        exact = np.exp(-0.25) * (0.5 + 0.2 * np.exp(-0.01 * K**2) * np.sin(K * (grid.x_centres - 0.15)))
        return abs(frame["rho"] - exact).mean()

    assert orders(error) > 1.8


def test_diffusion_of_mass_smooths_a_checkerboard():
    model = model_with(pressure=DUST, mass_flux=lambda self, flow: -flow.grad(flow.rho))
    start = {"rho": 1 + 0.1 * (-1.0) ** np.add(*np.mgrid[:8, :8])}
    frame = advanced(sohx.Simulation(model, sohx.Grid(8, 8), start, backend="numpy"), 0.05)
    assert abs(frame["rho"] - 1).max() < 1e-4


def test_a_speed_that_depends_on_the_density_converges(backend):
    """With u = 1 and no pressure this is traffic: ρ_t + (ρ (1 − ρ))_x = 0."""
    model = model_with(pressure=DUST, local_coefficients=lambda self, flow: {"speed": 1 - flow.rho})

    def start(x, y=0):
        return 0.3 + 0.1 * np.sin(K * x)

    def error(cells):
        grid = sohx.Grid(cells)
        frame = advanced(sohx.Simulation(model, grid, {"rho": start, "q_x": start}, backend=backend), 0.3)
        exact = [brentq(lambda r, x=x: r - start(x - 0.3 * (1 - 2 * r)), 0, 1) for x in grid.x_centres]
        return abs(frame["rho"] - exact).mean()

    assert orders(error, (64, 128)) > 1.8


def test_a_coefficient_gives_what_the_same_term_gives_as_a_source():
    def local(self, flow):
        return {"c": flow.rho, "lam": 2 * flow.rho}

    def sources(self, flow):
        return {
            "q": -flow.div((flow.rho - 1) * outer(flow.u, flow.q)) - flow.grad(2 * flow.rho**2 - flow.rho)
        }

    def difference(cells):
        start = {
            "rho": lambda x, y: 0.8 + 0.05 * np.sin(K * (x + y)),
            "q_x": 0.4,
            "q_y": lambda x, y: 0.1 * np.cos(K * x),
        }
        models = model_with(local_coefficients=local), model_with(sources=sources)
        one, other = (
            advanced(sohx.Simulation(m, sohx.Grid(cells, cells), start, backend="numpy"), 0.1) for m in models
        )
        return sum(abs(one[name] - other[name]).mean() for name in ("rho", "q_x", "q_y"))

    assert orders(difference, (24, 48)) > 1.8


@for_all(st.floats(-3, 1), st.floats(-3, 3), st.sampled_from([1, 2]), st.booleans(), quick=3, thorough=8)
def test_a_term_with_no_limit_on_the_step_is_stable(size, unit, order, as_binding):
    nu, speed = 10**size, 10**unit

    class Viscous(Binding):
        def acceleration(self, cell, fluid):
            rho, _, q = self.state.groups[0]
            v = [cell.shift(0, by)[q] / cell.shift(0, by)[rho] for by in (-1, 0, 1)]
            return 0.0, speed * nu * 24**2 * (v[0] - 2 * v[1] + v[2])

    members = {"sources": lambda self, flow: {"u": speed * nu * flow.laplacian(flow.u)}}
    if as_binding:
        members = {"bind": lambda self, domain, state: Viscous(self, domain, state)}
    model = model_with(pressure=sohx.Pressure(0, 1, 1, speed**2), **members)
    start = {"rho": 1, "q_y": speed * np.random.default_rng(0).uniform(-1, 1, (1, 24))}
    simulation = sohx.Simulation(model, sohx.Grid(24), start, backend="numpy", order=order)
    assert stepped(simulation, 70)["q_y"].std() < 0.7 * start["q_y"].std()
    assert simulation.time * speed > 70 * 0.5 / (24 + 2 * nu * 24**2)  # and the step is not timid


@pytest.mark.parametrize("name", ["q", "dye"])
def test_waves_that_only_a_source_makes_are_stable(name):
    terms = {"q": lambda flow: -4 * flow.grad(flow.rho), "dye": lambda flow: -2 * flow.grad(flow.dye).x}
    model = model_with(
        pressure=DUST, carried={"dye": ""}, sources=lambda self, flow: {name: terms[name](flow)}
    )
    grid = sohx.Grid(32)
    wave = 1 + 1e-3 * np.sin(K * grid.x_centres) + 1e-6 * np.random.default_rng(0).random((1, 32))
    frame = advanced(sohx.Simulation(model, grid, {"rho": wave, "dye": wave}, backend="numpy"), 4)
    assert 0.6e-3 < abs(frame["rho" if name == "q" else "dye"] - 1).max() < 1.01e-3


def test_a_source_of_mass_makes_no_pressure_before_it_jams():
    model = model_with(pressure=sohx.Pressure(), sources=lambda self, flow: {"rho": 0.5})
    frame = advanced(sohx.Simulation(model, sohx.Grid(4), {"rho": 0.25}, backend="numpy", dt=0.1), 1)
    assert frame["pressure"] == pytest.approx(1e-4 * 3**2, rel=0.3)


def test_no_mass_flux_passes_a_wall():
    model = model_with(pressure=DUST, mass_flux=lambda self, flow: (flow.rho, -flow.rho))
    frame = advanced(sohx.Simulation(model, sohx.Grid(6, 5, boundary="wall"), {"rho": 1}, backend="numpy"), 3)
    assert frame["rho"].sum() == pytest.approx(30) and frame["rho"][0, -1] > 25


def test_the_longest_step_is_kept_to():
    model = model_with(longest_step=lambda self, flow: 1e-3 / flow.rho)
    frame = stepped(sohx.Simulation(model, sohx.Grid(4), {"rho": [[1, 1, 2, 1]]}, backend="numpy"), 1)
    assert 2.5e-4 < frame["dt"] <= 5e-4


def test_a_fixed_step_that_a_term_cannot_take_is_warned_of():
    with pytest.warns(RuntimeWarning, match="the terms of Dyed are stable only up to about dt = 0.00"):
        dyed(16, "numpy", spread=1, dt=0.01).step()


@pytest.mark.parametrize("frozen", [True, False])
def test_every_model_takes_a_force(frozen):
    model = dataclass(frozen=frozen)(type("Own", (sohx.Model,), {"name": "own"}))
    frame = advanced(
        sohx.Simulation(model(force=(1, -2)), sohx.Grid(4, 4), {"rho": 0.5}, backend="numpy"), 0.5
    )
    assert (frame["q_x"], frame["q_y"]) == (pytest.approx(0.25), pytest.approx(-0.5))
    assert "force" not in model().settings()


def test_parameters_of_its_own_may_have_the_names_of_sohx():
    @dataclass(frozen=True)
    class Own(sohx.Model):
        sources: tuple
        force: float = 3.0

        def coordinates(self):
            return 0, 0

        def source(self, x, y):
            return x

    assert not stepped(sohx.Simulation(Own((1, 2)), sohx.Grid(4), {"rho": 0.5}, backend="numpy"), 1)[
        "q_x"
    ].any()


def test_a_case_file_sets_its_keys_fields_and_force(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    sohx.register_model(Dyed)
    (case := tmp_path / "case.toml").write_text(
        'model = { name = "dyed", spread = 0, force = [0, 2] }\ngrid.nx = 64\n'
        'initial = { rho = 1, dye = 3 }\nsolver.backend = "numpy"\nrun.t_end = 0.5'
    )
    last = sohx.load_case(case).run().isel(time=-1)
    assert (last.dye.values, last.q_y.values) == (pytest.approx(3 * np.exp(-0.5), rel=1e-4), pytest.approx(1))


def test_a_map_is_laid_on_the_grid_and_recorded(backend, tmp_path):
    @dataclass(frozen=True)
    class Grazing(sohx.Model):
        pasture: Any
        pressure: sohx.Pressure = DUST

        def sources(self, flow):
            return {"rho": flow.field(self.pasture) + flow.x * flow.y}

    def simulation(pasture):
        return sohx.Simulation(Grazing(pasture), grid, {"rho": 1}, backend=backend, dt=0.1)

    grid = sohx.Grid(5, 4, boundary="wall", obstacles=np.eye(4, 5, dtype=bool))
    x, y = centres(grid)
    frame = advanced(simulation(lambda x, y: 2 * x), 0.2)
    np.testing.assert_allclose(frame["rho"], (1 + 0.2 * (2 * x + x * y)) * ~np.eye(4, 5, dtype=bool))
    assert simulation(lambda x, y: x).settings() != simulation(lambda x, y: y).settings()


def test_fields_compare_cell_by_cell(backend):
    model = model_with(pressure=DUST, sources=lambda self, flow: {"rho": xp.where(flow.rho == 0, 0, 1.0)})
    simulation = sohx.Simulation(model, sohx.Grid(2), {"rho": [[0, 1]]}, backend=backend, dt=0.5)
    assert stepped(simulation, 1)["rho"][0] == pytest.approx([0, 1.5])


def test_each_group_may_have_its_own_source():
    model = model_with(sohx.Crowd, DUST, sources=lambda self, flow: {"rho": [flow.rho[1], -flow.rho[1]]})
    frame = advanced(sohx.Simulation(model, sohx.Grid(4), {"rho": [0.1, 0.4]}, backend="numpy", dt=0.02), 1)
    assert frame["rho"][:, 0, 0] == pytest.approx([0.5 - 0.4 / np.e, 0.4 / np.e], rel=1e-4)


@pytest.mark.slow
def test_toner_and_tu_make_a_band_that_travels(tmp_path, monkeypatch):
    example = Path(__file__).parents[2] / "examples" / "toner_tu.py"
    assert len(example.read_text().splitlines()) < 40
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.setattr("sys.argv", ["toner_tu.py", "--quick"])
    monkeypatch.chdir(tmp_path)
    start = {"rho": lambda x, y: 1.05 + 0.01 * np.sin(K * x / 64), "q_x": 0.05**0.5}
    model = runpy.run_path(str(example))["TonerTu"]()
    rho = sohx.Simulation(model, sohx.Grid(128, x=(0, 64)), start).run(800, 10).rho.values[-3:, 0]
    assert rho.min() < 0.9 and rho.max() > 1.2  # gas below the onset of order, and a band above it
    spectrum = np.fft.rfft(rho)[:, 1]
    assert abs(spectrum) == pytest.approx(abs(spectrum[0]), rel=0.02)
    assert 0.5 < -np.angle(spectrum[1] / spectrum[0]) * 64 / K / 10 < 1.5


class Idle(Binding):
    pass


class Misplaced(Binding):
    def sources(self, flow):
        return {}


def returning(answer):
    return lambda self, flow: answer(flow) if callable(answer) else answer


REFUSED = {
    "Own.source would be ignored. Did you mean sources": {"source": returning({})},
    "Own.acceleration would be ignored: it is a method of a Binding": {"acceleration": returning((1, 0))},
    "Misplaced.sources would be ignored: it is a method of a Model": {
        "bind": lambda *given: Misplaced(*given)
    },
    "force and potential would be ignored": {
        "bind": lambda *given: Idle(*given),
        "keywords": {"force": (1, 0)},
    },
    r"it must take the flow alone": {"sources": lambda self, cell, fluid: {}},
    "go in local_coefficients": {"coefficients": returning((1, 1, 1))},
    "Own.c = 2 would be ignored": {"base": sohx.SOH, "c": 2},
    "returns 'die', which it cannot set.*'dye'": {"carried": {"dye": ""}, "sources": returning({"die": 1})},
    "must return a dict": {"sources": returning(lambda flow: flow.q)},
    "must be a vector": {"sources": returning(lambda flow: {"q": flow.rho})},
    "must be a scalar": {"sources": returning(lambda flow: {"rho": flow.u})},
    "flow.field": {"sources": returning({"rho": np.ones((1, 8))})},
    "the flow has no 'rh0'.*'rho'": {"sources": returning(lambda flow: {"rho": flow.rh0})},
    "is not a formula.*xp": {"sources": returning(lambda flow: {"rho": np.exp(flow.rho)})},
    "is not a formula.*branch": {"sources": returning(lambda flow: {"rho": 1 if flow.rho > 0 else 0})},
    "flow.grad cannot be used here": {
        "local_coefficients": returning(lambda flow: {"c": flow.grad(flow.rho).x})
    },
    "speed in a jam is 2": {"pressure": sohx.Pressure(), "local_coefficients": returning({"speed": 2})},
    "must be above 0": {"longest_step": returning(0)},
    "field 'pressure' has a name that is taken": {"carried": {"pressure": ""}},
    "carried must be a dict": {"carried": ("dye",)},
    "output 'energy' must be a scalar": {"energy": sohx.output("")(returning(lambda flow: flow.q))},
}


@pytest.mark.parametrize(
    "engine", ["numba", "numpy", ArrayApiBackend(np)], ids=["numba", "numpy", "untraced"]
)
@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_work_is_refused_before_the_run(message, engine):
    model = model_with(**REFUSED[message])
    with pytest.raises(sohx.InputError, match=message):
        sohx.Simulation(
            model,
            sohx.Grid(8),
            {"rho": 0.5} | ({"theta": 0} if isinstance(model, sohx.SOH) else {}),
            backend=engine,
        )


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"sources": returning(lambda flow: {"rho": xp.log(flow.rho)})}, "the terms of Own give NaN"),
        (
            {"speed": sohx.output("")(returning(lambda flow: dot(flow.q, flow.q) / flow.rho))},
            "'speed' of Own is NaN",
        ),
        (
            {"local_coefficients": returning(lambda flow: {"c": xp.log(flow.rho)})},
            "returns NaN or infinity for rho = 0",
        ),
    ],
)
def test_a_value_that_is_not_finite_stops_the_run_by_name(members, message):
    with pytest.raises(sohx.SohxError, match=message), np.errstate(all="ignore"):
        sohx.Simulation(model_with(**members), sohx.Grid(4), {"rho": [[1, 0, 1, 1]]}, backend="numpy").run(
            0.1
        )


def test_a_python_value_that_changes_under_a_term_is_refused():
    strength = {"now": 1.0}
    model = model_with(sources=lambda self, flow: {"rho": strength["now"]})
    simulation = sohx.Simulation(model, sohx.Grid(4), {"rho": 1}, backend="numpy")
    strength["now"] = 2.0
    with pytest.raises(sohx.RunError, match=r"strength.*Own.sources is compiled"):
        simulation.step()


def test_the_published_scheme_refuses_added_terms():
    with pytest.raises(sohx.InputError, match="has no viscosity, repulsion, rotation or terms"):
        dyed(8, "numpy", scheme="degond-hua")
