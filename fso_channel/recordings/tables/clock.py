"""On the way from a file to a record, this finds the sample rate and each row's place in time, from a
clock, a counter, a header or the user.
"""

import math
from dataclasses import dataclass

import numpy as np

from fso_channel.recordings.tables import names, units
from fso_channel.recordings.tables.choose import Choice, rises_like_clock, role_of
from fso_channel.recordings.tables.grid import Grid, RepeatedStampError, UnclearStepError, fit_grid, fit_line
from fso_channel.recordings.tables.table import COLUMNS, SAMPLE_RATE, Column, StatedRate, Table
from fso_channel.support.checks import Floats, InputError

_AGREE = 1e-3


@dataclass
class _Counter:
    column: Column
    slots: Floats
    stride: int


def place_rows(table: Table, choice: Choice, rows: int, given: float | None) -> tuple[Floats, float]:
    """Each row's slot on the grid (NaN where its time is blank), and the sample rate."""
    counter = _best_counter(table, choice, rows)
    stated = [rate for rate in table.rates if rate.hertz]
    if choice.time is not None:
        hint = given or (stated[0].hertz if stated else None)
        slots, clock, error = _from_clock(table, choice.time, counter, rows, hint)
        return slots, _settle_rate(table, given, clock, error)
    if counter is not None and (table.slots is None or counter.slots[-1] > table.slots[-1]):
        title = counter.column.title
        if counter.stride > 1:
            problem = f"the counter {title!r} rises by {counter.stride} from row to row"
            if given is None:
                raise InputError(f"{problem}. Give the rate of the rows with {SAMPLE_RATE}")
            table.warnings.append(f"T{problem[1:]}; the sample rate was taken as that of the rows.")
        table.notes.append(f"Looked for dropped frames with the counter {title!r}.")
        slots = counter.slots
    elif table.slots is not None:
        slots = table.slots
    else:
        slots = np.arange(rows, dtype=np.float64)
        table.notes.append("There is no clock or counter, so the rows were taken as consecutive samples.")
        table.warnings += table.unclocked
        table.warnings += [
            f"Column {column.title!r} holds no times that can be read, so gaps in it go unseen."
            for column in table.columns
            if column.kind in ("text", "date") and names.role(column.name) == "time"
        ]
        unused = [c for c in table.columns if c not in choice.values and role_of(c) == "unknown"]
        if rising := next(filter(rises_like_clock, unused[:4]), None):
            table.warnings.append(
                f"Column {rising.title!r} rises like a clock but was not used, so gaps in it go unseen. "
                f"If it is one, name it last in {COLUMNS}."
            )
    return slots, _settle_rate(table, given, None, 0.0)


def _load(column: Column, rows: int) -> Floats:
    values = column.load()
    if len(values) != rows:
        raise InputError(f"{column.title!r} has {len(values):,} values for {rows:,} samples")
    return np.where(np.isfinite(values), values, np.nan)


def _best_counter(table: Table, choice: Choice, rows: int) -> _Counter | None:
    """The counter that shows most loss: a row number beside the camera's own count shows none."""
    counters = []
    for column in choice.counters:
        try:
            counters.append(_read_counter(table, column, rows))
        except InputError as error:
            if role_of(column) == "frame" and choice.time is None:
                raise
            table.warnings.append(f"Did not use a counter to find gaps: {error}.")
    return max(counters, key=lambda c: (np.nanmax(c.slots), role_of(c.column) == "frame"), default=None)


