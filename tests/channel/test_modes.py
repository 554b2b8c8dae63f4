from fractions import Fraction
from math import comb, exp, factorial, lgamma, log

import numpy as np
import pytest
from scipy import special

import fso_channel as fso

D = [0.6, -0.3]
AXIS = np.arange(-17, 17, 0.05)
X, Y = np.meshgrid(AXIS, AXIS)


def field(p, charge, x, y):
    square, order = 2 * (x * x + y * y), abs(charge)
    scale = np.sqrt(2 * factorial(p) / np.pi / factorial(p + order))
    radial = square ** (order / 2) * special.eval_genlaguerre(p, order, square) * np.exp(-square / 2)
    return scale * radial * np.exp(1j * charge * np.arctan2(y, x))


def test_reference_entries():
    h = fso.coupling_matrix(D, [0, 1, -1], [0, 1, -1, (1, 2)])
    expected = [
        0.798516,
        0.338782 + 0.169391j,
        -0.338782 + 0.169391j,
        -0.1078 + 0.143733j,
        -0.004823 - 0.026529j,
    ]
    assert h[[0, 1, 0, 2, 3], [0, 0, 1, 1, 2]] == pytest.approx(expected, abs=1e-6)
    assert fso.oam_spectrum(np.hypot(*D), [0, 1, 2]) == pytest.approx(
        [0.670319, 0.147129, 0.016414], abs=1e-6
    )
    assert fso.oam_spectrum(np.hypot(*D), [0, 1, 2], 1) == pytest.approx(
        [0.235436, 0.434883, 0.235436], abs=1e-6
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_closed_form_is_the_overlap_integral(seed):
    rng = np.random.default_rng(seed)
    sent, received = ([(rng.integers(6), rng.integers(-20, 21)), (5, 20 * (-1) ** seed)] for _ in range(2))
    angle = rng.uniform(0, 7)
    d = [0.3, 1, 4, 10][seed // 2] * np.array([np.cos(angle), np.sin(angle)])
    t = rng.normal(size=2) * 2 * (seed % 2)
    ramp = np.exp(1j * (t[0] * (X - d[0] / 2) + t[1] * (Y - d[1] / 2)))
    moved = [field(*mode, X - d[0], Y - d[1]) * ramp for mode in sent]
    expected = np.array([[np.vdot(field(*mode, X, Y), u) * 0.05**2 for u in moved] for mode in received])
    assert np.abs(expected).max() > 1e-5
    assert fso.coupling_matrix(d, sent, received, tilt=t if seed % 2 else None) == pytest.approx(
        expected, abs=1e-9
    )


@pytest.mark.parametrize("radius", [1, 12, 30])
def test_the_highest_modes_match_exact_arithmetic(radius):
    x = Fraction(radius**2, 2)

    def displaced(m, n):
        laguerre = sum((-x) ** i * comb(m, n - i) / factorial(i) for i in range(n + 1))
        size = log(abs(laguerre.numerator)) - log(laguerre.denominator) + (m - n) / 2 * log(x) - x / 2
        return (1 if laguerre > 0 else -1) * exp(size + (lgamma(n + 1) - lgamma(m + 1)) / 2)

    expected = displaced(200, 185) * displaced(100, 90)
    assert fso.coupling_matrix([radius, 0], [(90, 95)], [(100, 100)]).item() == pytest.approx(
        expected, abs=1e-12
    )


@pytest.mark.parametrize("launched", [0, 3, (2, -1)])
def test_radial_orders_sum_to_the_spectrum(launched):
    radii, charges = np.array([0, 0.7, 3]), range(-4, 5)
    h = fso.coupling_matrix(
        radii[:, None] * [0.6, 0.8], [launched], [(p, c) for c in charges for p in range(50)]
    )
    summed = (np.abs(h) ** 2).reshape(3, 9, 50).sum(-1)
    assert summed == pytest.approx(fso.oam_spectrum(radii, charges, launched), abs=1e-12)
    assert fso.oam_spectrum(10, range(-100, 101), launched).sum() == pytest.approx(1, abs=1e-7)


def test_columns_lose_power_until_the_received_set_holds_it_all():
    sets = [[(p, c) for p in range(size) for c in range(-size, size + 1)] for size in (1, 3, 6, 20)]
    norms = np.array(
        [np.linalg.norm(fso.coupling_matrix(D, [0, 1, (1, -1)], s, [1, 0.5]), axis=0) for s in sets]
    )
    assert (np.diff(norms, axis=0) > 0).all()
    assert (norms[0] < 0.95).all()
    assert norms[-1] == pytest.approx(1, abs=1e-12)


def test_a_centred_beam_is_the_identity_and_a_lost_one_is_zero():
    modes = [-20, 0, (5, 20)]
    assert fso.coupling_matrix([[0, 0], [1e6, 0]], modes, modes) == pytest.approx(np.eye(3) * [[[1]], [[0]]])


@pytest.mark.parametrize(
    ("modes", "message"),
    [
        ([1, (0, 1)], "repeats"),
        ([0.5], "integer"),
        ([(-1, 0)], "p must"),
        ([500], "at most"),
        ([], "one or more"),
    ],
)
def test_bad_modes_are_refused(modes, message):
    with pytest.raises(fso.InputError, match=message):
        fso.coupling_matrix(D, modes, [0])
