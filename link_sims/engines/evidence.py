"""Intervals that allow for a stored stretch of the channel, which holds only so many independent fades."""

import math
from collections.abc import Sequence

from scipy.special import ndtr, ndtri

from link_sims.engines.tally import Tally

SEEN = 10  # independent events, under which a probability was not seen
_Z = 1.96


def events_in(draws: float, probability: float) -> float:
    """How many independent events so many `draws` hold."""
    return draws if draws == math.inf else probability * draws


def _of_fit(value: float, draws: float) -> tuple[float, float]:
    """A fitted tail is as uncertain as a quantile that is found from four moments, or as a count if that is less."""
    z = float(ndtri(min(value, 1 - 1e-12)))
    near = max(z, -4.5)  # further out, the fourth term would outgrow z itself
    moments = 1 + z**2 / 2 + (z**2 - 1) ** 2 / 6 + (near**3 - 3 * near) ** 2 / 24
    counted = 2 * math.pi * value * (1 - value) * math.exp(min(z**2, 700))
    margin = _Z * math.sqrt(min(moments, counted) / draws)
    return float(ndtr(z - margin)), float(ndtr(z + margin))


def probability_interval(
    value: float, interval: Sequence[float], draws: float, fitted: bool = False
) -> list[float]:
    """`interval` is that of the drawing alone, and `draws` the independent ones that there were to draw from."""
    if draws == math.inf:
        return list(interval)
    if fitted and not value:
        return [0.0, _of_fit(max(interval[1], 1e-300), draws)[1]]
    low, high = _of_fit(value, draws) if fitted else Tally(draws, value * draws, value * draws).interval()
    if not value:
        return [0.0, max(high, interval[1])]
    down, up = (
        math.hypot(*(math.log(max(limit, 1e-300) / value) for limit in limits))
        for limits in zip(interval, (low, high), strict=True)
    )
    return [value * math.exp(-down), min(value * math.exp(min(up, 700)), 1.0)]


def mean_interval(value: float, interval: Sequence[float], events: float) -> list[float]:
    """For a duration or a rate that rests on so many independent `events`, which vary as much as their mean."""
    spread = _Z / math.sqrt(max(events, 1.0))
    down, up = (math.hypot(math.log(limit / value), spread) for limit in interval)
    return list(interval) if events == math.inf else [value * math.exp(-down), value * math.exp(up)]


def precision(events: float, fitted: bool) -> float:
    """A relative half-width of the drawing that adds little to what so many independent `events` leave unknown."""
    return min(0.7 / math.sqrt(events + 1e-9), 0.3 if fitted else 0.08)