def _read_counter(table: Table, column: Column, rows: int) -> _Counter:
    values = _load(column, rows)
    known = np.flatnonzero(np.isfinite(values))
    counts = values[known]
    if not known.size or (counts != np.rint(counts)).any() or np.abs(counts).max() > 2**53:
        raise InputError(f"the counter {column.title!r} does not hold whole numbers")
    steps = np.diff(counts)
    for size in (2**8, 2**12, 2**16, 2**24, 2**32):
        wraps = (steps < -0.9 * size) & (counts.max() < size)
        steps[wraps] += size
        if wraps.any():
            table.notes.append(f"The counter {column.title!r} wraps round at {size:,}.")
    if (steps <= 0).any():
        bad = int((steps <= 0).argmax())
        raise InputError(
            f"{table.where(known[bad + 1])}: the counter {column.title!r} goes from {counts[bad]:.0f} to "
            f"{counts[bad + 1]:.0f}; keep one recording in a file, with one row for each frame"
        )
    stride = int(np.gcd.reduce(steps.astype(np.int64))) if steps.size else 1
    slots = np.full(rows, np.nan)
    slots[known] = np.concatenate([[0], np.cumsum(steps)]) / stride
    return _Counter(column, slots, stride)


def _from_clock(
    table: Table, column: Column, counter: _Counter | None, rows: int, hint: float | None
) -> tuple[Floats, StatedRate, float]:
    name = f"the clock {column.title!r}"
    values = _load(column, rows)
    known = np.flatnonzero(np.isfinite(values))
    times = values[known]
    if (np.diff(times) < 0).any():
        bad = int((np.diff(times) < 0).argmax())
        raise InputError(
            f"{table.where(known[bad + 1])}: {name} runs backwards, from {times[bad]:.15g} to "
            f"{times[bad + 1]:.15g}{' s' if column.kind == 'stamp' else ''}. Keep one recording in a file, "
            "in the order of time"
        )
    slots = np.arange(rows, dtype=np.float64) if counter is None else counter.slots
    if times.size < 2 or times[0] == times[-1]:
        table.warnings.append(f"The clock {column.title!r} never advances, so it cannot show gaps.")
        return slots, StatedRate(None, f"{name}, which never advances"), 0.0
    steps = np.diff(times)
    if not (np.abs(times).max() < 1e30 and steps[steps > 0].min() > 1e-30):
        raise InputError(f"{name} holds values that are no times, from {times[0]:g} to {times[-1]:g}")

    seconds = 1.0 if column.kind == "stamp" else units.SECONDS.get(column.unit or "")
    grid = _by_counter(times, slots[known]) if counter else None
    if grid is None:
        try:
            grid = fit_grid(times, _expected_step(times, seconds, hint))
        except RepeatedStampError as error:
            raise InputError(
                f"{table.where(known[error.row])}: {name} repeats {times[error.row]:.15g}. "
                "Remove the doubled row, or correct its time"
            ) from None
        except UnclearStepError as error:
            high, low = (1 / (step * (seconds or 1)) for step in (error.short, error.long))
            raise InputError(
                f"{name} fits {high:.5g} Hz with samples lost at regular intervals, and {low:.5g} Hz with "
                f"rounded times{'' if seconds else ' (if it is in seconds)'}. Say which with {SAMPLE_RATE}"
            ) from None
        except InputError as error:
            raise InputError(
                f"{name} {error}. If the samples are evenly spaced, remove it and give {SAMPLE_RATE}"
            ) from None
        if counter and np.nanmax(counter.slots) >= max(rows, grid.slots[-1] + 1):
            table.warnings.append(f"The counter {counter.column.title!r} skips where {name} does not.")
    elif counter:
        table.notes.append(f"Looked for dropped frames with the counter {counter.column.title!r}.")
    if grid.doubt:
        table.warnings.append(f"The clock {column.title!r} {grid.doubt}.")
    slots = np.full(rows, np.nan)
    slots[known] = grid.slots
    if seconds is None:
        seconds = _bare_unit(table, column, times, grid.step, hint)
    if seconds is None:
        unit = f"the unknown unit {column.unit!r}" if column.unit else "no unit"
        origin = f'{name}, which steps by {grid.step:.6g} and has {unit} (name one, as in "time (ms)")'
        return slots, StatedRate(None, origin), 0.0
    return slots, StatedRate(_tidy(1 / (grid.step * seconds), grid.error), name), grid.error


