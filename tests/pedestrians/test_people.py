"""Delays, spreads of speed and waypoints."""

import numpy as np
import pytest
from scipy import stats
from shapely import LineString, box

from sohx import FloorPlan, Group, InputError, Pedestrians, Simulation
from sohx.pedestrians.spread import Spread

CORRIDOR, START, EAST = box(0, 0, 8, 2), box(0, 0, 2, 2), LineString([(8, 0), (8, 2)])
DISTRIBUTIONS = [
    ({"distribution": "uniform", "low": 2, "high": 9}, stats.uniform(2, 7)),
    ({"distribution": "normal", "mean": 3, "sd": 2}, stats.truncnorm(-1.5, np.inf, 3, 2)),
    ({"distribution": "normal", "mean": 5, "sd": 2, "low": 4, "high": 8}, stats.truncnorm(-0.5, 1.5, 5, 2)),
    ({"distribution": "lognormal", "mu": 1.2, "sigma": 0.4}, stats.lognorm(0.4, scale=np.exp(1.2))),
    ({"distribution": "gamma", "shape": 1.3, "scale": 3}, stats.gamma(1.3, scale=3)),
    ({"distribution": "gamma", "mean": 6, "sd": 3}, stats.gamma(4, scale=1.5)),
    ({"distribution": "weibull", "shape": 1.2, "scale": 4}, stats.weibull_min(1.2, scale=4)),
]


def run(group, floor=CORRIDOR, t_end=90, every=1, backend="numba", others=(), **model):
    groups = [Group(**{"start": START, "exits": EAST} | group), *others]
    model = Pedestrians(groups, stop_when_empty=True, **model)
    return Simulation(model, FloorPlan(floor).grid(0.2), backend=backend).run(t_end, every)


def time_of(ds):
    return float(ds.sohx.evacuation_time())


def test_a_delay_only_shifts_the_run():
    prompt, late = run({"people": 10}), run({"people": 10, "delay": 7})
    assert time_of(late) - time_of(prompt) == pytest.approx(7, abs=0.06)
    np.testing.assert_array_equal(late["rho"].sel(time=6), prompt["rho"].sel(time=0))
    assert late["peak_density"][0].max() == prompt["peak_density"][0].max()


@pytest.mark.parametrize(
    ("delay", "expected"), DISTRIBUTIONS, ids=lambda one: getattr(one, "get", str)("distribution")
)
def test_people_set_off_as_their_distribution_says(delay, expected):
    ds = run({"people": 10, "delay": delay}, t_end=8)
    np.testing.assert_allclose(ds["delayed"][:, 0], 10 * expected.sf(ds["time"]), atol=1e-9)
    np.testing.assert_allclose(ds["inside"] + ds["exited"], 10, rtol=1e-12)


def test_a_lognormal_distribution_has_the_mean_and_spread_given():
    values = Spread("lognormal", mean=60, sd=20).quantiles((np.arange(20_000) + 0.5) / 20_000)
    assert (values.mean(), values.std()) == pytest.approx((60, 20), rel=2e-3)


def test_those_who_stand_still_are_in_the_way():
    standing = Group(density=3, start=box(3, 0, 6, 2), exits=EAST, delay=80)
    free, hindered = (run({"people": 2}, others=others, t_end=40) for others in ([], [standing]))
    assert float(hindered.sohx.evacuation_time(by_group=True)[0]) > 1.5 * time_of(free)
    np.testing.assert_array_equal(hindered["rho"][-1, 1], hindered["rho"][0, 1])


def test_classes_of_speed_are_gausss_rule():
    speeds, shares = Spread("normal", mean=1.34, sd=0.1).classes(3)
    np.testing.assert_allclose(speeds, 1.34 + 0.1 * np.sqrt(3) * np.array([-1, 0, 1]), atol=1e-3)
    np.testing.assert_allclose(shares, [1 / 6, 2 / 3, 1 / 6], atol=2e-3)
    nodes, weights = np.polynomial.legendre.leggauss(5)
    speeds, shares = Spread("uniform", low=1, high=2).classes(5)
    np.testing.assert_allclose([speeds, shares], [1.5 + nodes / 2, weights / 2], atol=1e-5)


