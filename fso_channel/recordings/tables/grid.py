"""On the way from a file to a record, this places time stamps on an even grid, through gaps, jitter and
rounding.
"""

from dataclasses import dataclass

import numpy as np

from fso_channel.recordings.tables.rounding import samples_per_tick, slots_at
from fso_channel.support.checks import Floats, InputError

_ASK_ABOVE = 0.87  # samples a tick; above it, regular loss is as likely as rounding
_EVENLY_SPACED = (
    "is too coarse or uneven to place single samples: the rows were taken as evenly spaced between "
    "its pauses, so a few lost samples would go unseen and lower the rate"
)


@dataclass
class Grid:
    """Each stamp's slot from 0, and the step in the stamps' own unit.

    Attributes:
        error: How far off `step` may be, as a fraction of it.
        doubt: What was uneven about the clock, as the rest of a sentence about it.
    """

    slots: Floats
    step: float
    error: float
    doubt: str | None = None


class RepeatedStampError(InputError):
    """A stamp that repeats on a clock that is otherwise fine."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


class UnclearStepError(InputError):
    """Stamps that fit a short step with regular loss as well as a longer one with rounding."""

    def __init__(self, short: float, long: float) -> None:
        super().__init__(short, long)
        self.short, self.long = short, long


def fit_grid(times: Floats, expected_step: float | None = None) -> Grid:
    """Fit stamps that never fall and are not all equal. `expected_step` only settles ties.

    Example:
        >>> grid = fit_grid(np.array([0.0, 2.0, 4.0, 8.0, 10.0]))
        >>> grid.slots.tolist(), grid.step
        ([0.0, 1.0, 2.0, 4.0, 5.0], 2.0)
    """
    times = times - times[0]
    steps = np.diff(times)
    step = _usual_step(steps)
    tick = _tick(steps)
    if tick and step < 1.99 * tick and (grid := _fit_rounded(times, tick, expected_step)):
        return grid
    counts = np.rint(steps / step)
    off = np.abs(steps / step - counts)
    _check_repeats(steps / step, off)
    if counts.min() >= 1:
        grid = fit_line(times, _slots(counts))
        if tick and tick < 0.51 * step and np.ptp(times - grid.step * grid.slots) < 1.1 * tick:
            return grid  # rounding explains all the unevenness
        if (off[counts < 4] < 0.35).all():
            if np.quantile(off, 0.99) > 0.1:
                grid.doubt = f"is uneven: its steps are off by {np.sqrt(np.mean(off**2)):.0%} rms"
            elif tick and tick > 0.99 * step and not _is_expected(tick, expected_step):
                grid.doubt = _whole_step_doubt(counts, tick)
            return grid
    if grid := _fit_periodic(times, step, 0.7, 1.4):
        return grid
    if np.mean(counts >= 1) > 0.98:
        grid = fit_line(times, _slots(np.maximum(counts, 1)))
        grid.doubt = "is uneven: each step was rounded to a whole number of samples"
        _check_steady(times, grid)
        return grid
    return _fit_runs(times, 1.5 * float(np.quantile(steps[steps > 0], 0.95, method="lower")))


def fit_line(times: Floats, slots: Floats) -> Grid:
    """Least squares, with a new intercept after each pause: a pause need not last whole steps."""
    run = np.concatenate([[0], np.cumsum(np.diff(slots) > 10)])
    if run[-1] > len(run) / 2:
        run[:] = 0
    sizes = np.bincount(run)
    x, y = (values - (np.bincount(run, values) / sizes)[run] for values in (slots, times))
    step = float(np.sum(x * y) / np.sum(x * x))
    # Rounding errors are not independent, so this is wider than a standard error.
    return Grid(slots, step, float(np.std(y - step * x) / (step * np.std(x) * len(x) ** 0.25)))


def _is_expected(step: float, expected_step: float | None, error: float = 0.0) -> bool:
    return expected_step is not None and abs(expected_step / step - 1) < 1e-3 + error


def _is_decimal(tick: float) -> bool:
    """Whether a tick could be the last digit that was written, as 1 ms is and 4 ms is not."""
    return bool(abs(np.log10(tick) - np.rint(np.log10(tick))) < 1e-3)


def _whole_step_doubt(counts: Floats, tick: float) -> str | None:
    skips = np.sum(counts == 2)
    if skips <= (max(0.005 * len(counts), 1) if _is_decimal(tick) else max(0.1 * len(counts), 4)):
        return None
    return (
        f"resolves only whole steps, so its {skips:,} gaps of one sample may be the rounding of a rate up to "
        f"{skips / (len(counts) + skips):.1%} lower; a stated rate settles it"
    )


def _slots(counts: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(counts)])


def _usual_step(steps: Floats) -> float:
    """The mean of the steps that skip nothing."""
    step = float(np.quantile(steps[steps > 0], 0.25, method="lower"))
    for _ in range(8):
        near = steps[(steps > 0.49 * step) & (steps < 1.51 * step)]
        step = float(near.mean()) if near.size else step
    return step


def _tick(steps: Floats) -> float | None:
    """The resolution of the stamps, if it is coarse enough to show."""
    steps = steps[steps > 0]
    shortest = float(np.mean(steps[steps < 1.02 * steps.min()]))
    for parts in range(1, 11):
        ticks = steps[steps < 10 * shortest] * parts / shortest
        if (np.abs(ticks - np.rint(ticks)) < 0.02).all():
            return shortest / parts
    return None


def _fit_rounded(times: Floats, tick: float, expected_step: float | None) -> Grid | None:
    """Fit a clock that ticks less than twice a sample. None if it is better read as exact."""
    ticks = np.rint(np.diff(times) / tick)
    if np.sum(ticks == 0) > max(2, 0.02 * len(ticks)) and np.mean(ticks == 0) > 3 * np.mean(ticks == 2):
        return _fit_runs(times, 1.5 * tick)
    # Steps of 1, 1, 1, 2 ms are 800 Hz rounded, or 1 kHz with every fifth sample lost.
    if (ticks == 1).all() or _is_expected(tick, expected_step):
        return None
    rows = np.arange(len(times), dtype=np.float64)
    line = fit_line(times, rows)
    grid: Grid | None = line
    if np.ptp(times - line.step * rows) >= 1.1 * tick:
        if grid := _fit_stated(times, tick, expected_step):
            return grid
        # Rounding spreads its long steps evenly, which makes a spectral line. Random loss does not.
        often = np.sum(ticks == 2) >= max(5, 0.02 * len(ticks))
        # Lines below the rows' own rate are aliases.
        least = max(0.98 / float(ticks[ticks <= 3].mean()), 0.502)
        grid = _fit_periodic(times, tick, least, 0.97) if often else None
        if often and grid is None and expected_step and least < tick / expected_step < 0.97:
            # A stated rate needs less proof.
            grid = _fit_periodic(times, expected_step, 0.998, 1.002, strength=1)
        if grid is None and _is_decimal(tick):
            grid = _fit_faint(times, tick, expected_step)
    elif np.sum(ticks == 0) >= 3:
        line.doubt = _EVENLY_SPACED
        return line
    if grid is None or _is_expected(grid.step, expected_step, grid.error + tick / times[-1]):
        return grid
    if np.sum(ticks == 2) < 5:
        return None
    if tick > _ASK_ABOVE * grid.step:
        raise UnclearStepError(tick, grid.step)
    grid.doubt = (
        f"was read as rounded to {tick / grid.step:.2g} of a step; {grid.step / tick:.4g} times the rate "
        "with samples lost at regular intervals would look the same"
    )
    return grid


def _fit_stated(times: Floats, tick: float, step: float | None, slack: float = 1.1) -> Grid | None:
    """The grid of a stated `step` under two ticks, if the stamps spread less than `slack` ticks about it."""
    if step is None or not tick < step < 2 * tick:
        return None
    grid = fit_line(times, slots_at(times, step))
    grid.doubt = "is rounded to over half a step, so a gap may be placed a little off"
    spread = min(np.ptp(times - period * grid.slots) for period in (step, grid.step))
    return grid if spread < slack * tick else None


def _fit_faint(times: Floats, tick: float, expected_step: float | None) -> Grid | None:
    """Fit rounding that shows too faintly for `_fit_periodic`: in a short record, or near 1 / `tick`."""
    rate = samples_per_tick(np.rint(np.diff(times) / tick))
    if rate is None:
        return None
    if rate < _ASK_ABOVE and (grid := _fit_periodic(times, tick / rate, 0.998, 1.002, strength=0)):
        return grid
    if _is_expected(tick / rate, expected_step, 0.01):
        return _fit_stated(times, tick, expected_step, slack=np.inf)
    if expected_step is None:
        raise UnclearStepError(tick, tick / rate)
    return None  # the stated rate fits neither reading, which is reported with the rate


def _check_repeats(steps: Floats, off: Floats) -> None:
    """A repeat is a late stamp's echo if a long step is near it, and otherwise a doubled row."""
    repeats = np.flatnonzero(steps == 0)
    if repeats.size and np.quantile(off[steps > 0], 0.9) < 0.35:
        long_steps = _slots((steps > 1.4).astype(np.float64))
        alone = long_steps[np.maximum(repeats - 50, 0)] == long_steps[np.minimum(repeats + 50, len(steps))]
        if alone.any():
            raise RepeatedStampError(int(repeats[alone.argmax()]) + 1)


