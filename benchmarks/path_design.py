"""The SNR that `design` asks for on a turbulent path, less what counting on three other stretches gives.

OOK with an ideal code of rate 1/2. Takes a quarter of an hour, mostly for the stretches, which are cached.
"""

import numpy as np

import link_sims
from benchmarks.exact_waves import LINKS
from link_sims.scenario.build import Builder

TARGETS, DEPTHS = [1e-2, 1e-3], [0, 0.02, 0.1]
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
LOG_SNRS = np.linspace(-12, 6, 400)
_SNRS = np.exp(LOG_SNRS)[:, None]
INFORMATION = 1 - np.logaddexp(0, -2 * _SNRS - 2 * np.sqrt(_SNRS) * NODES) @ WEIGHTS / WEIGHTS.sum() / np.log(
    2
)


def counted(stores, depth, target):
    step = max(1, round(depth * stores[0].view.sample_rate / 40))
    window = max(1, round(depth * stores[0].view.sample_rate / step))
    logs, low, high = [2 * np.log(store.gains[::step].astype(float)) for store in stores], -5.0, 80.0
    while high - low > 0.02:
        middle = (low + high) / 2
        sums = [np.interp(each + middle * np.log(10) / 10, LOG_SNRS, INFORMATION).cumsum() for each in logs]
        outage = np.mean([np.mean(total[window:] - total[:-window] < window / 2) for total in sums])
        low, high = (middle, high) if outage > target else (low, middle)
    return (low + high) / 2


for name in "BC":
    link = LINKS[name]
    for receiver in ({"kind": "aperture", "diameter": 0.05}, {"kind": "fibre"}):
        tables = {
            "transmitter": {key: link[key] for key in ("wavelength", "waist")},
            "path": {key: link[key] for key in ("distance", "cn2", "wind_speed", "outer_scale")},
            "receiver": receiver,
            "link": {"symbol_rate": 10e9, "snr_db": 20},
            "code": {"kind": "ideal", "rate": 0.5},
        }
        others = link_sims.Scenario(tables, {"seed": [1, 2, 3]}).points
        stores = [Builder().optics(point.settings, "direct").store for point in others]
        sweep = {"interleaver.depth": DEPTHS, "design.target_fer": TARGETS}
        for point in link_sims.design(link_sims.Scenario(tables, sweep)).points:
            depth, target, (low, high) = (point[key] for key in (*sweep, "required_snr_db_interval"))
            error = point["required_snr_db"] - counted(stores, depth, target)
            print(
                f"{name}, {receiver['kind']}, {1e3 * depth:g} ms, {target:g}: {point['required_snr_db']:.1f} dB, "
                f"±{(high - low) / 2:.1f}, off by {error:+.2f}" + ", extrapolated" * point["extrapolated"],
                flush=True,
            )
