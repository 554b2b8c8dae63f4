"""A turbulent path beside exact means and split-step on fine grids, and the paper's model beside both.

Takes ten minutes.
"""

import warnings

import numpy as np

import fso_channel as fso
from benchmarks.exact_waves import LINKS, air, mean_coupling, mean_in_aperture

MODES, HIGH = [(0, charge) for charge in range(-2, 3)], [(0, -5), (0, 0), (0, 5), (1, 0), (1, 2)]
# By split-step on 96² or 128² with 12 screens; for the wide beam, by first-order theory. Indices by diameter.
INDICES = {
    "A": {0: 0.0288, 0.05: 7.4e-4},
    "B": {0: 0.128, 0.05: 0.0191},
    "C": {0: 0.376, 0.05: 0.122},
    "strong": {0: 0.97, 0.05: 0.351},
    "large": {0: 0.256, 0.05: 0.0222},
    "wide": {0: 0.0804, 0.025: 0.0491, 0.08: 0.0148},
}
TENTHS, HALF_LAGS = (
    {"A": -0.89, "B": -4.8, "C": -11.7},
    {"A": (5.23, 4.44), "B": (5.92, 4.20), "C": (7.32, 4.53)},
)


def db(x):
    return 10 * np.log10(x)


def receiver(diameter):
    return fso.CircularAperture(diameter=diameter) if diameter else None


def half_lag(series):
    centred = series - series.mean()
    falling = np.minimum.accumulate([centred[lag:] @ centred[: len(centred) - lag] for lag in range(40)])
    return np.interp(-0.5, -falling / falling[0], np.arange(40))


def worst_mean(link, modes, draws):
    power = np.abs(fso.TurbulentPath(**link).matrices([0], modes, batch_size=draws, seed=0)[:, 0]) ** 2
    return (
        power,
        f"worst mean {np.abs(db(power.mean(axis=0) / mean_coupling(link, modes, modes))).max():.2f} dB",
    )


for name, link in LINKS.items():
    path = fso.TurbulentPath(**link)
    power, text = worst_mean(link, MODES, 6000 if name == "wide" else 30_000)
    print(
        f"{name}: {text}; to charge 5 and p = 1, {worst_mean(link, HIGH, 4000 if name == 'wide' else 15_000)[1]}"
    )
    for diameter, index in INDICES[name].items():
        gains = path.gains([0], 15_000, receiver=receiver(diameter), seed=0)
        off = db(gains.mean() / mean_in_aperture(link, diameter)), gains.var() / gains.mean() ** 2 / index - 1
        print("  {:g} mm: mean {:+.2f} dB, index {:+.0%}".format(1e3 * diameter, *off), flush=True)
    if name not in TENTHS:
        continue
    series = np.abs(path.matrices(np.arange(100_000) / 1000, [0], [0, 1], seed=0)[0, :, :, 0].T) ** 2
    lags = [f"{half_lag(each) / lag - 1:+.0%}" for each, lag in zip(series, HALF_LAGS[name], strict=True)]
    print(f"  10 % quantile {db(np.quantile(power[:, 2, 2], 0.1)) - TENTHS[name]:+.2f} dB; half-lags", *lags)
    with warnings.catch_warnings(action="ignore", category=fso.RangeWarning):
        displaced = fso.BeamWander.from_turbulence(**link)
    theirs = np.abs(displaced.matrices([0], MODES, batch_size=30_000, seed=0)[:, 0]) ** 2
    errors = db(theirs.mean(axis=0) / power.mean(axis=0))[2:, 2]
    print("  the paper's model, into charges 0, 1 and 2:", *(f"{error:+.1f} dB" for error in errors))
    for title, each in (("point", None), ("50 mm", receiver(0.05)), ("fibre", fso.SingleModeFibre())):
        levels = [
            db(np.quantile(model.gains([0], 15_000, receiver=each, seed=0), 0.01))
            for model in (displaced, path)
        ]
        print(
            "  {}: the 1 % fade is {:.1f} dB by the paper's model, {:.1f} dB by wave optics".format(
                title, *levels
            )
        )

rng = np.random.default_rng(0)
for _ in range(10):
    cn2, distance, waist, outer = np.exp(
        rng.uniform(*np.log([[2e-15, 300, 2e-3, 0.5], [5e-14, 3000, 0.08, 100]]))
    )
    link = air(cn2, distance, waist, outer) | {"wavelength": rng.choice([850e-9, 1064e-9, 1550e-9])}
    path, diameter = fso.TurbulentPath(**link), rng.uniform(0.02, 0.12)
    gains = path.gains([0], 4000, receiver=receiver(diameter), seed=0)
    print(
        f"Rytov {path.rytov_variance:.2f}, w/r0 {path.beam_radius / path.fried_parameter:.1f}: "
        f"{worst_mean(link, MODES[1:4], 6000)[1]}; "
        f"aperture {db(gains.mean() / mean_in_aperture(link, diameter)):+.2f} dB",
        flush=True,
    )
