import numpy as np
import pytest
from scipy import integrate, special

import fso_channel as fso


@pytest.mark.parametrize(
    ("receiver", "expected"),
    [
        (fso.PointDetector(), 0.406570),
        (fso.SingleModeFibre(), 0.637628),
        (fso.CircularAperture(0.5), 0.195437),
    ],
)
def test_reference_powers(receiver, expected):
    assert receiver.power([0.6, -0.3]) == pytest.approx(expected, abs=6e-7)
    assert receiver.gain([0, 0]) == pytest.approx(1)


@pytest.mark.parametrize("radius", [0.001, 0.01, 0.5, 3, 100])
@pytest.mark.parametrize("beyond", [0, 0.777, 3.1, 6.05])
def test_the_aperture_is_the_integral_of_the_beam_deep_into_the_tail(radius, beyond):
    offset = radius + beyond
    ring = lambda r: 4 * r * np.exp(-2 * (r - offset) ** 2) * special.i0e(4 * r * offset)  # noqa: E731
    expected = integrate.quad(ring, max(radius - 8, 0), radius, epsabs=0, epsrel=1e-10)[0]
    assert fso.CircularAperture(radius).power([0, offset]) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("radius", [0, -1, np.nan, 500])
def test_a_bad_radius_is_refused(radius):
    with pytest.raises(fso.InputError, match="radius"):
        fso.CircularAperture(radius)
