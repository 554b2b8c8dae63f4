"""Fade statistics of a model, with intervals."""

from typing import Any

import numpy as np

from fso_channel.fades import FadeStatistics, fade_statistics
from fso_channel.models.base import FadingModel
from fso_channel.models.optics import ModeOptics
from fso_channel.models.wander import BeamWander
from fso_channel.optics.modes import MAX_RADIUS, oam_spectrum
from fso_channel.optics.receivers import Receiver
from fso_channel.processes.replay import Replay
from fso_channel.support.checks import Floats
from link_sims.engines.tally import Tally, ratio_interval

_PARTS = 20  # of a record, to judge its spread by
_STEPS_PER_SAMPLE = 4
_MAX_LISTED = 10_000  # run lengths


def trace_rate(model: FadingModel) -> float:
    """The rate at which fades are counted: that of the model's own samples, as the paper counts them.

    Scintillation's samples are our choice, so its path is followed between them, as a link would meet it.
    """
    rate = max(process.sample_rate for process in model.processes)
    flicker = getattr(model, "scintillation", None)
    if flicker and not flicker.process.independent:
        return max(rate, _STEPS_PER_SAMPLE * flicker.process.sample_rate)
    return rate


def derived(model: FadingModel) -> dict[str, Any]:
    """What follows from the model without drawing from it."""
    found: dict[str, Any] = {"coherence_time": model.coherence_time}
    if flicker := getattr(model, "scintillation", None):
        found |= {
            "turbulent_scintillation_index": flicker.index,
            "scintillation_time": flicker.correlation_time,
        }
    if isinstance(model, BeamWander):
        found |= {key: value for key, value in model.link.items() if key != "warnings"}
        found |= {"gamma": model.gamma, "beam_radius": model.beam_radius, "rms_offset": model.variance**0.5}
    return found


def gain_traces(model: FadingModel, receiver: Receiver, samples: int, rng: np.random.Generator) -> Floats:
    """About `samples` gains at the model's highest sample rate, [traces, length]. A replay gives its record once."""
    (process, *others), rate = model.processes, trace_rate(model)
    if isinstance(process, Replay) and not process.independent and not others:
        return np.exp(model.log_gain([list(process.samples.T)], receiver))[None]
    length = int(min(max(3000, 100 * model.coherence_time * rate), samples // _PARTS))
    if isinstance(process, Replay):
        length = min(length, max(2, int(process.duration * rate)))
    # Steps in the slower of two processes would count as crossings.
    between = "smooth" if (others or rate > process.sample_rate) and not process.independent else "hold"
    times = np.arange(length) / rate
    rows = np.array_split(np.arange(samples // length), max(1, min(samples // 2**19, samples // length)))
    return np.vstack(
        [model.gains(times, len(r), receiver=receiver, interpolation=between, seed=rng) for r in rows]
    )


def figures(traces: Floats, threshold: float, sample_rate: float) -> dict[str, Any]:
    whole = fade_statistics(traces, threshold, sample_rate)
    parts = traces if len(traces) > 1 else np.array_split(traces[0], min(_PARTS, traces.size // 2))
    each: list[FadeStatistics] = [fade_statistics(part, threshold) for part in parts]
    shares = np.array([part.probability for part in each])
    interval = ratio_interval(shares, np.ones_like(shares)) if np.count_nonzero(shares) > 1 else None
    low, high = interval or Tally.of(shares).interval()
    starts = np.array([part.above.count for part in each], dtype=float)
    point = {
        "threshold": threshold,
        "samples": traces.size,
        "probability": whole.probability,
        "probability_interval": [min(low, whole.probability), min(high, 1.0)],
        "crossing_rate": whole.crossing_rate,
        "crossing_rate_interval": ratio_interval(starts, np.array([len(p) - 1 for p in parts]) / sample_rate),
        "mean_gain": whole.mean_gain,
        "scintillation_index": whole.scintillation_index,
    }
    for side, name in (("below", "fade"), ("above", "clear")):
        runs, pieces = getattr(whole, side), [getattr(part, side) for part in each]
        exposure, count = np.array([(piece.exposure, piece.count) for piece in pieces], dtype=float).T
        point[f"mean_{name}_duration"] = runs.mean_duration
        point[f"mean_{name}_duration_interval"] = ratio_interval(exposure / sample_rate, count)
        point[f"{name}_run_lengths"] = runs.distribution[:_MAX_LISTED].tolist()
    return point | {"sample_rate": sample_rate}


def spectrum_trace(optics: ModeOptics, seed: int, samples: int = 150) -> dict[str, Any]:
    """A stretch of one realisation: the offset, and the OAM spectrum of the lowest sent mode under it."""
    wander, launched = optics.wander, min(optics.coupling.tx, key=lambda mode: 2 * mode[0] + abs(mode[1]))
    step = max(1, round(wander.coherence_time * wander.sample_rate / 5))
    path = wander.sample(samples * step, seed=seed)[0, ::step]
    radius = np.hypot(*path.T) / wander.beam_radius
    charges = launched[1] + np.arange(-5, 6)
    return {
        "launched": launched,
        "time": np.arange(samples) * step / wander.sample_rate,
        "offset": radius.round(4),
        "charges": charges,
        "power": oam_spectrum(np.minimum(radius, MAX_RADIUS), charges, launched).round(5),
    }
