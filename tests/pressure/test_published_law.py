from fractions import Fraction

import array_api_strict
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from thorough import for_all

import sohx
from sohx.pressure import SplitPressure

laws = st.builds(
    sohx.Pressure,
    epsilon=st.floats(-12, 0).map(lambda power: 10**power),
    gamma=st.sampled_from([0.5, 1, 1.4, 2, 3]) | st.floats(0.3, 4),
    rho_max=st.floats(0.1, 10),
    kappa=st.sampled_from([0, 0, 1e-3, 1]),
)
fractions_of_jamming = (
    st.just(0.0)
    | st.floats(-30, -1).map(lambda power: 10**power)
    | st.floats(0.1, 0.9)
    | st.floats(-14, -1).map(lambda power: 1 - 10**power)
)


@for_all(laws, fractions_of_jamming, quick=100, thorough=300)
def test_the_inverse_round_trips_from_vacuum_to_jamming(law, fraction):
    rho = fraction * law.rho_max
    back = law.density(law.total(rho))
    assert 0 <= back < law.rho_max
    assert back == pytest.approx(rho, rel=1e-12, abs=0)


@given(laws, st.floats(-20, 100))
def test_no_pressure_reaches_the_limit(law, power):
    assert 0 <= law.density(10**power) < law.rho_max


def test_values_agree_with_exact_arithmetic():
    law, rho = sohx.Pressure(epsilon=2**-10, gamma=3, rho_max=2, kappa=0.5), Fraction(15, 8)
    crowding = 1 / (1 / rho - Fraction(1, 2))
    assert law.total(float(rho)) == pytest.approx(float(crowding**3 / 1024 + rho**3 / 2), rel=1e-14)
    slope = 3 * crowding**4 / rho**2 / 1024 + 3 * rho**2 / 2
    assert law.derivative(float(rho)) == pytest.approx(float(slope), rel=1e-14)


def test_epsilon_zero_has_no_limit():
    law = sohx.Pressure(epsilon=0, gamma=1, kappa=1)
    assert (law.total(7), law.derivative(7), law.density(7)) == (7, 1, 7)


@given(laws, st.floats(0.01, 0.999), st.booleans())
def test_the_two_parts_add_up_and_both_rise(law, fraction, halved):
    split, rho = SplitPressure(law, 1e-30, halved), np.array(fraction * law.rho_max)
    p0, p0_slope = split.explicit(np, rho)
    back, p1, rho_slope, p1_slope = split.implicit(np, split.crowding(rho))
    assert back == pytest.approx(rho, rel=1e-13)
    assert p0 + p1 == pytest.approx(law.total(rho), rel=1e-11)
    assert p0_slope + p1_slope / rho_slope == pytest.approx(law.derivative(rho), rel=1e-11)
    assert p1_slope > 0
    assert p0_slope > 0 if halved or law.kappa else p0_slope == 0


@pytest.mark.parametrize("epsilon", [1e-4, 1e-8, 1e-12])
def test_the_explicit_sound_speed_stays_bounded(epsilon):
    assert SplitPressure(sohx.Pressure(epsilon), 0, halved=True).explicit(np, np.array(1 - 1e-12))[1] < 0.5


def test_any_array_namespace_will_do():
    law, rho = sohx.Pressure(kappa=1), array_api_strict.asarray([0.0, 0.5, 0.999])
    assert np.from_dlpack(law.density(law.total(rho))) == pytest.approx([0, 0.5, 0.999], rel=1e-13)
