import os
import subprocess
import sys
import threading

import array_api_strict
import numpy as np
import pytest
from stepping_tools import stepped
from thorough import slow

import sohx
from sohx.backends import ArrayApiBackend, get_backend
from sohx.check import run_checks
from sohx.machine.ranks import Ranks
from sohx.space.slab import Slab


def collision(backend, cells=150, **options):
    case = sohx.load_case("collision", {"grid.nx": cells, "grid.ny": cells - 3, "solver": None})
    return case.simulation(backend=backend, **options)


@pytest.mark.parametrize("scheme", ["compact", "degond-hua"])
def test_threads_do_not_change_a_bit(scheme):
    one, three = (stepped(collision(get_backend("numba", threads=n), scheme=scheme), 12) for n in (1, 3))
    np.testing.assert_equal(three, one)


def test_simulations_can_run_in_several_python_threads():
    frames = []
    simulations = [collision(get_backend("numba", threads=2)) for _ in range(3)]
    threads = [threading.Thread(target=lambda s=s: frames.append(stepped(s, 8))) for s in simulations[:2]]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    np.testing.assert_equal(frames, [stepped(simulations[2], 8)] * 2)


@pytest.mark.parametrize("options", [{"scheme": "degond-hua"}, {"order": 1}, {"order": 2}])
@pytest.mark.parametrize("other", ["numpy", slow("strict")])
def test_the_same_formulas_run_as_written_and_compiled(other, options):
    eager = ArrayApiBackend(array_api_strict) if other == "strict" else other
    ours, theirs = (stepped(collision(backend, 20, dt=4e-3, **options), 6) for backend in ("numba", eager))
    assert ours["rho"].max() > 0.98
    for name in ("rho", "omega_x", "omega_y"):
        np.testing.assert_allclose(theirs[name], ours[name], atol=1e-7)


def evaluate(backend, formula, values, kind="max"):
    slab = Slab(backend, Ranks(), values.dtype, values.shape[1], [0, len(values)], (True, True))
    source, target, totals = slab.field(), slab.field(), backend.totals(result=kind)
    backend.write(source, values)

    def kernel(cell):
        cell[target] = value = formula(cell.xp, cell[source])
        cell.reduce(totals["result"], value)

    backend.program(slab.launch(kernel))()
    return backend.read(target), totals.read()["result"]


FORMULAS = {
    "powers": lambda xp, x: x**3 + x**-1.5 + x**0.25 + x**0 + x**1.4 + x ** (1 / 3),
    "exponentials": lambda xp, x: xp.exp(-40 * x) + xp.log(x) + xp.tanh(x),
    "angles": lambda xp, x: xp.sin(x) * xp.cos(x) + xp.hypot(x, 2 * x),
    "choices": lambda xp, x: xp.where((x > 1) & ~(x >= 2) | (x == 0.5), -x, xp.clip(x, 0.7, 2.5)),
    "steps": lambda xp, x: xp.floor(x) + xp.sign(x - 1) + xp.astype(xp.isfinite(x), x.dtype),
}


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_compiled_functions_agree_with_numpy(name, dtype):
    values = np.random.default_rng(0).uniform(0.01, 3, (3, 37)).astype(dtype)
    expected, rounding = FORMULAS[name](np, values), 30 * float(np.finfo(dtype).eps)
    found, total = evaluate(get_backend("numba"), FORMULAS[name], values, "sum")
    np.testing.assert_allclose(found, expected, rtol=rounding, atol=rounding)
    assert total == pytest.approx(float(expected.sum()), rel=10 * rounding)


ELEMENTARY = {"exp": lambda xp, x: xp.exp(x), "log": lambda xp, x: xp.log(x)} | {
    f"power {y}": lambda xp, x, y=y: x**y for y in (0.4, -0.6, 1 / 3, 2.3, 18.9, 17, -21)
}


@pytest.mark.parametrize("name", ELEMENTARY)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_compiled_exp_log_and_powers_hold_over_the_whole_range(name, dtype):
    random, limits = np.random.default_rng(0), np.finfo(dtype)
    ends = [0, 1, -1, np.inf, np.nan, limits.max, limits.tiny, -limits.max] * 250
    spread = np.exp2(random.uniform(limits.minexp, limits.maxexp, 2000))
    values = np.array(
        [ends, spread, *random.uniform([[-760], [0], [0.999]], [[720], [4], [1.001]], (3, 2000))]
    )
    with np.errstate(all="ignore"):
        expected = ELEMENTARY[name](np, values.astype(dtype))
    found, _ = evaluate(get_backend("numba"), ELEMENTARY[name], values.astype(dtype))
    roundings = 12 if name == "power 18.9" else 3  # the rounding of log x counts y times
    np.testing.assert_allclose(found, expected, rtol=roundings * limits.eps, atol=limits.tiny)


@pytest.mark.parametrize("backend_name", ["numba", "numpy"])
@pytest.mark.parametrize("cell", [(0, 0), (1, 20), (2, 36)])
def test_a_maximum_does_not_hide_a_nan(backend_name, cell):
    values = np.ones((3, 37))
    values[cell] = np.nan
    assert np.isnan(evaluate(get_backend(backend_name), lambda xp, x: x, values)[1])


def test_a_kernel_that_branches_is_told_what_to_use():
    with pytest.raises(TypeError, match=r"xp\.where"):
        evaluate(get_backend("numba"), lambda xp, x: x if x > 0 else -x, np.ones((2, 2)))


@pytest.mark.slow
def test_the_cache_is_reused_and_survives_damage(tmp_path):
    program = (
        "import sohx, sys;"
        "s = sohx.Simulation(sohx.SOH(c={}), sohx.Grid(9), dict(rho=0.5, theta=1), order=1);"
        "s.step(); print(round(s.frame()['rho'].sum(), 9), 'numba' in sys.modules)"
    )

    def run(c, compiles, **environment):
        environment |= {"SOHX_CACHE_DIR": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "numba")}
        command = [sys.executable, "-c", program.format(c)]
        printed = subprocess.check_output(command, env=os.environ | environment, text=True)
        assert printed.split() == ["4.5", str(compiles)]
        return {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}

    compiled = run(1.3, compiles=True)
    assert {path.suffix for path in compiled} == {".bin"}
    assert run(1.7, compiles=False) == compiled
    for path in compiled:
        path.write_bytes(path.read_bytes()[:100])
    run(1.3, compiles=True, NUMBA_DISABLE_JIT="1")
    assert all(path.stat().st_size > 100 for path in compiled)


def test_every_check_passes():
    results = list(run_checks("numba"))
    assert [result for result in results if not result.passed] == []
    assert len(results) == 9


def test_the_checks_catch_a_faulty_backend():
    class Forgetful(type(get_backend("numba"))):
        def write(self, field, values, region=None):
            super().write(field, np.float16(values), region)

    assert not next(run_checks(Forgetful())).passed
