"""On the way from a file to a record, this tells a slower sampler behind rounded stamps from a faster one
that loses samples.

800 Hz stamped in whole milliseconds skips one tick in five, and so does 1 kHz with a fifth of its samples
lost. But rounding spreads its skips evenly, which makes a line in their spectrum. Random loss does not.
"""

import math

import numpy as np

from fso_channel.support.checks import Floats

_FALSE_ALARM = 1e-4
_MAX_ROWS = 2**15


def samples_per_tick(ticks: Floats) -> float | None:
    """The rate behind steps of so many `ticks`, from 0.5 to 1, or None if their skips look random.

    Example:
        >>> round(samples_per_tick(np.tile([1.0, 1.0, 1.0, 2.0], 50)), 2)
        0.8
    """
    edges = np.concatenate([[-1], np.flatnonzero(ticks > 50), [len(ticks)]])
    longest = np.diff(edges).argmax()
    steps = ticks[edges[longest] + 1 : edges[longest + 1]][:_MAX_ROWS].astype(np.int64)
    if np.sum(steps == 2) < 5:
        return None
    arrivals = np.bincount(np.cumsum(steps) - steps[0]).astype(np.float64)
    # A longer step is loss on either reading, and would only add noise.
    counted = np.concatenate([[True], np.repeat(steps[1:] <= 3, steps[1:])])
    density, span = arrivals[counted].mean(), len(arrivals)
    arrivals = np.where(counted, arrivals - density, 0.0)
    size = 1 << (8 * span).bit_length()
    power = np.abs(np.fft.rfft(arrivals, size)) ** 2
    per_bin = size / span
    # The sampler is no slower than its rows arrive, which bounds the share of ticks that it skips.
    first, last = int(4 * per_bin), int(min(1 - 0.98 * density, 0.498) * size + per_bin)
    if last <= first:
        return None
    peak = first + int(power[first:last].argmax())
    # Rare skips have harmonics as strong as the line itself.
    lower = [round(peak / order) for order in range(2, 9) if peak / order >= first]
    line = min([peak, *(index for index in lower if power[index] > 0.5 * power[peak])])
    # Bursts of loss and jitter colour the noise, so it is measured beside the line too.
    beside = power[max(peak - int(40 * per_bin), 0) : peak + int(40 * per_bin)]
    noise = max(float(np.sum(arrivals**2)), float(np.median(beside)) / math.log(2))
    if power[peak] <= noise * math.log((last - first) / per_bin / _FALSE_ALARM + 1):
        return None
    # Rounding leaves no long run without a skip, and its line is no stronger than its skips can make it.
    longest_run = np.diff(np.flatnonzero(steps > 1), prepend=0, append=len(steps)).max()
    if longest_run > 1.2 * size / line + 4 or power[line] ** 0.5 > line / per_bin + 2.5 * noise**0.5:
        return None
    return 1 - line / size


def slots_at(times: Floats, step: float) -> Floats:
    """Each rounded stamp's slot, for a sampler whose `step` is known.

    Example:
        >>> slots_at(np.floor(1.25 * np.array([0, 1, 2, 3, 4, 6, 7, 8])), 1.25).tolist()
        [0.0, 1.0, 2.0, 3.0, 4.0, 6.0, 7.0, 8.0]
    """
    rows = np.arange(len(times))
    # Rounding makes the lag a sawtooth less than one step high, and each lost sample lifts it by one.
    lag = times / step - rows
    crest = np.maximum.accumulate(lag)
    phase = min(np.arange(128) / 128, key=lambda phase: np.ptp((lag - np.floor(crest + phase))[:_MAX_ROWS]))
    lost = np.floor(crest + phase)
    return rows + lost - lost[0]
