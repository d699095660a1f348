"""Every expected value here is a dispersion relation that was derived by hand."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sohx
from sohx.exact import small_waves
from sohx.notation import ahead, behind, dot, xp

LINEAR = sohx.Pressure(epsilon=0, gamma=1, kappa=1)
angles, decades = st.floats(-3, 3), st.floats(-4, 4).map(lambda power: 10**power)
few = settings(max_examples=8)


def assert_exponents(waves, expected, tolerance=1e-7):
    found, expected = waves.growth - 1j * waves.frequency, np.asarray(expected, complex)
    assert found.shape == expected.shape
    apart = abs(found[:, None] - expected)
    assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) <= tolerance * abs(expected).max()


@few
@given(st.sampled_from([0, 1e-7]), st.sampled_from([0.1, 0.8, 1 - 1e-4]), st.floats(0.1, 3), angles, decades)
def test_a_flock_has_two_neutral_waves(beta, rho, theta, direction, k):
    model = sohx.SOH(c=0.6, lam=1.7, beta=beta, speed=3, pressure=sohx.Pressure(1e-3, kappa=0.5))
    stiffness = 2e-3 * rho / (1 - rho) ** 3 + rho
    root = np.sqrt(0.16 * np.cos(theta) ** 2 + 4 * 1.7 * stiffness * np.sin(theta) ** 2)
    waves = small_waves(model, {"rho": rho, "theta": theta + direction}, k, direction)
    np.testing.assert_allclose(
        waves.speed, 1.5 * (1.6 * np.cos(theta) + np.array([-root, root])), atol=1e-7 * root
    )
    assert list(waves.growth) == [0, 0]


@few
@given(decades, decades, decades, angles)
def test_viscous_sound_in_any_units(length, time, mass, direction):
    nu, c, k, u = 0.3 * length**2 / time, 2 * length / time, 5 / length, 0.7 * length / time
    model = sohx.Euler(sohx.Pressure(0, 1, kappa=c * c), viscosity=nu)
    waves = small_waves(model, {"rho": mass, "q_x": mass * u}, k, direction)
    at_rest = [*np.roots([1, nu * k * k, (c * k) ** 2]), -nu * k * k]
    assert_exponents(waves, np.array(at_rest) - 1j * k * u * np.cos(direction))


@few
@given(st.floats(0, 0.2), st.floats(0, 0.2), st.floats(0, 4), st.floats(0.2, 3))
def test_a_flock_with_viscosity_repulsion_and_slowing(nu, mu, alpha, theta):
    law, rho, k = sohx.Pressure(1e-2, 2, kappa=0.5), 0.6, 7.0
    model = sohx.SOH(0.8, 1.3, 0, law, 2, viscosity=nu, repulsion=mu, slowing=alpha, slowing_density=0.5)
    v = 2 * (1 + rho / 0.5) ** -alpha
    dv, along, across = -alpha * v / (0.5 + rho), 1j * k * np.cos(theta), 1j * k * np.sin(theta)
    stiffness = 1.3 * (v * rho + dv * 0.5 * rho**2 + 2 * 2e-2 * rho / (1 - rho) ** 3)
    matrix = [
        [-(v + rho * dv) * along - mu * rho * k * k, v * rho * across],
        [stiffness / rho * across, -0.8 * v * along - nu * k * k],
    ]
    assert_exponents(small_waves(model, {"rho": rho, "theta": theta}, k), np.linalg.eigvals(matrix))


@pytest.mark.parametrize("beta", [1e-3, 0.5, 1e4])
def test_a_slow_relaxation_has_a_wave_of_its_own(beta):
    waves = small_waves(sohx.SOH(beta=beta, pressure=LINEAR), {"rho": 1, "theta": 0}, 3)
    assert_exponents(waves, np.array([*np.roots([1, 2 / beta, 9]), 0]) - 3j)


@pytest.mark.parametrize("beta", [0, 1e-7])
def test_a_flock_turns_towards_a_force(beta):
    model = sohx.SOH(c=0.5, beta=beta, pressure=LINEAR, force=(1.2, 1.6))
    waves = small_waves(model, {"rho": 1, "omega_x": 3, "omega_y": 4}, 5)
    assert_exponents(waves, np.linalg.eigvals([[-3j, 4j], [4j, -1.5j - 2]]))


@pytest.mark.parametrize("share", [False, True])
def test_opposed_crowds_have_the_two_stream_instability(share):
    """With D = s ± ikw for each stream, 1 + Σ s p′k² / (D (D + 1/β)) = 0. The rest ride on a stream."""
    beta, k, w, stiffness = 0.5, 4.0, 0.5, 0.5 if share else 1.0
    model = sohx.Crowd(beta, LINEAR, share)
    waves = small_waves(model, {"rho": 0.3, "q_x": [0.3 * w, -0.3 * w], "w_x": [w, -w]}, k)
    one, other = (np.poly1d([-1j * k * v, -1j * k * v - 1 / beta], r=True) for v in (w, -w))
    riding = [-1j * k * v + rate for v in (w, -w) for rate in (0, 0, -1 / beta)]
    assert_exponents(waves, [*(one * other + stiffness * k * k * (one + other)).roots, *riding])
    assert waves.growth[0] > 0.1
    assert waves.shape["rho"].shape == (2, 10)


def test_a_crowd_that_relaxes_at_once_only_carries_its_fields():
    waves = small_waves(sohx.Crowd(0, LINEAR), {"rho": 0.3, "q_x": 0.6, "w_x": 2}, 1, 0.5)
    assert_exponents(waves, [-2j * np.cos(0.5)] * 3, 1e-5)  # a defective root has half of the digits


@dataclass(frozen=True)
class Active(sohx.Model):
    name = "active"
    carried = {"food": "food"}  # noqa: RUF012
    pressure: sohx.Pressure = sohx.Pressure.of(lambda rho: rho**3)

    def sources(self, flow):
        return {
            "u": (flow.rho - dot(flow.u, flow.u)) * flow.u + 0.1 * flow.laplacian(flow.u),
            "rho": flow.rho * (4 - flow.rho),
            "food": 3 * flow.rho - 2 * flow.food,
        }

    def mass_flux(self, flow):
        return -0.2 * flow.grad(flow.food)

    def local_coefficients(self, flow):
        return {"c": flow.rho / 4}


def test_a_model_of_ones_own():
    k, d = 1.5, 1.5j
    matrix = [  # ρ, u_x, u_y and the food. c = 1 here, and its slope adds −u² ∇c to u_t
        [-2 * d - 4, -4 * d, 0, -0.2 * k * k],
        [2 - 12 * d - d, -2 * d - 8 - 0.1 * k * k, 0, 0],
        [0, 0, -2 * d - 0.1 * k * k, 0],
        [3, 0, 0, -2 * d - 2],
    ]
    waves = small_waves(Active(), {"rho": 4, "q_x": 8, "food": 6}, k)
    assert_exponents(waves, np.linalg.eigvals(matrix))
    shapes = np.array([waves.shape[name] for name in ("rho", "u_x", "u_y", "food")])
    np.testing.assert_allclose(matrix @ shapes, shapes * (waves.growth - 1j * waves.frequency), atol=1e-6)
    np.testing.assert_allclose(waves.shape["q_x"], 4 * shapes[1] + 2 * shapes[0])


@dataclass(frozen=True)
class Homing(sohx.SOH):
    def relax(self, cell, fluid, dt):
        u = super().relax(cell, fluid, dt)
        turned = u._replace(y=u.y * cell.xp.exp(-3 * dt))
        return turned * cell.xp.sqrt(dot(u, u) / dot(turned, turned))


def test_a_slow_relaxation_is_seen_beside_a_stiff_one():
    assert_exponents(small_waves(Homing(pressure=LINEAR), {"rho": 1, "theta": 0}, 2), [-2j, -2j - 3])


def test_wavenumbers_and_directions_broadcast():
    k, direction = np.array([-2, 0, 1.0])[:, None], np.array([0, np.pi / 3])
    waves = small_waves(sohx.Euler(LINEAR), {"rho": 2, "q_x": 1}, k, direction)
    expected = (0.5 * np.cos(direction) + np.where(k == 0, np.nan, 0))[..., None] + [-1, 0, 1]
    np.testing.assert_allclose(waves.speed, expected, atol=1e-9)
    assert not waves.growth.any()


def with_source(source):
    @dataclass(frozen=True)
    class Own(sohx.Model):
        def sources(self, flow):
            return {"u": (source(flow), 0)}

    return Own()


@pytest.mark.parametrize(
    ("model", "state", "message"),
    [
        (sohx.SOH(rotation=2), {"theta": 0}, "not steady: u_y changes at the rate 2"),
        (sohx.Euler(force=(0, -1)), {}, "not steady: u_y changes at the rate -1"),
        (sohx.Crowd(), {"w_x": 1}, "not steady: u_x changes at the rate 2"),
        (sohx.Crowd(beta=0), {"w_x": 1}, "relax takes u_x to 1 at once"),
        (sohx.Euler(potential=lambda x, y: x), {}, "no potential"),
        (sohx.Euler(), {"rho": 0}, "state.rho must lie in"),
        (sohx.Crowd(), {"rho": [0.6, 0.6]}, "summed over groups"),
        (sohx.Euler(), {"rho": [0.1, 0.2]}, "must be uniform"),
        (sohx.Euler(), {"theta": 0}, "no field 'theta'"),
        (sohx.SOH(), {}, "state.theta"),
        (sohx.SOH, {}, "must be a model"),
        (with_source(lambda flow: flow.x), {}, "Own.sources: it depends on the place"),
        (with_source(lambda flow: ahead(flow.rho, 1) - behind(flow.rho, 1)), {}, "use ahead or behind"),
        (with_source(lambda flow: flow.time), {}, "depends on the time"),
        (with_source(lambda flow: abs(flow.grad(flow.rho).x)), {}, "corner or a jump in rho"),
        (with_source(lambda flow: xp.maximum(flow.u.y, 0.0)), {}, "corner or a jump in u_y"),
        (with_source(lambda flow: xp.sign(flow.u.y)), {}, "corner or a jump in u_y"),
        (with_source(lambda flow: xp.sqrt(flow.u.x)), {}, "NaN"),
    ],
)
def test_what_has_no_small_waves_is_refused(model, state, message):
    with pytest.raises(sohx.InputError, match=message):
        small_waves(model, {"rho": 0.5, **state}, 1)


def test_solutions_of_plain_soh_refuse_added_terms():
    with pytest.raises(sohx.InputError, match="small_waves"):
        sohx.exact.characteristic_speeds(sohx.SOH(slowing=1), 0.5, 1)
