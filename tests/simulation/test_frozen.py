"""A Python value that changes after it was compiled into a kernel is refused by name."""

import random
import re
import time
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import sohx
from sohx.backends import ArrayApiBackend
from sohx.models.binding import Binding
from sohx.simulation import frozen

GAS = sohx.Pressure(epsilon=0, gamma=1, kappa=1)
PULL = 0.0


def simulation(binding=Binding, backend="numpy", methods=None, cells=16, **options):
    body = {"name": "own", "bind": lambda self, domain, state: binding(self, domain, state)}
    model = type("Own", (sohx.Euler,), body | (methods or {}))(GAS)
    return sohx.Simulation(model, sohx.Grid(cells), {"rho": 1}, backend=backend, **options)


class Shake(Binding):
    t = 0.0

    def before_step(self, time):
        self.t = time

    def acceleration(self, cell, fluid):
        return float(np.cos(3 * self.t)), 0.0


class Cured(Binding):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.t = sohx.Parameter()

    def before_step(self, time):
        self.t.value = time

    def acceleration(self, cell, fluid):
        return cell.xp.cos(3 * cell[self.t]), 0.0


def test_it_is_refused_in_the_same_words_on_every_backend(backend):
    words = r"^at t = 0.01 .*Shake.t has changed from 0 to 0.01, but Shake.acceleration .*sohx.Parameter"
    for each in backend, ArrayApiBackend(np):
        with pytest.raises(sohx.RunError, match=words):
            simulation(Shake, each, dt=0.01).run(1)


def test_a_parameter_is_the_cure(backend):
    ds = simulation(Cured, backend, dt=0.02).run(1)
    assert ds.q_x[-1, 0, 0] == pytest.approx(0.02 * np.cos(3 * 0.02 * np.arange(50)).sum(), rel=1e-12)


@dataclass(slots=True)
class Slotted:
    gain: float = 0.0


def ways():
    """What the message names, how a hook reads the value, and how the host changes it."""
    enclosed, table = 0.0, {"wind": [0.0, 0.0]}

    def enclose(self):
        nonlocal enclosed
        enclosed = 3.0

    def helper(options=table):
        return options["wind"][1]

    def put(name, value):
        return lambda self: setattr(self, name, value)

    yield "Windy.small has", lambda self, cell: self.small[1], lambda self: self.small.fill(3)
    yield "Windy.large has", lambda self, cell: self.large[-1], lambda self: self.large.fill(3)
    yield "Windy.log has", lambda self, cell: len(self.log), lambda self: self.log.append(1)
    yield "Windy.on has", lambda self, cell: cell[self.field] if self.on else 0.0, put("on", True)
    yield "Windy.level has", lambda self, cell: self.twice, put("level", 3)
    yield "Windy.level has", lambda self, cell: vars(self).get("level", 0.0), put("level", 3)
    yield (
        "Windy.field has",
        lambda self, cell: cell[self.field],
        lambda s: setattr(s, "field", s.domain.field()),
    )
    yield "Windy.p.value has", lambda self, cell: self.p.value, lambda self: setattr(self.p, "value", 3)
    yield "Windy.a.b.gain has", lambda self, cell: self.a.b.gain, lambda self: setattr(self.a.b, "gain", 3)
    yield "the global PULL has", lambda self, cell: PULL, lambda self: globals().update(PULL=PULL + 1)
    yield "the variable enclosed has", lambda self, cell: enclosed, enclose
    yield "options['wind'][1] has", lambda self, cell: helper(), lambda self: table["wind"].__setitem__(1, 3)


@pytest.mark.parametrize(("name", "read", "change"), list(ways()))
def test_each_kind_of_value_is_named_before_the_step_that_would_miss_it(name, read, change):
    class Windy(Binding):
        level, on = 0.0, False

        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.small, self.large, self.log = np.zeros(2), np.zeros(100_000), []
            self.field, self.p, self.a = self.domain.field(), sohx.Parameter(), SimpleNamespace(b=Slotted())

        @property
        def twice(self):
            return 2 * self.level

        def after_step(self, time, dt):
            if 0.045 < time < 0.055:
                change(self)

        def acceleration(self, cell, fluid):
            return read(self, cell), 0.0

    with pytest.raises(sohx.RunError, match=rf"\(step 7\), .*{re.escape(name)} changed"):
        simulation(Windy, dt=0.01).run(1)


