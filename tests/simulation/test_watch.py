import dataclasses
import subprocess
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi_tools import launcher
from scipy.integrate import quad
from stepping_tools import stepped
from thorough import for_all

import sohx
from sohx.models.binding import Binding
from sohx.models.conservation import pressure_and_energy
from sohx.schemes import SCHEMES
from sohx.simulation.watch import Watch
from sohx.stencils.parts import ByGroup, Vector

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

GAS = sohx.Pressure(epsilon=0, gamma=2, kappa=1)
WAVE = {"rho": lambda x, y: 0.5 + 0.1 * np.sin(2 * np.pi * x), "q_x": 0.2}
STILL = {"rho": 0.5}


def simulation(model=None, boundary="periodic", initial=WAVE, grid=None, **options):
    grid = grid or sohx.Grid(16, boundary=boundary)
    return sohx.Simulation(
        model or sohx.Euler(GAS), grid, initial, **{"backend": "numpy", "order": 1} | options
    )


@pytest.fixture
def spoil(monkeypatch):
    """Makes the default scheme multiply one part of the state by a factor in each step."""
    scheme = SCHEMES["compact"]

    def spoil(part, factor):
        def step(old, given):
            new = scheme.step(old, given)
            return new._replace(state=new.state._replace(**{part: getattr(new.state, part) * factor}))

        monkeypatch.setitem(SCHEMES, "compact", dataclasses.replace(scheme, step=step))

    return spoil


@pytest.mark.parametrize(("dtype", "leak"), [("float64", 1e-7), ("float32", 1e-3)])
def test_a_scheme_that_loses_mass_stops(spoil, backend, dtype, leak):
    spoil("rho", 1 - leak)
    with pytest.raises(
        sohx.RunError, match=r"\(step 1\), the mass is not conserved: it has changed by -"
    ) as info:
        simulation(backend=backend, dtype=dtype).step()
    assert float(str(info.value).split("by ")[1].split(",")[0]) == pytest.approx(-0.5 * leak, rel=0.01)


def test_the_group_and_the_carried_quantity_are_named(spoil):
    crowd = {"rho": [0.2, 0.3], "w_x": [1, -1], "w_y": [0, 0.5]}
    spoil("rho", ByGroup([1.0, 1.001]))
    with pytest.raises(sohx.RunError, match="the mass of group 1 is not conserved"):
        simulation(sohx.Crowd(pressure=GAS), "wall", crowd).step()
    spoil("carried", ByGroup([0.999, 1.0]))
    with pytest.raises(sohx.RunError, match=r"the total of rho \* w_x of group 0 is not conserved"):
        simulation(sohx.Crowd(pressure=GAS), "wall", crowd).step()


def test_mass_may_only_fall_through_outflow_sides(spoil):
    assert stepped(simulation(boundary="outflow"), 40)["rho"].mean() < 0.45
    spoil("rho", 1.1)
    with pytest.raises(sohx.RunError, match=r"mass is not conserved: it has changed by \+"):
        stepped(simulation(boundary="outflow"), 4)


def test_lost_momentum_warns_once_and_only_along_an_axis_that_keeps_it(spoil):
    spoil("q", Vector(0.99, 0.99))
    channel = sohx.Grid(8, 8, boundary={"x": "wall", "y": "periodic"})
    with pytest.warns(RuntimeWarning, match="the momentum along y is not conserved") as caught:
        stepped(simulation(grid=channel, initial={"rho": 0.5, "q_x": 0.1, "q_y": 0.2}), 20)
    assert [warning.filename.endswith("stepping_tools.py") for warning in caught] == [True]


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_energy_may_grow_by_a_thousandth_and_no_more(spoil, unit):
    def stream(gain):
        spoil("q", Vector(1.0, (1 + gain) ** 0.5))
        model = sohx.Euler(sohx.Pressure(epsilon=0), force=(0, 0))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            simulation(model, initial={"rho": unit, "q_y": unit**2}).step()
        return [str(warning.message) for warning in caught]

    assert stream(0.9e-3) == []
    (message,) = stream(1.1e-3)
    assert (
        f"energy has grown in a closed box, where it can only fall: from {unit**3 / 2:g} at t = 0" in message
    )


