import sys
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from stepping_tools import advanced, centres, stepped
from thorough import slow

import sohx
from sohx.models import get_model, model_names, registry

METHODS = [{"scheme": "degond-hua"}, {"order": 1}, {"order": 2}]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("beta", [0.02, 3])
def test_the_speed_relaxes_exactly(backend, method, beta):
    initial = {"rho": 0.5, "omega_x": 0.3, "omega_y": 0}
    simulation = sohx.Simulation(
        sohx.SOH(beta=beta), sohx.Grid(4), initial, backend=backend, dt=0.01, **method
    )
    truth = solve_ivp(lambda t, u: (1 - u * u) * u / beta, (0, 0.05), [0.3], rtol=1e-12, atol=1e-14).y[0, -1]
    np.testing.assert_allclose(stepped(simulation, 5)["omega_x"], truth, rtol=1e-10)


@pytest.mark.parametrize("steering", [{"force": (0, 2)}, {"potential": lambda x, y: -2 * y}])
def test_a_force_turns_a_flock_at_second_order(backend, steering):
    def error(dt):
        grid, initial = sohx.Grid(4, 4, (0, 4), (0, 4)), {"rho": 0.5, "theta": 0}
        frame = advanced(sohx.Simulation(sohx.SOH(**steering), grid, initial, backend=backend, dt=dt), 0.5)
        return abs(frame["omega_y"] - np.tanh(2 * 0.5)).max()

    assert error(0.01) < 1e-3
    assert error(0.01) / error(0.005) > 3.6


def test_a_gas_settles_into_a_potential(backend):
    grid, law = sohx.Grid(50, boundary="wall"), sohx.Pressure(epsilon=0, gamma=1, kappa=1)
    balanced = np.exp(-grid.x_centres)
    model = sohx.Euler(law, potential=lambda x, y: x)
    frame = advanced(sohx.Simulation(model, grid, {"rho": balanced}, backend=backend), 1)
    np.testing.assert_allclose(frame["rho"][0], balanced, atol=5e-3)


def test_a_flock_from_noise_moves_at_the_vicsek_speed(backend):
    model, grid = sohx.SOH.from_noise(1), sohx.Grid(128)
    assert (model.speed, model.c, model.lam) == pytest.approx(
        (0.446390, 0.186767 / 0.446390, 1 / 0.446390), 1e-5
    )
    initial = {"rho": lambda x, y: 2 + np.sin(2 * np.pi * x), "theta": 0}
    frame = advanced(sohx.Simulation(model, grid, initial, backend=backend), 0.5)
    assert abs(frame["rho"] - initial["rho"](grid.x_centres - 0.5 * 0.446390, 0)).mean() < 2e-3


def test_groups_that_share_the_pressure_move_as_one_gas(backend):
    grid = sohx.Grid(60)
    total, parts = 0.8 + 0.1 * np.sin(2 * np.pi * grid.x_centres), (0.2, 0.3, 0.5)
    q = total * 0.5 * np.cos(2 * np.pi * grid.x_centres)
    groups = {"rho": [part * total for part in parts], "q_x": [part * q for part in parts]}
    crowd = sohx.Crowd(beta=np.inf, share_pressure=True)
    mixed = stepped(sohx.Simulation(crowd, grid, groups, backend=backend, dt=4e-3), 30)
    gas = stepped(sohx.Simulation(sohx.Euler(), grid, {"rho": total, "q_x": q}, backend=backend, dt=4e-3), 30)
    assert gas["rho"].max() > 0.98
    for part, rho in zip(parts, mixed["rho"], strict=True):
        np.testing.assert_allclose(rho, part * gas["rho"], atol=1e-7)


@pytest.mark.parametrize("share", [False, slow(True)])
def test_a_smooth_crowd_converges_at_second_order(backend, share):
    def final(cells):
        grid = sohx.Grid(cells)
        wave = np.sin(2 * np.pi * grid.x_centres)
        # Streams that pass faster than sound: slower ones are unstable at every wavelength.
        initial = {"rho": [0.3 + 0.03 * wave, 0.3], "q_x": [0.45, -0.45], "w_x": [1.5 + 0.1 * wave, -1.6]}
        model = sohx.Crowd(0.2, sohx.Pressure(0.02), share)
        frame = advanced(sohx.Simulation(model, grid, initial, backend=backend, dt=0.25 / cells), 0.25)
        return np.array([frame[name] for name in ("rho", "q_x", "w_x")]).reshape(6, 64, -1).mean(axis=-1)

    coarse, middle, fine = final(64), final(128), final(256)
    assert np.log2(abs(coarse - middle).mean() / abs(middle - fine).mean()) > 1.8


