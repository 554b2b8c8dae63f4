"""What the report draws of a turbulent path."""

from dataclasses import replace
from typing import Any

import numpy as np

from fso_channel.models.turbulent.store import Store
from fso_channel.models.turbulent.view import View

_PIXELS, _INSTANTS, _TRACE_SAMPLES = 48, 4, 600
_WIDEST = 12  # Fresnel zones: a wider beam is shown around the receiver only


def beam(view: View, seed: int) -> dict[str, Any]:
    """The intensity of the first mode that is sent, over its peak in still air, as the wind carries the air by."""
    from fso_channel.optics.waves.collectors import Camera  # Numba is slow to import
    from fso_channel.optics.waves.propagation import Propagator

    crossing, launched, rng = view.crossing, view.target.modes.tx[0], np.random.default_rng(seed)
    radius, pupil = crossing.radius(crossing.distance), view.target.radius
    whole = (1.3 + 0.5 * (2 * launched[0] + abs(launched[1]) + 1) ** 0.5) * radius
    zone = (crossing.distance / crossing.wavenumber) ** 0.5
    shown = whole if pupil is None else min(whole, max(_WIDEST * zone, 1.2 * pupil))
    need = replace(view.need, radius=shown, tracks=False, refinement=1.0)
    camera = Propagator(crossing, need, [launched], lambda arrival: Camera(arrival, shown, _PIXELS))
    times = np.arange(_INSTANTS) * float(f"{shown / 2 / crossing.wind_speed:.1g}")
    keys = np.full(_INSTANTS, rng.integers(2**64, dtype=np.uint64))
    images = camera(keys, crossing.wind_speed * times, view.sender.series(_INSTANTS, 1 / times[1], rng))
    intensity = (images / camera.still().max()).astype(float).round(3)
    return {"launched": launched, "time": times, "extent": shown, "pupil": pupil, "intensity": intensity}


def fading(store: Store) -> dict[str, Any]:
    """The start of the stretch: the gain, or the power from the first mode that is sent into each received one."""
    rate, coherent = store.view.sample_rate, store.view.target.coherent
    step = max(1, round(store.scintillation_time * rate / 12))
    samples = store.samples[: _TRACE_SAMPLES * step : step, :, 0]
    powers = (np.abs(samples) ** 2 if coherent else samples).astype(float)
    modes = store.view.target.modes
    return {
        "time": np.arange(len(samples)) * step / rate,
        "gain_db": (10 * np.log10(powers.T + 1e-30)).round(2),
        "launched": modes.tx[0],
        "rx_modes": modes.rx,
    }
