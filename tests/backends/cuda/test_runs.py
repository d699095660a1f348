"""Whole simulations against the numpy backend, and the faults known from CuPy's own solvers."""

import numpy as np
import pytest
from scenarios import SCENARIOS, advanced, simulation
from thorough import slow_but

import sohx
from sohx.backends import get_backend

STEPS = 8
# Each backend solves the pressure equation to 1e-9 per step, or to 1e-6 in single precision.
AGREEMENT = {"float64": 1e-7, "float32": 2e-4}


def assert_agree(sim, reference):
    found, expected = sim.frame(), reference.frame()
    assert found["steps"] == expected["steps"]
    for name in expected.keys() - {"newton_iterations", "linear_iterations"}:
        assert found[name].dtype == expected[name].dtype
        allowed = AGREEMENT[sim.dtype.name] * max(1, np.nanmax(abs(expected[name])))
        np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=allowed, err_msg=name)
    # A wrong preconditioner would still converge, only more slowly.
    assert found["linear_iterations"] <= 1.1 * expected["linear_iterations"] + 2


def assert_same_bits(found, expected):
    assert found.keys() == expected.keys()
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)


@pytest.mark.parametrize(
    "name",
    slow_but(SCENARIOS, "soh-channel", "soh-published", "soh-classical-vacuum", "euler-line", "pedestrians"),
)
def test_agrees_with_numpy_and_restarts_bit_for_bit(gpu, name):
    sim = advanced(simulation(name, gpu), STEPS - 3)
    saved = sim.checkpoint()
    assert_agree(advanced(sim, 3), advanced(simulation(name, "numpy"), STEPS))
    assert (sim.frame()["linear_iterations"] > 0) == (sim.model.pressure.epsilon > 0)

    resumed = simulation(name, gpu)
    resumed.restore(saved)
    assert_same_bits(advanced(resumed, 3).checkpoint(), sim.checkpoint())


@pytest.mark.usefixtures("gpu")
def test_the_stencil_product_agrees_too():
    sim = advanced(simulation("soh-channel", get_backend("cupy", sparse=False)), STEPS)
    assert_agree(sim, advanced(simulation("soh-channel", "numpy"), STEPS))


@pytest.mark.usefixtures("gpu")
def test_graphs_change_no_bit():
    backends = [get_backend("cupy", sparse=False, graphs=graphs) for graphs in (True, False)]
    assert_same_bits(*(advanced(simulation("soh-channel", backend), 4).checkpoint() for backend in backends))


def test_a_store_resumes_bit_for_bit(gpu, tmp_path):
    whole = simulation("soh-periodic", gpu).run(0.04, 0.02)
    simulation("soh-periodic", gpu).run(0.02, 0.02, tmp_path / "run.zarr")
    resumed = simulation("soh-periodic", gpu).run(0.04, 0.02, tmp_path / "run.zarr", resume=True)
    assert resumed.sizes["time"] == 3
    assert resumed.equals(whole)


def test_an_exact_warm_start_stays_exact(gpu):
    """CuPy's own cg would divide 0 by 0."""
    sim = sohx.Simulation(sohx.SOH(), sohx.Grid(12, 9), {"rho": 0.9, "theta": 0.0}, backend=gpu)
    frame = advanced(sim, 3).frame()
    np.testing.assert_allclose(frame["rho"], 0.9, rtol=1e-13)
    np.testing.assert_allclose(frame["omega_x"], 1, rtol=1e-13)


@pytest.mark.parametrize("name", ["soh-periodic", "soh-classical-vacuum"])
def test_a_nan_stops_the_run_and_names_the_place(gpu, name):
    """CuPy's own cg would iterate on it to the last."""
    sim = simulation(name, gpu, dt=1e-3)
    saved = sim.checkpoint()
    saved["rho_0"][9, 17] = np.nan
    sim.restore(saved)
    with pytest.raises(sohx.RunError, match=r"at t = 0 .* x = "):
        sim.step()
    assert sim.frame()["linear_iterations"] == 0
