"""The last step from a file to a record: the chosen columns in one linear unit, spread over the time grid."""

import numpy as np

from fso_channel.recordings.tables import limits, units
from fso_channel.recordings.tables.choose import rises_like_clock
from fso_channel.recordings.tables.table import Column, Table
from fso_channel.support.checks import Floats, InputError

_PLACEHOLDERS = (
    -999.0,
    -999.9,
    -999.99,
    -9999.0,
    -99999.0,
)  # loggers' "no reading", but a value could be that too
_SENTINEL = 9.9e29  # SCPI writes 9.9E37 for an overload, and Keysight 99.999E+30 and up for a clipped sample


def load_values(table: Table, columns: list[Column]) -> tuple[Floats, str | None]:
    """[rows, axes] and their unit."""
    loaded = [_mark_out_of_range(column) for column in columns]
    for column, values in zip(columns, loaded, strict=True):
        if len(values) != len(loaded[0]):
            raise InputError(
                f"{columns[0].title!r} has {len(loaded[0]):,} values, "
                f"but {column.title!r} has {len(values):,}"
            )
        if (marked := np.flatnonzero(np.isin(values, _PLACEHOLDERS))).size:
            table.warnings.append(
                f"{column.title!r} is exactly {values[marked[0]]:g} in {marked.size:,} row(s), first "
                f"{table.where(marked[0])}. That was kept as a value; if it marks a gap, write NaN."
            )
        if len(values) >= 50 and rises_like_clock(column):
            table.warnings.append(f"{column.title!r} only ever rises, as a clock does.")
    if len(columns) == 1:
        power, unit = _linear_power(table, columns[0], loaded[0])
        return power[:, None], unit
    scale, unit = _common_unit(table, *columns)
    return np.column_stack([loaded[0], loaded[1] * scale]), unit


def _mark_out_of_range(column: Column) -> Floats:
    """The column with +inf for each reading out of range, as words such as "Over" already are."""
    values = column.load()
    outside = np.abs(values) >= _SENTINEL
    if (column.unit or "").lower().startswith("db"):
        outside &= values != -np.inf  # no power at all
    return np.where(outside, np.inf, values)


def spread(table: Table, values: Floats, slots: Floats) -> Floats:
    """Put each row in its slot. A row that lacks any value is a gap in all."""
    placed = np.flatnonzero(np.isfinite(slots))
    good = placed[np.isfinite(values[placed]).all(axis=1)]
    if not good.size:
        raise InputError("no row has a number in every chosen column")
    slots = slots - slots[placed[0]]
    limit = min(max(limits.MAX_STRETCH * len(values), limits.FREE_SAMPLES), 2 * limits.MAX_ROWS)
    if slots[placed[-1]] >= limit:
        jumps = np.diff(slots[placed])
        raise InputError(
            f"{table.where(placed[jumps.argmax() + 1])}: time jumps by {jumps.max():,.0f} samples, which "
            f"stretches {len(values):,} rows past the limit of {limit:,} samples. "
            "Correct it, or split the file"
        )
    grid = np.full((int(slots[placed[-1]]) + 1, values.shape[1]), np.nan)
    grid[slots[good].astype(np.int64)] = values[good]
    if timeless := np.isfinite(values[np.isnan(slots)]).all(axis=1).sum():
        table.warnings.append(f"Left out {timeless:,} row(s) whose time or frame number is blank.")
    if len(good) < len(grid):
        edges = np.flatnonzero(np.diff(np.isnan(grid[:, 0]), prepend=False, append=False))
        lengths = edges[1::2] - edges[::2]
        before = good[slots[good] < edges[0]]
        table.warnings.append(
            f"{lengths.sum():,} of {len(grid):,} samples ({lengths.sum() / len(grid):.1%}) are missing, in "
            f"{len(lengths):,} gap(s) of up to {lengths.max():,}: {len(grid) - len(placed):,} dropped and "
            f"{len(placed) - len(good):,} blank or not finite. The first gap is "
            + (f"after {table.where(before[-1])}." if before.size else "at the start.")
        )
    if (outside := np.isinf(values).any(axis=1)).any():
        table.warnings.append(
            f"The reading is out of range in {outside.sum():,} row(s), first {table.where(int(outside.argmax()))}. "
            "As those are gaps, the record lacks its extremes, and a model of it may understate the spread."
        )
    return grid


def _linear_power(table: Table, column: Column, values: Floats) -> tuple[Floats, str | None]:
    unit = column.unit
    if unit and unit.lower().startswith("db"):
        linear, finite = units.DECIBELS.get(unit), values[np.isfinite(values)]
        if finite.size and finite.max() > np.median(finite) + 60:
            table.warnings.append(
                f"{column.title!r} reaches {finite.max():g} {unit}, over 60 dB above its median. That was kept as a "
                "value; if it marks an overload, write NaN."
            )
        table.notes.append(f"Converted {column.title!r} from {unit} to {linear or 'a linear ratio'}.")
        return 10 ** (values / 10), linear
    negative = np.flatnonzero(values < 0)
    if negative.size > np.isfinite(values).sum() / 2:
        raise InputError(
            f"{table.where(negative[0])}: the power {column.title!r} is {values[negative[0]]:g}, and mostly "
            'negative. If it is in decibels, say so in its name, as in "power (dBm)" or "power_dBm"'
        )
    if negative.size:
        table.warnings.append(
            f"The power is negative in {negative.size:,} row(s), first {table.where(negative[0])}."
        )
    return values, unit


def _common_unit(table: Table, x: Column, y: Column) -> tuple[float, str | None]:
    """The factor that brings y to the unit of x, and that unit."""
    if x.unit == y.unit:
        return 1.0, x.unit
    clash = f"{x.title!r} is in {x.unit or 'no stated unit'} and {y.title!r} in {y.unit or 'no stated unit'}"
    for sizes in units.POSITIONS:
        if x.unit in sizes and y.unit in sizes:
            table.warnings.append(f"{clash}; both are now in {x.unit}.")
            return sizes[y.unit] / sizes[x.unit], x.unit
    if all(any(column.unit in sizes for sizes in units.POSITIONS) for column in (x, y)):
        raise InputError(f"{clash}, which cannot be converted. Save both in one unit")
    table.warnings.append(f"{clash}. They were left as they are, so the two axes may not be comparable.")
    return 1.0, None