def _expected_step(times: Floats, seconds: float | None, rate: float | None) -> float | None:
    if rate is None:
        return None
    # With no unit, take the power of 1000 that comes nearest.
    seconds = seconds or 1000.0 ** np.rint(np.log10(len(times) / (rate * np.ptp(times))) / 3)
    return float(1 / np.float64(rate * seconds))


def _by_counter(times: Floats, slots: Floats) -> Grid | None:
    """The grid of a counter that shows gaps, if the clock shows no others."""
    if not np.isfinite(slots).all() or (np.diff(slots) == 1).all():
        return None
    grid = fit_line(times - times[0], slots - slots[0])
    if not grid.step > 0:
        return None
    steps = np.diff(times)
    tick = steps[steps > 0].min()
    return (
        grid
        if np.ptp(times - grid.step * slots) < max(0.9 * grid.step, 1.1 * tick * (not steps.all()))
        else None
    )


def _bare_unit(table: Table, column: Column, times: Floats, step: float, hint: float | None) -> float | None:
    """Seconds per unit of a clock that names no unit, or None where that would be a guess."""
    if column.unit and column.unit.lower() not in ("utc", "unix", "epoch"):
        return None
    scales = {unit: units.SECONDS[unit] for unit in ("s", "ms", "us", "ns")}
    for unit, scale in scales.items():
        if hint and abs(hint * step * scale - 1) < 0.02:
            table.notes.append(f"{column.title!r} has no unit; in {unit} it fits the stated rate.")
            return scale
    # From 2001 on in Unix time; LabVIEW's count from 1904 is in the range too.
    unit = next((unit for unit, scale in scales.items() if 1e9 < times[0] * scale < 4.3e9), "s")
    rate = 1 / (step * scales[unit])
    day_number = (3e4 < times[0] < 6e4 or 7e5 < times[0] < 8e5) and rate > 2e4  # spreadsheet or MATLAB
    if day_number or not 1.01 < rate <= 1.01e6:
        return None
    message = f"{column.title!r} has no unit and was read as {'seconds' if unit == 's' else f'epoch {unit}'}."
    (table.warnings if rate < 9.9 or unit == "us" else table.notes).append(message)
    return scales[unit]


def _tidy(rate: float, error: float) -> float:
    """Drop the digits that the clock cannot vouch for, so that 1 kHz reads 1000.0."""
    for digits in range(4, 12):
        if abs((short := float(f"{rate:.{digits}g}")) - rate) <= rate * max(min(error, 1e-4), 1e-11):
            return short
    return rate


def _settle_rate(table: Table, given: float | None, clock: StatedRate | None, error: float) -> float:
    sources = ([clock] if clock else []) + table.rates
    clear = [(source.hertz, source.origin) for source in sources if source.hertz]
    tolerance = _AGREE + min(error, 0.02)
    if given is not None:
        rate, origin = given, SAMPLE_RATE
    elif not clear:
        problem = "the file states no sample rate and has no time column"
        if sources:
            problem = f"the sample rate is not clear from {sources[0].origin}"
        raise InputError(f"{problem}. Give the rate in Hz with {SAMPLE_RATE}")
    else:
        rate, origin = clear[0]
        if not (clock and clock.hertz):
            for other, place in clear:
                if not math.isclose(other, rate, rel_tol=tolerance):
                    raise InputError(
                        f"{origin} gives {rate:g} Hz, but {place} gives {other:g} Hz. "
                        f"Settle it with {SAMPLE_RATE}"
                    )
        table.warnings += [f"Could not read a rate from {s.origin}." for s in sources if not s.hertz]
    table.notes.append(f"The sample rate, {rate:.10g} Hz, comes from {origin}.")
    for other, place in clear:
        if not math.isclose(other, rate, rel_tol=tolerance):
            table.warnings.append(f"Used {rate:g} Hz from {origin}, but {place} gives {other:g} Hz.")
    return rate
