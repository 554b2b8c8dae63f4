"""Run lengths and fade statistics of any gain trace, for the `fades` study and for judging a fit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fso_channel.support.checks import Floats, InputError, Ints, number, positive


@dataclass(frozen=True)
class Runs:
    """The stretches that a trace spends on one side of a threshold.

    Attributes:
        count: Runs seen to end.
        exposure: Samples on this side whose next sample was seen.
        mean_length: In samples: `exposure` over `count`. NaN if no run ends.
        mean_duration: The same in seconds.
        longest: The longest stretch seen, whole or cut, in samples.
        distribution: The probability of a run of 1, 2, … samples (Kaplan-Meier). What it lacks of 1
            belongs to runs longer than any seen whole.
    """

    count: int
    exposure: int
    mean_length: float
    mean_duration: float
    longest: int
    distribution: Floats


@dataclass(frozen=True)
class FadeStatistics:
    """A fade is a gain under `threshold`. `crossing_rate` counts the fades that start in a second."""

    threshold: float
    probability: float
    crossing_rate: float
    mean_gain: float
    scintillation_index: float
    below: Runs
    above: Runs


def _run_lengths(inside: NDArray[np.bool_], valid: NDArray[np.bool_]) -> tuple[Ints, np.ndarray, np.ndarray]:
    """Each run's length, and whether its start and its end were seen. Both ends must be invalid."""
    edges = np.flatnonzero(inside[1:] != inside[:-1])
    before, last = edges[::2], edges[1::2]
    return last - before, valid[before], valid[last + 1]


def _runs(inside: NDArray[np.bool_], valid: NDArray[np.bool_], sample_rate: float) -> Runs:
    lengths, started, ended = _run_lengths(inside, valid)
    count = int(ended.sum())
    # Dropping cut runs would drop the long ones most. Exposure over exits has no such bias.
    exposure = lengths - ~ended
    mean = float(exposure.sum() / count) if count else np.nan
    whole = np.bincount(lengths[started & ended], minlength=1)[1:]
    at_risk = np.bincount(exposure[started], minlength=len(whole) + 1)[::-1].cumsum()[::-1]
    survival = np.cumprod(np.r_[1, 1 - whole / at_risk[1 : len(whole) + 1]])
    longest = int(lengths.max(initial=0))
    return Runs(count, int(exposure.sum()), mean, mean / sample_rate, longest, -np.diff(survival) + 0.0)


def fade_statistics(gain: ArrayLike, threshold: float, sample_rate: float = 1.0) -> FadeStatistics:
    """How often and for how long `gain` is under `threshold`.

    Args:
        gain: Evenly spaced in time along the last axis. Other axes are separate traces, which are pooled.
            NaN is a gap: it cuts a run as the trace's end does.
        threshold: In the units of `gain`.
        sample_rate: Hertz. Left out, durations and rates count samples.

    Example:
        >>> statistics = fade_statistics([1, 0.1, 0.2, 1, 1, 0.3, 1, 1], threshold=0.5)
        >>> statistics.probability, statistics.below.mean_length
        (0.375, 1.5)
    """
    threshold, sample_rate = number("threshold", threshold), positive("sample_rate", sample_rate)
    if np.iscomplexobj(gain):
        raise InputError("gain must be real: for a coherent channel's h, pass abs(h)**2")
    traces = np.atleast_1d(np.asarray(gain, dtype=np.float64))
    padding = [(0, 0)] * (traces.ndim - 1) + [(1, 1)]
    flat = np.pad(traces, padding, constant_values=np.nan).ravel()
    valid = ~np.isnan(flat)
    steps = int((valid[1:] & valid[:-1]).sum())
    if not steps or np.isinf(flat).any():
        raise InputError(f"gain {traces.shape} must be finite, with two or more samples on its last axis")
    values = flat[valid]
    below, above = (_runs(side, valid, sample_rate) for side in (flat < threshold, flat >= threshold))
    mean = float(values.mean())
    return FadeStatistics(
        threshold=threshold,
        probability=float((values < threshold).mean()),
        crossing_rate=above.count / steps * sample_rate,
        mean_gain=mean,
        scintillation_index=float(values.var() / mean**2) if mean**2 else np.nan,
        below=below,
        above=above,
    )