def _fit_periodic(times: Floats, step: float, low: float, high: float, strength: float = 15) -> Grid | None:
    """Find a steady sampler behind noisy stamps, as a line in the spectrum of their arrivals.

    The line is sought from `low` to `high` times 1 / `step`, and must have `strength` times the power
    that random arrivals would give.
    """
    from scipy.ndimage import median_filter, uniform_filter1d
    from scipy.optimize import isotonic_regression

    edges = np.concatenate([[0], np.flatnonzero(np.diff(times) > 50 * step) + 1, [len(times)]])
    longest = np.diff(edges).argmax()
    part = times[edges[longest] : edges[longest + 1]][:8192]
    bins = np.rint((part - part[0]) / step * 16).astype(np.int64)
    size = 1 << int(8 * bins[-1] + 256).bit_length()
    first = int(low * size / 16)
    power = np.abs(np.fft.rfft(np.bincount(bins), size)[first : int(high * size / 16) + 1]) ** 2
    if not power.size or power.max() < min(strength, 0.4 * len(part)) * len(part):
        return None
    cycles = times / step * (first + power.argmax()) * 16 / size
    # The phase is followed, since clocks drift and pauses shift it.
    phasor = uniform_filter1d(np.exp(2j * np.pi * cycles), min(255, len(times)))
    cycles -= np.unwrap(np.angle(phasor)) / (2 * np.pi)
    rows = np.arange(len(times))
    # The count of lost samples never falls, which tells a late stamp from a gap.
    lost = np.rint(isotonic_regression(median_filter(np.rint(cycles) - rows, 5, mode="nearest")).x)
    off = cycles - rows - lost
    if np.mean(np.abs(off) > 0.75) > 0.05:
        return None
    grid = fit_line(times, rows + lost - lost[0])
    grid.doubt = (
        f"is uneven: its stamps lie {np.std(off):.2f} of a step rms, and at most {np.abs(off).max():.2f}, "
        "from the even grid that the samples were put on"
    )
    return grid


