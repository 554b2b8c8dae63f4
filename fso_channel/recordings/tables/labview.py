"""On the way from a file to a record, this makes a table of a LabVIEW measurement file: a file header,
then segments that may each have a header.
"""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from fso_channel.recordings.tables import limits, names, stamps, units
from fso_channel.recordings.tables.cells import kind_of
from fso_channel.recordings.tables.layout import Layout, trimmed
from fso_channel.recordings.tables.rows import add_columns, collect
from fso_channel.recordings.tables.table import StatedRate, Table, quote
from fso_channel.support.checks import Floats, InputError, Ints

SIGNATURE = "LabVIEW Measurement"


@dataclass
class _Segment:
    line: int
    first_row: int
    keys: dict[str, list[str]] = field(default_factory=dict)

    def values(self, key: str) -> list[str]:
        return [value for value in self.keys.get(key, []) if value]

    def numbers(self, key: str) -> set[float]:
        try:
            numbers = {float(value.replace(",", ".")) for value in self.values(key)}
        except ValueError:
            numbers = {math.nan}
        if not all(map(math.isfinite, numbers)):
            raise InputError(f"{key} is not a number in the header at line {self.line}")
        return numbers


def read_labview(lines: list[str]) -> Table:
    separator = "," if lines[0].startswith(SIGNATURE + ",") else "\t"
    stated = (line for line in lines[:20] if line.startswith("Separator"))
    separator = next(stated, "Separator" + separator)[9:10] or separator
    table = Table()
    segments: list[_Segment] = []
    labels: list[str] = []
    rows = _data_rows(lines, separator, segments, labels)
    first = next(rows, None)
    if first is None:
        raise InputError("the LabVIEW file has no data under a line that starts with X_Value")
    cells = collect(itertools.chain([first], rows), len(labels), table)
    starts = [segment.first_row for segment in segments[1:]] + [len(cells)]
    segments = [segment for segment, end in zip(segments, starts, strict=True) if end > segment.first_row]

    layout = Layout(0, ["number" if (column != "").any() else "empty" for column in cells.T], labels)
    layout.units = ["", *segments[0].keys.get("Y_Unit_Label", [])]
    decimal_comma = any(line.startswith("Decimal_Separator\t,") for line in lines[:20])
    add_columns(table, cells, layout, "," if decimal_comma else ".")
    for column in table.columns:
        if column.label == "X_Value":  # the abscissa, not a beam's x
            column.name, column.unit, column.kind = "", None, "empty"
        elif column.name != column.label and not units.known_unit(names.split_unit(column.label)[1] or ""):
            stated_unit = "".join(layout.units[column.position - 1 : column.position])
            column.name, column.unit = (
                column.label,
                units.tidy_unit(stated_unit),
            )  # as in "Voltage (Filtered)"
    _add_clock(table, segments, len(cells), has_times=layout.kinds[0] == "number")
    return table


def _data_rows(
    lines: list[str], separator: str, segments: list[_Segment], labels: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows of data, filling `segments` and `labels` on the way."""
    rows = 0
    in_header, in_special = True, False
    for number, line in enumerate(lines, start=1):
        cells = line.split(separator)
        key = cells[0].strip()
        if in_special or key == "***Start_Special***":
            in_special = key != "***End_Special***"
        elif key == "X_Value":
            row_labels = [cell.strip() for cell in trimmed(cells)]
            row_labels = row_labels[:-1] if row_labels[-1] == "Comment" else row_labels
            if labels and row_labels != labels:
                raise InputError(f"line {number}: the channels change from {labels[1:]} to {row_labels[1:]}")
            limits.check_count(len(row_labels), limits.MAX_COLUMNS, "columns")
            labels[:] = row_labels
            segments += [] if segments else [_Segment(number, rows)]
            in_header = False
        elif key == "Channels" or (not in_header and key[:1].isalpha() and kind_of(key) == "text"):
            if not in_header or not segments:
                segments.append(_Segment(number, rows))
            in_header = True
        elif in_header:
            if segments:
                segments[-1].keys[key] = [cell.strip() for cell in cells[1:]]
        elif line.strip(separator + " "):
            rows += 1
            yield number, (cells + [""] * len(labels))[: len(labels)]
    if in_header and rows:
        raise InputError(
            f"line {segments[-1].line}, {quote(lines[segments[-1].line - 1])}, starts no segment"
        )


def _add_clock(table: Table, segments: list[_Segment], rows: int, has_times: bool) -> None:
    steps = set().union(*(segment.numbers("Delta_X") for segment in segments))
    if steps and max(steps) > 1.001 * min(steps):
        raise InputError(
            f"Delta_X differs between channels or segments, from {min(steps):g} to {max(steps):g}"
        )
    for segment in segments:
        if segment.values("Y_Unit_Label") not in ([], segments[0].values("Y_Unit_Label")):
            raise InputError(f"the units change in the segment at line {segment.line}")
        if other := {value for value in segment.values("X_Dimension") if value != "Time"}:
            raise InputError(f"X_Dimension is {quote(min(other))}, so this is no record in time")
    step = min(steps, default=0.0)
    # LabVIEW writes 1 when it was given no timing.
    timed = 1e-15 < step != 1
    if timed:
        written = segments[0].values("Delta_X")[:1] or [str(step)]
        table.rates.append(StatedRate(float(f"{1 / step:.12g}"), f"Delta_X = {written[0]}"))
        if re.fullmatch(r"0[.,]0000\d\d", written[0]):
            table.warnings.append(
                f"Delta_X = {written[0]} has two digits at most, so the rate may be rounded."
            )
    elif not has_times:
        table.rates.append(StatedRate(None, "Delta_X, which is missing or at LabVIEW's default of 1"))
    bounds = np.array([segment.first_row for segment in segments] + [rows])
    if has_times:
        clock = table.columns[0]
        times = clock.load()
        restarts = len(segments) > 1 and (times[bounds[1:-1]] <= times[bounds[1:-1] - 1]).all()
        if not restarts:
            clock.kind, clock.name = "number", "X_Value"
            clock.unit = "s" if timed or (np.diff(times) != 1).any() else None
            clock.role = "time"
            return
    if len(segments) > 1:
        lost = _lost_between(table, segments, np.diff(bounds), step if timed else math.nan)
        table.slots = np.arange(rows) + np.repeat(np.cumsum([0, *lost]), np.diff(bounds))


def _lost_between(table: Table, segments: list[_Segment], sizes: Ints, step: float) -> Floats:
    """Samples lost between segments, by X0 if that advances and otherwise by their dates and times."""
    starts = np.array([min(segment.numbers("X0"), default=0.0) for segment in segments])
    origin = "X0"
    if not (np.diff(starts) > 0).all():
        origin = "Date and Time"
        texts = [" ".join(segment.values("Date")[:1] + segment.values("Time")[:1]) for segment in segments]
        places = Table(lines=np.array([segment.line for segment in segments]))
        starts = stamps.read_stamps(texts, origin, places, frozenset([""]))
    apart = np.diff(starts)
    if (apart < 0).any():
        raise InputError(
            f"line {segments[(apart < 0).argmax() + 1].line}: the segments' clock runs backwards"
        )
    lost = np.rint(apart / step) - sizes[:-1]
    if not (lost >= 0).all():
        table.warnings.append(
            f"The {len(segments)} segments' {origin} do not show that each follows the one before; those "
            "that overlap or have no time were joined end to end, which may hide gaps."
        )
    table.notes.append(f"Placed {len(segments)} segments by their {origin}.")
    return np.where(lost > 0, lost, 0.0)
