"""How many frames a point of `run` gets.

Stopping when enough errors have been seen overstates the error rate. So a pilot run only chooses the number
of frames, and the figures come from that many new ones: unbiased, and with intervals that hold as stated.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass

from link_sims.engines.tally import Counts, merge
from link_sims.scenario.schema import StopTable

_FIRST_PILOT = 64
_PILOT_PRECISION = 0.35
_PILOT_SHARE = 0.2  # of the budget, at most
_MARGIN = 1.4  # the pilot's own error would otherwise leave half of all runs short


@dataclass(frozen=True)
class Stage:
    """A number of frames to run. Stage 0 gives the figures; later numbers are pilots."""

    number: int
    frames: int


Plan = Generator[Stage, Counts, Counts]


def plan(stop: StopTable, half_width: Callable[[Counts], float]) -> Plan:
    """Yields stages, is sent their counts, and returns the counts to report.

    `half_width` gives the widest interval's half-width, relative to its estimate.
    """
    if stop.frames is not None:
        return (yield Stage(0, stop.frames))
    pilot: Counts = {}
    spent, number, width = 0, 0, math.inf
    limit = int(_PILOT_SHARE * stop.max_frames)
    while width > max(_PILOT_PRECISION, stop.precision) and spent < limit:
        number += 1
        frames = min(max(spent, _FIRST_PILOT), limit - spent)
        pilot = merge(pilot, (yield Stage(number, frames)))
        spent += frames
        width = half_width(pilot)
    needed = max(_MARGIN * spent * (width / stop.precision) ** 2, _FIRST_PILOT)
    return (yield Stage(0, math.ceil(min(needed, stop.max_frames - spent))))


def relative_half_width(value: float, interval: list[float]) -> float:
    return (interval[1] - interval[0]) / 2 / value if value > 0 else math.inf