@pytest.mark.parametrize(
    ("hook", "answer"),
    [
        ("coefficients", lambda knob, self: (1.0, knob.value, 1.0)),
        ("relax", lambda knob, self, cell, fluid, dt: fluid.velocity * (1 - knob.value * dt)),
        ("splitting_correction", lambda knob, self, cell, fluid, dt: fluid.previous * (knob.value * dt)),
        ("soon_speed", lambda knob, self, cell, fluid, axis: abs(fluid.velocity[axis]) + knob.value),
    ],
)
def test_each_method_of_a_model_is_covered(hook, answer):
    knob = SimpleNamespace(value=0.3)
    bound = partial(answer, knob)
    run = simulation(methods={hook: lambda *arguments: bound(*arguments)})
    for _ in range(3):
        run.step()
    knob.value = 0.6
    with pytest.raises(sohx.RunError, match=rf"value has changed from 0.3 to 0.6, but Own.{hook} "):
        run.step()


@pytest.mark.parametrize("source", [random.random, time.perf_counter])
def test_a_value_with_no_name_is_found_too(source):
    noisy = type("Noisy", (Binding,), {"acceleration": lambda self, cell, fluid: (source(), 0.0)})
    with pytest.raises(sohx.RunError, match=r"such as a random number, has changed, but Noisy\.acceleration"):
        simulation(noisy).step()


def test_what_no_formula_reads_may_change():
    class Busy(Binding):
        calls = t = 0

        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.notes, self.field = {"pull": 0.3, "last": 0.0}, self.domain.field()

        def before_step(self, time):
            self.t, self.notes = time, {"pull": 0.3, "last": time}
            self.domain.backend.write(self.field, np.full((1, 20), 0.2), self.domain.region(2))

        def acceleration(self, cell, fluid):
            self.calls += 1
            _unused = fluid.rho * self.t
            return self.notes["pull"] + cell[self.field] + cell[sohx.Parameter(0.5)], 0.0

    assert simulation(Busy).run(1).q_x[-1, 0, 0] == pytest.approx(1.0)


def test_a_hook_that_the_scheme_does_not_use_may_change():
    knob = [0.3]
    run = simulation(methods={"splitting_correction": lambda *_: (knob[0], 0.0)}, order=1)
    knob[0] = 0.6
    assert run.run(0.1).q_x.max() == 0


def test_a_hook_that_works_only_on_arrays_is_left_alone():
    eager = type("Eager", (Binding,), {"acceleration": lambda self, cell, fluid: (np.cbrt(fluid.rho), 0.0)})
    assert simulation(eager, ArrayApiBackend(np)).run(0.5).q_x[-1, 0, 0] == pytest.approx(0.5)


def test_built_in_models_are_never_traced_again_and_others_seldom(monkeypatch):
    traces, recording = [], frozen.Recording
    monkeypatch.setattr(frozen, "Recording", lambda *given: traces.append(1) or recording(*given))
    model = sohx.SOH(force=(lambda x, y, t: t, 0))
    sohx.Simulation(model, sohx.Grid(8), {"rho": 0.5, "theta": 0}, backend="numpy").run(0.1)
    assert not traces
    run = simulation(Cured, dt=0.001)
    run.run(0.065)
    traces.clear()
    run.run(0.128)
    assert not traces


@pytest.mark.parametrize("how", ["launch", "steps"])
@pytest.mark.parametrize("on", ["numpy", ArrayApiBackend(np)])
def test_a_kernel_of_a_bindings_own_is_covered_unless_it_is_compiled_anew(how, on):
    class Kicked(Binding):
        kick, program = 0.0, None

        def kernel(self, cell):
            cell[self.state.groups[0][2]] = cell[self.state.groups[0][2]] + self.kick

        def before_step(self, time):
            self.kick = time
            if anew or self.program is None:
                work = getattr(self.domain, how)(self.kernel)
                self.program = self.domain.backend.program([work, self.state.fill()])
            self.program()

    anew = True
    assert simulation(Kicked, on, dt=0.01).run(0.04).q_y[-1, 0, 0] == pytest.approx(0.06)
    anew = False
    with pytest.raises(sohx.RunError, match=r"^Kicked\.kick has changed .* but the kernel Kicked\.kernel "):
        simulation(Kicked, on, dt=0.01).run(0.04)
