import numpy as np
import pytest
from helpers import PAPER, assert_mean
from scipy import integrate, signal, special, stats

import fso_channel as fso
from fso_channel import turbulence

pytestmark = pytest.mark.filterwarnings("ignore::fso_channel.RangeWarning")
LINK = {
    "cn2": 1e-14,
    "distance": 500,
    "wavelength": 1550e-9,
    "waist": 0.025,
    "wind_speed": 5,
    "outer_scale": 0.5,
}


def test_the_reference_values():
    assert turbulence.rytov_variance(4.1e-13, 150, 635e-9) == pytest.approx(0.714, abs=5e-4)
    assert turbulence.fried_parameter(4.1e-13, 150, 635e-9) == pytest.approx(9.04e-3, abs=5e-6)
    assert turbulence.wander_variance(4.1e-13, 150, 7e-3) == pytest.approx(1.75e-5, abs=5e-8)
    assert turbulence.greenwood_frequency(3, 0.01) == pytest.approx(129)
    # Andrews and Phillips' worked example, which rounds as it goes.
    assert turbulence.wander_variance(1e-13, 1000, 0.01) ** 0.5 == pytest.approx(0.0335, abs=5e-5)
    assert turbulence.long_term_radius(1e-13, 1000, 1550e-9, 0.01) == pytest.approx(0.0652, abs=1e-4)
    assert turbulence.short_term_radius(1e-13, 1000, 1550e-9, 0.01) == pytest.approx(0.0559, abs=1e-4)
    assert turbulence.wander_variance(1e-13, 1000, 0.01, curvature=0) ** 0.5 == pytest.approx(
        0.0335 * 1.125**0.5, abs=5e-5
    )
    assert turbulence.wander_variance(1e-14, 500, 0.025, outer_scale=0.5) == pytest.approx(3.42e-6, abs=5e-9)
    assert turbulence.wander_covariance(0, **LINK).sum() == pytest.approx(2.12e-6, abs=5e-9)
    cn2 = 1.6e-14 / turbulence.rytov_variance(1e-14, 1000, 1550e-9)
    assert turbulence.gamma_gamma_parameters(cn2, 1000, 1550e-9) == pytest.approx((4.027, 1.911), abs=1e-3)
    assert integrate.quad(turbulence.fading_density, -1, 0.5, (0.7,), points=[0])[0] == pytest.approx(
        0.5**0.7
    )


def frozen_flow(lag, cn2, distance, wavelength, waist, wind_speed, outer_scale):
    """The integral again, on other grids and with SciPy's Bessel functions."""
    z, root = np.linspace(0, distance, 61), np.linspace(1e-9, (9 / waist) ** (1 / 3), 6001)
    kappa, squared = root**3, waist**2 + (wavelength * z / np.pi / waist) ** 2
    path = integrate.simpson((distance - z) ** 2 * np.exp(-np.outer(kappa**2, squared) / 4), x=z)
    spectrum = (
        0.033 * cn2 * (kappa**2 + (2 * np.pi / (outer_scale or np.inf)) ** 2) ** (-11 / 6) * kappa**3 * path
    )
    j0, j2 = special.jv([[0], [2]], kappa * wind_speed * lag)
    return 2 * np.pi**2 * integrate.simpson(spectrum * 3 * root**2 * [j0 - j2, j0 + j2], x=root)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"distance": 100, "waist": 0.003, "outer_scale": None, "wind_speed": 1},
        {"distance": 1000, "waist": 0.01, "outer_scale": 50},
        {"distance": 5000, "waist": 0.05, "outer_scale": 5, "cn2": 1e-15, "wind_speed": 20},
    ],
)
def test_sampled_wander_has_the_integrals_covariance(changes):
    wander = fso.BeamWander.from_turbulence(**LINK | changes)
    lags = np.unique(
        np.r_[0, np.geomspace(1, 5 * wander.coherence_time * wander.sample_rate, 12)].round().astype(int)
    )
    expected = np.array([frozen_flow(lag / wander.sample_rate, **LINK | changes) for lag in lags])
    exact = np.diagonal(wander.process.autocovariance(lags), axis1=1, axis2=2)
    assert exact[0] == pytest.approx(expected[0], rel=0.005)
    assert exact / exact[0] == pytest.approx(expected / expected[0], abs=0.015)
    assert 1 - exact[1] / exact[0] == pytest.approx(1 - expected[1] / expected[0], rel=0.05)
    paths = wander.sample(lags[-1] + 1, 4000, seed=0)[:, lags]
    assert_mean(paths * paths[:, :1], expected)
    assert wander.link["fit_error"] < 0.03


def test_the_textbook_variance_is_an_option_and_the_radius_the_short_term_one():
    wander = fso.BeamWander.from_turbulence(**LINK, variance="textbook")
    assert 2 * wander.variance == pytest.approx(3.42e-6, abs=5e-9)
    assert wander.beam_radius == turbulence.short_term_radius(1e-14, 500, 1550e-9, 0.025)


def test_strong_turbulence_is_warned_of():
    with pytest.warns(fso.RangeWarning, match="long- and short-term radius"):
        fso.BeamWander.from_turbulence(**LINK | {"cn2": 1e-12})