@pytest.mark.parametrize("pull", [{"force": (-1, 0)}, {"potential": lambda x, y: x + 1000}])
def test_a_fall_turns_potential_energy_into_motion(spoil, pull):
    def fall():
        model, grid = sohx.Euler(sohx.Pressure(0, 2, 1, 0.1), **pull), sohx.Grid(64, boundary="wall")
        return stepped(simulation(model, grid=grid, initial=STILL, order=2), 32)

    assert fall()["q_x"].min() < -0.1
    spoil("q", 1.05)
    with pytest.warns(RuntimeWarning, match="energy has grown"):
        fall()


@settings(max_examples=20)
@given(
    st.sampled_from([0.5, 1, 1.4, 2, 3]), st.sampled_from([0, 0.01]), st.floats(0.1, 10), st.floats(0.2, 0.99)
)
def test_the_internal_energy_is_the_work_of_compression(gamma, epsilon, rho_max, share):
    law, rho = sohx.Pressure(epsilon, gamma, rho_max, 0.3), rho_max * np.array([0, 0.1, share])
    pressure, energy = pressure_and_energy(np, law, rho)
    work = quad(lambda s: law.total(s) / s**2, rho[1], rho[2])[0]
    assert energy[0] == 0
    assert pressure == pytest.approx(law.total(rho))
    assert energy[2] / rho[2] - energy[1] / rho[1] == pytest.approx(work)


class Births(Binding):
    """Raises the density by 1% in each step from t = `start` on."""

    start = 0.0

    def after_step(self, time, dt):
        if time >= self.start:
            backend, rho = self.domain.backend, self.state.groups[0][0]
            backend.write(rho, 1.01 * backend.read(rho))
            backend.program(self.state.fill())()


def own(binding=Binding, declared=None, **methods):
    methods["bind"] = lambda self, domain, state: binding(self, domain, state)
    if declared is not None:
        methods["conserves"] = lambda self: declared
    return dataclass(frozen=True)(type("Own", (sohx.Euler,), methods))(GAS)


def faster(self, cell, fluid, dt):
    return fluid.velocity * (1 + dt)


class Wind(Binding):
    def acceleration(self, cell, fluid):
        return 1.0, 0.0


@pytest.mark.parametrize(
    ("model", "field"),
    [
        (own(Births), "rho"),
        (own(Wind), "q_x"),
        (own(relax=faster), "q_x"),
        (sohx.Euler(GAS, force=(1, 0)), "q_x"),
        (sohx.Euler(GAS, potential=lambda x, y: -x), "q_x"),
    ],
)
def test_a_source_raises_no_alarm(model, field):
    sim = simulation(model)
    before = sim.frame()[field].mean()
    assert stepped(sim, 16)[field].mean() > 1.1 * before


def test_a_declaration_is_held_to_but_does_not_bind_a_subclass_with_more_sources():
    with pytest.warns(RuntimeWarning, match="energy has grown.* Check the sources of Own"):
        stepped(simulation(own(declared={"energy"}, relax=faster)), 16)

    class Faster(type(own(declared={"energy", "momentum"}))):
        relax = faster

    assert stepped(simulation(Faster(GAS)), 16)["q_x"].mean() > 0.22


def test_a_model_that_has_declared_nothing_only_warns(spoil):
    spoil("rho", 0.999)
    with pytest.warns(RuntimeWarning, match="the mass is not conserved"):
        assert simulation(own(relax=faster)).run(0.2).time[-1] == 0.2


def test_a_binding_can_account_for_the_mass_that_it_adds():
    class Counted(Births):
        count = 0

        def after_step(self, time, dt):
            super().after_step(time, dt)
            self.count += 1

        def mass_gained(self):
            return [0.5 * (1.01**self.count - 1)]

    assert stepped(simulation(own(Counted, {"mass"})), 16)["rho"].mean() == pytest.approx(0.5 * 1.01**16)