def test_an_empty_cell_has_no_direction(backend):
    grid = sohx.Grid(40, 6)
    initial = {"rho": lambda x, y: np.where(abs(x - 0.2) < 0.1, 0.8, 0), "theta": 0.3}
    frame = stepped(sohx.Simulation(sohx.SOH(), grid, initial, backend=backend), 2)
    empty = frame["rho"] == 0
    assert empty[abs(centres(grid)[0] - 0.7) < 0.1].all()
    np.testing.assert_allclose(np.hypot(frame["omega_x"], frame["omega_y"]), ~empty, atol=1e-12)


def test_flocks_that_cancel_exactly_keep_unit_speed(backend):
    grid = sohx.Grid(11, boundary="wall")
    rho, heading = np.where(np.arange(11) == 5, 0, 0.5), np.where(np.arange(11) < 5, 1, -1)
    frame = stepped(sohx.Simulation(sohx.SOH(), grid, {"rho": rho, "omega_x": heading}, backend=backend), 1)
    np.testing.assert_allclose(np.hypot(frame["omega_x"], frame["omega_y"]), 1, atol=1e-12)


@dataclass(frozen=True)
class Damped(sohx.Model):
    rate: float = 2.0

    def relax(self, cell, fluid, dt):
        return tuple(u * cell.xp.exp(-self.rate * dt) for u in fluid.velocity)


@pytest.fixture
def empty_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


@pytest.mark.parametrize("method", METHODS)
def test_a_registered_model_runs_from_a_case_file(backend, method, empty_registry, tmp_path):
    sohx.register_model("damped", Damped)
    (tmp_path / "case.toml").write_text(
        "model = { name = 'damped', rate = 3 }\ngrid.nx = 8\n"
        "initial = { rho = 0.5, q_x = 0.5 }\nrun.t_end = 1"
    )
    simulation = sohx.load_case(tmp_path / "case.toml").simulation(backend=backend, **method)
    np.testing.assert_allclose(advanced(simulation, 0.2)["q_x"], 0.5 * np.exp(-0.6), rtol=1e-12)
    assert simulation.settings()["model"] == {"name": "damped", "rate": 3}


def test_an_installed_package_adds_a_model(empty_registry, tmp_path, monkeypatch):
    (tmp_path / "sheep_model.py").write_text("import sohx\nclass Sheep(sohx.SOH): pass\n")
    (info := tmp_path / "sheep-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: sheep\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[sohx.models]\nsheep = sheep_model:Sheep\nlost = nowhere:Lost\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "sheep" in model_names()
    assert get_model("sheep") is sys.modules["sheep_model"].Sheep
    with pytest.raises(sohx.InputError, match=r"'lost'.*does not load"):
        get_model("lost")


def test_the_registry_refuses_clashes_and_strangers(empty_registry):
    with pytest.raises(sohx.InputError, match="exists already"):
        sohx.register_model("soh", Damped)
    with pytest.raises(sohx.InputError, match="not a subclass"):
        sohx.register_model(dict)
    with pytest.raises(sohx.InputError, match="Did you mean 'crowd'"):
        get_model("crowds")


@pytest.mark.parametrize(("boundary", "order"), [("periodic", 2), ("outflow", 1)])
def test_the_solver_s_noise_does_not_stir_a_far_tail(backend, boundary, order):
    """Within its tolerance, a solve may leave the pressure of a density far above the true one."""
    start = {"rho": [1e-80, 1e-78], "w_x": 0}
    simulation = sohx.Simulation(
        sohx.Crowd(), sohx.Grid(12, boundary=boundary), start, backend=backend, order=order, dt=0.01
    )
    simulation.step()
    noise = 1e-30 * (1 + 0.1 * np.random.default_rng(0).random((1, 12)))
    simulation.restore(simulation.checkpoint() | {"p1": noise, "p1_before": noise})
    frame = stepped(simulation, 1)
    assert abs(frame["q_x"] / frame["rho"]).max() < 1e-6