@pytest.mark.parametrize("mistake", [{"wavelength": 1550}, {"cn2": 13}, {"waist": 25}, {"wind_speed": 0}])
def test_a_mistake_of_units_is_named(mistake):
    with pytest.raises(fso.InputError, match=f"{next(iter(mistake))} .* units"):
        fso.BeamWander.from_turbulence(**LINK | mistake)


def flickering(scintillation):
    return PAPER.replace(gamma=1e12).with_scintillation(scintillation)


def gamma_gamma_cdf(x, a=4.0, b=1.9):
    density = lambda i: (a * b * i) ** ((a + b) / 2) / i * special.kv(a - b, 2 * np.sqrt(a * b * i))  # noqa: E731
    return 2 * integrate.quad(density, 0, x)[0] / special.gamma(a) / special.gamma(b)


@pytest.mark.parametrize(
    ("make", "cdf", "levels"),
    [
        (lambda: fso.Scintillation.gamma_gamma(4, 1.9, 0.002), gamma_gamma_cdf, [0.003, 0.03, 0.3, 1, 4, 12]),
        (
            lambda: fso.Scintillation.log_normal(0.4, 0.002),
            stats.lognorm(np.log(1.4) ** 0.5, scale=1.4**-0.5).cdf,
            [0.1, 1, 7],
        ),
    ],
)
def test_scintillation_has_its_law_and_its_correlation_time(make, cdf, levels):
    scintillation = make()
    gains = flickering(scintillation).gains([0, 0.002], 300_000, seed=0)
    assert_mean(gains[:, :1] < levels, [cdf(level) for level in levels])
    assert_mean((gains - 1) ** 2, scintillation.index)
    assert np.corrcoef(gains.T)[0, 1] == pytest.approx(1 / np.e, abs=0.02)  # 4 % of the time
    assert scintillation.correlation_time == pytest.approx(0.002, rel=0.04)


def test_scintillations_spectrum_is_physical_and_an_aperture_calms_it():
    path = {key: LINK[key] for key in ("cn2", "distance", "wavelength", "wind_speed")}
    point = fso.Scintillation.from_turbulence(**path, law="log-normal")
    wide = fso.Scintillation.from_turbulence(**path, aperture_diameter=0.1)
    assert point.index == pytest.approx(turbulence.rytov_variance(1e-14, 500, 1550e-9), rel=0.03)
    assert wide.index < point.index / 10
    assert wide.correlation_time > 3 * point.correlation_time
    corner = 5 / np.sqrt(1550e-9 * 500)
    low, flat, high, higher = point.process.spectrum(corner * np.array([0.03, 0.3, 1.5, 3]))[:, 0]
    assert flat == pytest.approx(low, rel=0.35)
    assert np.log2(higher / high) == pytest.approx(-8 / 3, abs=0.3)


def test_jitter_has_its_rms_corner_and_resonance():
    wander = fso.BeamWander.from_jitter(3, 5, [{"frequency": 60, "rms": 4}], beam_radius=10)
    assert wander.variance == pytest.approx(25, rel=1e-5)
    assert wander.spectrum(5) / wander.spectrum(0) == pytest.approx(0.5, abs=0.01)
    frequencies, density = signal.welch(
        wander.sample(200_000, seed=0)[0, :, 0], wander.sample_rate, nperseg=1200
    )
    assert frequencies[density.argmax()] == 60
    shaken = PAPER.with_jitter(30, 10)
    assert shaken.variance == pytest.approx(3953.41 + 900, rel=1e-5)
    assert shaken.beam_radius == PAPER.beam_radius


@pytest.mark.parametrize(("bandwidth", "delay", "noise"), [(30, 0, 0), (50, 2.1e-3, 0), (100, 1e-3, 3e-4)])
def test_the_tracking_residual_is_the_integral_of_the_loops_rejection(bandwidth, delay, noise):
    wander = fso.BeamWander.from_turbulence(**LINK, min_sample_rate=4000)
    f = np.geomspace(1e-3, 2000, 4000)
    loop = bandwidth / (1j * f) * np.exp(-2j * np.pi * f * delay)
    density = (wander.spectrum(f) + 2 * noise**2 / 500 * np.abs(loop) ** 2) / np.abs(1 + loop) ** 2
    tracked = wander.with_tracking(bandwidth, delay, noise, sensor_rate=500)
    assert tracked.variance == pytest.approx(integrate.trapezoid(density, f), rel=0.02)
    assert_mean(tracked.sample(50, 4000, seed=0)[:, -1] ** 2 @ [0.5, 0.5], tracked.variance)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PAPER.with_tracking(30, 0.01), "unstable"),
        (lambda: PAPER.with_tracking(100), "higher sample_rate"),
        (lambda: PAPER.with_jitter(1), "corner_frequency"),
        (lambda: PAPER.with_jitter(resonances=[{"frequency": 9, "rsm": 1}]), "did you mean 'rms'"),
    ],
)
def test_a_bad_platform_is_refused(call, message):
    with pytest.raises(fso.InputError, match=message):
        call()