def test_a_fault_in_the_last_step_of_a_run_is_seen_and_the_frames_before_it_stay():
    class Late(Births):
        start = 0.185

    with pytest.raises(sohx.RunError, match=r"at t = 0.2 \(step 20\), the mass") as info:
        simulation(own(Late, {"mass"}), dt=0.01).run(0.2, every=0.1)
    assert list(info.value.dataset.time) == [0, 0.1]


@pytest.mark.parametrize("declared", [{"mas"}, "mass", 3])
def test_a_wrong_declaration_is_refused(declared):
    with pytest.raises(sohx.InputError, match=r"Own.conserves\(\) must return a set of names among 'mass'"):
        simulation(own(declared=declared))


def test_pedestrians_are_counted_through_their_exits(spoil):
    def evacuation():
        return sohx.load_case("bottleneck", {"grid.spacing": 0.4}).simulation(backend="numpy", order=1)

    assert stepped(evacuation(), 64)["exited"].sum() > 1
    spoil("rho", 0.999)
    with pytest.raises(sohx.RunError, match="the mass of group 0 is not conserved"):
        evacuation().step()


def test_a_restored_state_is_a_new_start():
    sim, other = simulation(), simulation(initial={"rho": 0.9, "q_x": -1})
    stepped(sim, 3)
    sim.restore(other.checkpoint())
    assert stepped(sim, 16)["q_x"] == pytest.approx(-1)


def test_a_resumed_run_is_held_to_the_energy_of_its_first_start(spoil):
    initial = {"rho": 0.5, "q_x": lambda x, y: 0.5 * np.sin(np.pi * x)}
    first = simulation(boundary="wall", initial=initial)
    stepped(first, 56)
    spoil("q", 1.3)
    resumed = simulation(boundary="wall", initial=initial)
    resumed.restore(first.checkpoint())
    resumed.run(resumed.time + 1e-3)  # it gains energy, but stays below the start
    with pytest.warns(RuntimeWarning, match="energy has grown.* at t = 0 to"):
        stepped(resumed, 7)


@for_all(
    st.sampled_from([sohx.Euler, sohx.SOH, sohx.Crowd]),
    st.sampled_from([{"order": 1}, {"order": 2}, {"scheme": "degond-hua"}]),
    st.sampled_from(["float64", "float32"]),
    st.sampled_from(["periodic", "wall"]),
    st.integers(0, 1000),
    quick=6,
    thorough=12,
)
def test_sound_runs_raise_no_alarm(kind, method, dtype, boundary, seed):
    random = np.random.default_rng(seed)
    cut = {"obstacles": random.random((6, 8)) < 0.1} if "order" in method else {}
    rho, (one, other) = random.uniform(0.5, 0.9, (6, 8)), random.uniform(-0.3, 0.3, (2, 6, 8))
    initial = {
        sohx.Euler: {"rho": rho, "q_x": one, "q_y": other},
        sohx.SOH: {"rho": rho, "theta": one},
        sohx.Crowd: {"rho": [rho / 2, rho[::-1] / 2], "w_x": [one, other]},
    }[kind]
    grid = sohx.Grid(8, 6, boundary=boundary, **cut)
    sim = simulation(kind(), grid=grid, initial=initial, dtype=dtype, **method)
    assert stepped(sim, 16)["steps"] == 16


@pytest.mark.parametrize("landing", [False, True])
def test_looks_are_rare(monkeypatch, landing):
    looks, measure = [], Watch._measure
    monkeypatch.setattr(
        Watch, "_measure", lambda self, clock: looks.append(clock.steps) or measure(self, clock)
    )
    sim = simulation(dt=0.01)
    for step in range(1, 601):
        sim.step(0.01 * step if landing else None)
    assert looks == [0, 1, 8, 16, 32, 64, 128, 256, *([384, 512] if landing else [512])]


@pytest.mark.slow
def test_ranks_watch_the_whole_grid_together():
    script = Path(__file__).with_name("watched_ranks.py")
    subprocess.run([*launcher(2), sys.executable, script], check=True, timeout=120)