def test_a_crowd_spreads_out_with_its_speeds():
    speed = {"distribution": "uniform", "low": 0.7, "high": 1.6}
    ds = run({"people": 1, "speed": speed, "exits": "LINESTRING (30 0, 30 2)"}, box(0, 0, 30, 2), 12)
    assert ds["rho"].sizes["group"] == 1
    along = ds["rho"].sel(time=[8, 12]).sum(["group", "y"])
    mean, square = ((along * ds["x"] ** n).sum("x").values / along.sum("x").values for n in (1, 2))
    assert np.diff(mean)[0] / 4 == pytest.approx(1.15, rel=0.01)
    walked = np.array([8, 12]) - 0.3
    assert np.diff(square - mean**2)[0] == pytest.approx(0.9**2 / 12 * np.diff(walked**2)[0], rel=0.05)


def test_an_inflow_brings_every_class():
    speed = {"distribution": "normal", "mean": 1.3, "sd": 0.2}
    ds = run({"inflow": [(0, 2), (5, 0)], "speed": speed})
    assert ds["entered"].sel(time=3) == pytest.approx(6) and ds["exited"][-1] == pytest.approx(10, abs=0.05)


def test_waypoints_are_visited_in_order():
    via = ["LINESTRING (6 0, 6 2)", box(2.6, 0, 3, 2)]
    ds = run({"people": 1, "via": via}, lines={"middle": "LINESTRING (4.5 0, 4.5 2)"})
    assert time_of(ds) == pytest.approx((5 + 3 + 5) / 1.34 + 3 * 0.3, rel=0.08)
    assert ds["exited"][-1] == pytest.approx(1, abs=0.05)


def test_each_person_waits_so_long():
    group = {"inflow": [(0, 0.5), (20, 0)]}
    short, long = (run(group | {"via": [{"shape": box(3, 0, 7, 2), "wait": wait}]}) for wait in (4, 10))
    assert time_of(long) - time_of(short) == pytest.approx(6, abs=0.3)
    assert float(long.sohx.exit_flow()[0]) == pytest.approx(0.5, rel=0.05)


def test_people_spread_over_a_waiting_area_until_its_time():
    area = box(3, 0, 7, 4)
    ds = run(
        {"people": 24, "start": box(0, 0, 2.5, 4), "via": [{"shape": area, "until": 30}]}, box(0, 0, 8, 4)
    )
    waiting = ds["rho"].sel(time=29).squeeze()
    assert ds["exited"].sel(time=29) == 0 and ds["exited"][-1] == pytest.approx(24, abs=0.05)
    assert waiting.sel(x=slice(3, 7)).sum() > 0.99 * waiting.sum()
    assert waiting.sel(x=slice(3.8, 6.2)).std() < 0.1 * waiting.sel(x=slice(3.8, 6.2)).mean()


def test_delays_and_waypoints_agree_between_backends(backend):
    group = {
        "people": 5,
        "delay": {"distribution": "uniform", "high": 1},
        "via": [{"shape": START, "wait": 0.3}],
    }
    here, there = (run(group, box(0, 0, 8, 2), 1.5, 1.5, name) for name in ("numpy", backend))
    np.testing.assert_allclose(there["rho"], here["rho"], atol=1e-8)


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ({"delay": -1}, "delay"),
        ({"delay": {"distribution": "normal", "mean": 30}}, "takes mean and sd, but has mean"),
        ({"delay": {"distribution": "uniform", "low": 30}}, "takes low and high"),
        ({"delay": {"distribution": "norml", "mean": 30, "sd": 2}}, "Did you mean 'normal'"),
        ({"delay": {"distribution": "normal", "mean": 30, "sd": 1, "high": 2}}, "leave nothing"),
        ({"speed": {"distribution": "gamma", "mean": 0.2, "sd": 0.3}, "speed_classes": 9}, "`low` limit"),
        ({"people": None, "inflow": 1, "delay": 5}, "inflow begin later"),
        ({"via": [{"shape": "LINESTRING (4 0, 4 2)", "wait": 5}]}, "nobody can wait"),
        ({"via": [box(20, 0, 21, 1)]}, "via.0.* outside the floor"),
        ({"via": [box(0, 3, 1, 4)]}, "no way to via.0"),
    ],
)
def test_what_cannot_work_is_refused(group, message):
    with pytest.raises(InputError, match=message):
        run({"people": 1} | group, CORRIDOR.union(box(0, 3, 1, 4)), t_end=0)