def _fit_runs(times: Floats, pause: float) -> Grid:
    """Take the rows as evenly spaced, except across steps longer than `pause`."""
    steps = np.diff(times)
    pauses = steps > pause
    # Rows that share the first or last stamp of a run cover only part of a tick.
    fresh = np.flatnonzero((steps > 0) & ~pauses) + 1
    apart = _slots(np.where(pauses, len(times), 1.0))
    rows = fresh if len(fresh) > 2 * pauses.sum() + 1 else np.arange(len(times))
    run = np.concatenate([[0], np.cumsum(pauses)])
    x, y = (
        v[rows] - (np.bincount(run[rows], v[rows]) / np.maximum(np.bincount(run[rows]), 1))[run[rows]]
        for v in (apart, times)
    )
    if len(fresh) < 2 or not np.sum(x * y) > 0:
        raise InputError("changes too seldom to give a sample rate")
    step = float(np.sum(x * y) / np.sum(x * x))
    lag = times / step - np.arange(len(times))
    starts = np.flatnonzero(np.concatenate([[True], pauses]))
    # A stamp is never early, so the least lag of a run marks its true start.
    lost = np.maximum(np.rint(np.diff(np.minimum.reduceat(lag, starts))), 0)
    slots = np.arange(len(times)) + _slots(lost)[run]
    grid = Grid(slots, step, float(np.std(y - step * x) / (step * np.std(x) * len(x) ** 0.25)))
    grid.doubt = _EVENLY_SPACED
    _check_steady(times, grid)
    return grid


def _check_steady(times: Floats, grid: Grid) -> None:
    fresh = np.flatnonzero(np.diff(times) > 0) + 1
    if len(fresh) >= 100:
        marks = fresh[np.linspace(0, len(fresh) - 1, 5).astype(np.int64)]
        steps = np.diff(times[marks]) / np.diff(grid.slots[marks])
        if steps.max() > (1.1 + 5 / np.sqrt(len(fresh))) * steps.min():
            raise InputError(f"has no steady rate: it changes by a factor of {steps.max() / steps.min():.2g}")
