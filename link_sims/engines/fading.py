"""The engine of `fades`: traces of the gain that reaches the detector, and their statistics with intervals."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fso_channel.fades import FadeStatistics, fade_statistics
from fso_channel.models.optics import Optics
from fso_channel.processes.reading import Axes, Reading
from fso_channel.support.checks import Floats
from link_sims.engines import evidence
from link_sims.engines.tally import Tally, ratio_interval

_PARTS = 20  # of a record, to judge its spread by
_MAX_LISTED = 10_000  # run lengths


def counting_rate(optics: Optics) -> float:
    """Hertz. A channel that never moves has none of its own, and any will do."""
    if not optics.model.has_twin:
        return 1.0
    return max(optics.model.counting_rate, *(process.sample_rate for process in optics.processes))


def _gains(optics: Optics, values: Sequence[Axes]) -> Floats:
    """With modes, the power that all the received ones collect, for each that is sent. One beam is direct."""
    h = optics.matrices(values)
    return (np.abs(h) ** 2).sum(axis=(-2, -1)) / h.shape[-1] if optics.modes else h[..., 0, 0].real


def gain_traces(optics: Optics, samples: int, rng: np.random.Generator) -> Floats:
    """About `samples` gains at the counting rate, [traces, length]. A replay gives its record once."""
    (process, *others), rate = optics.processes, counting_rate(optics)
    others = [other for other in others if not other.is_frozen]
    if process.record is not None and not process.independent and not others:
        frozen = [list(other.sample(1, 1, rng)[0].T) for other in optics.processes[1:]]
        parts = np.array_split(process.record, 1 + process.record.size // 2**22)
        return np.concatenate([_gains(optics, [list(part.T), *frozen]) for part in parts])[None]
    memory = process.coherence_time() if optics.is_stored else optics.model.coherence_time
    length = int(min(max(3000, 100 * memory * rate), samples // _PARTS))
    length = int(min(length, max(2, process.duration * rate)))
    # Steps in the slower of two processes would count as crossings.
    between = "smooth" if (others or rate > process.sample_rate) and not process.independent else "hold"
    readings = [Reading(each, np.arange(length) / rate, between) for each in optics.processes]
    chunks = min(samples * math.prod(optics.shape) // 2**19, samples // length)
    rows = np.array_split(np.arange(samples // length), max(1, chunks))
    return np.vstack(
        [_gains(optics, [reading.draw(len(part), rng) for reading in readings]) for part in rows]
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


def drawn_from(point: dict[str, Any], draws: float) -> dict[str, Any]:
    """`figures`, allowing for a channel that holds only so many independent `draws`."""
    chance = point["probability"]
    wider = {
        "probability_interval": evidence.probability_interval(chance, point["probability_interval"], draws)
    }
    for name in ("crossing_rate", "mean_fade_duration", "mean_clear_duration"):
        if point[name] and point[f"{name}_interval"]:
            events = draws * (1 - chance if name == "mean_fade_duration" else chance)
            wider[f"{name}_interval"] = evidence.mean_interval(point[name], point[f"{name}_interval"], events)
    return point | wider
