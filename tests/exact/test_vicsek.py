import numpy as np
import pytest

from sohx import InputError
from sohx.models.vicsek import vicsek_coefficients
from studies.verification.vicsek import by_quadrature


@pytest.mark.parametrize(("noise", "c1", "c2"), [(0.2, 0.893383, 0.694589), (1, 0.446390, 0.186767)])
def test_known_values(noise, c1, c2):
    assert vicsek_coefficients(noise) == pytest.approx((c1, c2, noise), abs=5e-7)


@pytest.mark.parametrize("d", [0.002, 0.05, 0.499, 0.501, 3, 40])
def test_closed_form_equals_the_defining_integrals(d):
    assert vicsek_coefficients(d)[:2] == pytest.approx(by_quadrature(d), rel=1e-8)


@pytest.mark.parametrize("d", [1e-6, 1e-12, 1e-300])
def test_weak_noise(d):
    assert vicsek_coefficients(d)[:2] == pytest.approx((1 - d / 2, 1 - 3 * d / 2), abs=d * d + 1e-15)


@pytest.mark.parametrize("d", [1e7, 1e15, 1e300])
def test_strong_noise(d):
    c1, c2, _ = vicsek_coefficients(d)
    assert (c1 * d, c2 * d) == pytest.approx((1 / 2, 3 / 16), rel=1e-12)


@pytest.mark.parametrize("noise", [0, -1, np.nan, np.inf, "0.2"])
def test_bad_noise_is_refused(noise):
    with pytest.raises(InputError, match=r"^noise"):
        vicsek_coefficients(noise)
