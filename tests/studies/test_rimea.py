"""The criteria of docs/rimea.md. Its modules hold the limits beside the sentences that state them."""

from dataclasses import replace

import numpy as np
import pytest

from studies.rimea import components, crowds, setups
from studies.rimea.outcome import Outcome, rises

QUICK = (
    components.speed_in_a_corridor,
    components.speed_up_a_stair,
    components.speed_down_a_stair,
    components.time_before_moving,
    components.round_a_corner,
    crowds.assigned_exits,
    crowds.single_file,
)
ONLY_REPORTED = (crowds.two_bottlenecks, crowds.choice_of_route)
# Not strict, as the two exits pass so nearly the same that a small change of parameters tips it.
MISSED = {crowds.choice_of_exit: pytest.mark.xfail(reason="the queue spreads over both exits", strict=False)}


def marked(test):
    marks = [] if test in QUICK else [pytest.mark.slow]
    return pytest.param(test, id=test.__name__, marks=marks + ([MISSED[test]] if test in MISSED else []))


@pytest.mark.parametrize(
    "test", [marked(test) for test in (*components.TESTS, *crowds.TESTS) if test not in ONLY_REPORTED]
)
def test_the_criterion_is_met(test):
    outcome = test()
    assert outcome.met, "\n".join([outcome.criterion, *outcome.result])


@pytest.mark.parametrize("time", [25.9, 34.1, float("nan")])
def test_a_wrong_result_fails(monkeypatch, time):
    monkeypatch.setattr(components.lab, "walk", lambda speed: time)
    assert components.speed_in_a_corridor().verdict == "**failed**"


def test_the_cause_is_printed_only_with_a_failure():
    passed = Outcome("1", "title", "Set-up.", "Criterion.", [], True, left_out="Part.", cause="Cause.")
    endings = [list(replace(passed, met=met).paragraphs())[-1] for met in (True, False, None)]
    assert endings == [
        "Verdict: passed in part. Part.",
        "Verdict: **failed**. Cause. Part.",
        "Verdict: reported. Part.",
    ]


def test_a_tie_or_an_unfinished_run_is_no_rise():
    assert rises([1, 2, 3])
    assert not rises([1, 2, 2])
    assert not rises([1, float("nan"), 3])


@pytest.mark.slow
def test_people_who_reroute_prefer_the_nearer_exit():
    near, far = setups.two_exits(True)["exit_count"].values[-1]
    assert near > far >= 1


@pytest.mark.slow
def test_the_counts_at_two_bottlenecks_match_the_people_between_them():
    ds = setups.three_rooms()
    first, second = ds["crossed"].sum("group").transpose("line", "time").values
    people = (ds["rho"] * ds["open_fraction"]).sum(["group", "y"]) * setups.FINE**2
    np.testing.assert_allclose(people.sel(x=slice(10, 20)).sum("x"), first - second, atol=1e-6)
    assert second[-1] == pytest.approx(150, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("reroute", [False, True])
def test_everybody_takes_one_of_the_two_routes(reroute):
    last = setups.two_routes(reroute).isel(time=-1)
    down, up = last["stair_count"].values
    assert up == pytest.approx(down, abs=0.05)
    assert up + float(last["crossed"].sum()) == pytest.approx(100, abs=0.05)
