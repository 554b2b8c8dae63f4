"""On the way from a file to a record, this chooses a table's columns of values and its clock."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fso_channel.recordings.tables import names
from fso_channel.recordings.tables.table import COLUMNS, Column, Table
from fso_channel.support.checks import InputError


@dataclass
class Choice:
    """The columns to use. `reason` ends the sentence "Took these columns, ..."."""

    values: list[Column]
    time: Column | None
    counters: list[Column]
    reason: str


BY_NAME = "by name"


def role_of(column: Column) -> names.Role:
    if column.kind == "stamp":
        return "time"
    if column.role:
        return column.role
    return names.role(column.name, column.unit) if column.kind == "number" else "other"


def check_request(columns: Sequence[str | int] | None, power: bool) -> list[str | int] | None:
    if columns is None:
        return None
    wanted = columns.split(",") if isinstance(columns, str) else columns
    axes = 1 if power else 2
    if (
        not isinstance(wanted, Sequence)
        or len(wanted) not in (axes, axes + 1)
        or any(isinstance(key, bool) or not isinstance(key, str | numbers.Integral) for key in wanted)
    ):
        raise InputError(f"{COLUMNS} must be {_form(power)}, by name or by position from 1, not {columns!r}")
    return list(wanted)


def choose(table: Table, wanted: list[str | int] | None, power: bool) -> Choice:
    axes = 1 if power else 2
    if wanted is None:
        values, reason = _find_power(table) if power else _find_axes(table)
        given = values
    else:
        given = _look_up_all(table, wanted, axes)
        if len(set(given)) < len(given):
            raise InputError(f"{COLUMNS} names a column twice: {wanted}. {table.listing()}")
        values, reason = given[:axes], "as asked"
    for column in given:
        if column.kind in ("empty", "date") or (column.kind == "stamp" and column in values):
            raise InputError(f"column {column.title!r} holds no numbers. {table.listing()}")
    rest = [column for column in table.columns if column not in given]
    counters = [column for column in rest if role_of(column) in ("frame", "index")]
    if len(given) == axes:
        return Choice(values, _find_time(table, rest, power), counters, reason)
    if role_of(given[-1]) in ("frame", "index"):
        return Choice(values, None, given[-1:], reason)
    return Choice(values, given[-1], counters, reason)


def rises_like_clock(column: Column) -> bool:
    try:
        values = column.load()
    except InputError:
        return False
    steps = np.diff(values[np.isfinite(values)])
    if steps.size < 4 or (steps < 0).any() or not steps.any():
        return False
    usual = np.median(steps[steps > 0])
    return steps.size >= 50 or bool(np.mean(np.abs(steps - usual) < 0.1 * usual) > 0.7)


def _form(power: bool) -> str:
    return "P or P,TIME" if power else "X,Y or X,Y,TIME"


def _doubt(table: Table, problem: str, power: bool) -> InputError:
    return InputError(f"{problem}. Give {COLUMNS} as {_form(power)}. {table.listing()}")


def _look_up_all(table: Table, wanted: list[str | int], axes: int) -> list[Column]:
    """Channels may be named by numbers that are positions too. Names come first."""
    given = [_look_up(table, key) for key in wanted]
    keys = [str(key).strip() for key in wanted]
    positions = {str(column.position): column for column in table.columns}
    if not all(key in positions for key in keys):
        return given
    by_position = [positions[key] for key in keys]
    if len(set(given)) < len(given):
        return by_position
    if by_position != given and not any(role_of(column) == "time" for column in by_position[:axes]):
        table.warnings.append(
            f"{COLUMNS}: {','.join(keys)} were taken as names, which are at the positions "
            f"{','.join(str(column.position) for column in given)}."
        )
    return given


def _look_up(table: Table, key: str | int) -> Column:
    if isinstance(key, str):
        key = key.strip()
        for fold in (str, str.casefold):
            matches = [
                column
                for column in table.columns
                if key and fold(key) in map(fold, (column.label, column.name, column.name.rsplit("/")[-1]))
            ]
            if len(matches) > 1:
                raise InputError(
                    f"{COLUMNS}: {key!r} fits several columns; give positions. {table.listing()}"
                )
            if matches:
                return matches[0]
    if str(key).isdecimal() and len(str(key)) < 9 and 1 <= int(key) <= len(table.columns):
        return table.columns[int(key) - 1]
    raise InputError(f"{COLUMNS}: there is no column {key!r}; positions count from 1. {table.listing()}")


def _with_role(table: Table, *roles: str) -> list[Column]:
    return [column for column in table.columns if role_of(column) in roles]


def _find_axes(table: Table) -> tuple[list[Column], str]:
    xs, ys = _with_role(table, "x"), _with_role(table, "y")
    stems = {column: names.stem(column.name) for column in xs + ys}
    pairs = [[x, y] for x in xs for y in ys if stems[x] == stems[y]]
    for column in table.columns:
        # Otherwise a damaged x or y would hand its place to a derived pair.
        if column.kind != "number" and names.role(column.name) in ("x", "y") and names.is_plain(column.name):
            raise _doubt(table, f"column {column.title!r} holds no numbers", False)
    pairs = [pair for pair in pairs if names.is_plain(pair[0].name)] or pairs
    if len(pairs) == 1:
        return pairs[0], BY_NAME
    if pairs:
        raise _doubt(table, "several pairs of columns could be x and y", False)
    left = _with_role(table, "unknown")
    if len(left) != 2 or xs or ys:
        problem = "the names do not show which columns are x and y"
        if not xs + ys and len(left + _with_role(table, "power")) == 1:
            problem += " (a single column of received power needs --power / `power`)"
        raise _doubt(table, problem + _clock_hint(left), False)
    if hint := _clock_hint(left):
        raise _doubt(table, "the names do not show which columns are x and y" + hint, False)
    return left, "the only two that could be x and y, in the file's order"


def _find_power(table: Table) -> tuple[list[Column], str]:
    named = _with_role(table, "power")
    if len(named) == 1:
        return named, BY_NAME
    left = _with_role(table, "unknown")
    if named or len(left) != 1 or _with_role(table, "x", "y") or rises_like_clock(left[0]):
        raise _doubt(table, "the names do not show which column is the power" + _clock_hint(left), True)
    return left, "the only one that could be the power"


def _clock_hint(columns: list[Column]) -> str:
    rising = next(filter(rises_like_clock, columns[:4]), None)
    return f"; column {rising.position} rises like a clock" if rising else ""


def _is_copy(column: Column, other: Column) -> bool:
    try:
        return column.unit == other.unit and np.array_equal(column.load(), other.load(), equal_nan=True)
    except InputError:
        return False


def _find_time(table: Table, rest: list[Column], power: bool) -> Column | None:
    clocks = [column for column in rest if role_of(column) == "time"]
    if len(clocks) > 1 and all(_is_copy(column, clocks[0]) for column in clocks[1:]):
        return clocks[0]  # oscilloscopes repeat the clock for each channel
    if len(clocks) > 1:
        clocks = [column for column in clocks if rises_like_clock(column)] or clocks
        # Beside elapsed time, the time of day is usually the coarser of the two.
        clocks = [column for column in clocks if column.kind == "number" and column.unit] or clocks
    if len(clocks) > 1:
        titles = " and ".join(repr(column.title) for column in clocks[:5])
        raise _doubt(table, f"{titles} could each be the clock", power)
    return clocks[0] if clocks else None
