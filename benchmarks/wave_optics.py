"""Our turbulence channel beside a beam sent through moving phase screens by AOtools. Takes ten minutes."""

import warnings

import numpy as np
from aotools.opticalpropagation import angularSpectrum
from aotools.turbulence.phasescreen import ft_phase_screen
from scipy import ndimage

import fso_channel as fso
from benchmarks.measure import report

WAVELENGTH, WIND, GRID, SCREEN, LAYERS, STRIPS, STEP = 1550e-9, 5.0, 96, 1536, 5, 10, 3
LINKS = [
    {"cn2": 1e-14, "distance": 500, "waist": 0.025, "outer_scale": 0.5},
    {"cn2": 2e-14, "distance": 1000, "waist": 0.02, "outer_scale": 2.0},
    {"cn2": 1.4e-14, "distance": 2000, "waist": 0.03, "outer_scale": 2.0},
]


def fields(cn2, distance, waist, outer_scale, pixel):
    """The received field at each step of the wind. Each strip of the screens is a realisation."""
    r0 = fso.turbulence.fried_parameter(cn2, distance / LAYERS, WAVELENGTH)
    screens = [
        np.exp(1j * ft_phase_screen(r0, SCREEN, pixel, outer_scale, 1e-4, seed=i)) for i in range(LAYERS)
    ]
    axis = (np.arange(GRID) - GRID // 2) * pixel
    launched = np.exp(-(axis**2 + axis[:, None] ** 2) / waist**2)
    edge = np.exp(-((axis / axis[0] / 0.92) ** 30))  # light that leaves must not come round the other side
    hop = distance / LAYERS
    launched = angularSpectrum(launched / np.linalg.norm(launched), WAVELENGTH, pixel, pixel, hop / 2)
    for top in np.arange(STRIPS) * (SCREEN // STRIPS):
        for left in range(0, SCREEN, STEP):
            field, columns = launched, (left + np.arange(GRID)) % SCREEN
            for layer, screen in enumerate(screens):
                field = field * screen[top : top + GRID, columns] * edge * edge[:, None]
                field = angularSpectrum(
                    field, WAVELENGTH, pixel, pixel, hop / (2 if layer == LAYERS - 1 else 1)
                )
            yield field


def observe(link, pixel):
    """Centroids, power on the axis, the OAM spectrum, and the mean profile about the centroid."""
    axis, angles, rings = (
        np.arange(GRID) - GRID // 2,
        np.arange(32) * np.pi / 16,
        np.arange(0.5, GRID / 2 - 1),
    )
    polar = GRID // 2 + rings[:, None] * np.array([np.sin(angles), np.cos(angles)])[:, None]
    rows, profile = [], np.zeros((GRID, GRID))
    for field in fields(**link, pixel=pixel):
        power = np.abs(field) ** 2
        x, y = power.sum(axis=0) @ axis / power.sum(), power.sum(axis=1) @ axis / power.sum()
        profile += np.roll(power, (-round(y), -round(x)), (0, 1))
        spectrum = rings @ np.abs(np.fft.fft(ndimage.map_coordinates(field, polar, order=1), axis=1)) ** 2
        rows.append([x * pixel, y * pixel, power[GRID // 2, GRID // 2], *(spectrum / spectrum.sum())[:3]])
    radii = np.hypot(axis, axis[:, None]).ravel()
    order = np.argsort(radii)
    inside = np.interp(1 - np.exp(-2), profile.ravel()[order].cumsum() / profile.sum(), radii[order])
    return np.reshape(rows, (STRIPS, -1, 6)), inside * pixel


def fades(gains, rate):
    """Under half the mean, which needs no common scale."""
    found = fso.fade_statistics(gains / gains.mean(), 0.5, rate)
    return f"P {found.probability:.3f}, {1e3 * found.below.mean_duration:.1f} ms, index {found.scintillation_index:.3f}"


warnings.simplefilter("ignore", fso.RangeWarning)
for link in LINKS:
    path = {"wavelength": WAVELENGTH, "wind_speed": WIND}
    ours = fso.BeamWander.from_turbulence(**link, **path)
    pixel = 8 * ours.link["long_term_radius"] / GRID
    seen, radius = observe(link, pixel)
    rate, name = WIND / (STEP * pixel), f"{link['distance']} m, Rytov {ours.link['rytov_variance']:.2f}"
    correlation = np.fft.irfft(np.abs(np.fft.rfft(seen[..., :2], axis=1)) ** 2, axis=1).sum(axis=(0, 2))[:40]
    coherence = np.interp(
        -1 / np.e, -np.minimum.accumulate(correlation / correlation[0]), np.arange(40) / rate
    )
    variance = np.mean(seen[..., :2] ** 2)
    report(
        f"{name}: wander variance, ours over wave optics",
        ours.variance / variance,
        "0.8-1.2",
        f"{2 * variance:.3g} m²",
    )
    report(f"{name}: coherence time", ours.coherence_time / coherence, "0.8-1.2", f"{1e3 * coherence:.2f} ms")
    report(f"{name}: short-term radius", ours.beam_radius / radius, "0.8-1.2", f"{1e3 * radius:.1f} mm")
    times = np.arange(seen.shape[1]) / rate
    flicker = fso.Scintillation.from_turbulence(cn2=link["cn2"], distance=link["distance"], **path)
    print(f"  fades on the axis: wave optics {fades(seen[..., 2], rate)}")
    for title, model in (("wander alone", ours), ("with scintillation", ours.with_scintillation(flicker))):
        print(f"    {title} {fades(model.gains(times, 500, seed=0), rate)}")
    offsets = np.linalg.norm(ours.sample(1, 20_000, seed=0)[:, 0], axis=1) / ours.beam_radius
    spectra = seen[..., 3:].mean(axis=(0, 1)), fso.oam_spectrum(offsets, [0, 1, 2]).mean(axis=0)
    print(
        "  dB in charges 0, 1, 2: wave optics {}, ours {}".format(*np.round(10 * np.log10(spectra), 1)),
        flush=True,
    )
