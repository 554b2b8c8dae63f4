"""On the way from a file to a record, this finds the names, the units and the start of the data among the
first rows.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from fso_channel.recordings.tables import header, names, units
from fso_channel.recordings.tables.cells import kind_of
from fso_channel.recordings.tables.table import Kind, quote
from fso_channel.support.checks import InputError

HEAD_ROWS = 1000
VALUES = ("number", "stamp", "date")


class NoNumbersError(InputError):
    """A file or sheet with no table in it."""


class Row(NamedTuple):
    """A line of a file. A comment has its marker taken off, in case it holds the names."""

    line: int
    cells: list[str]
    comment: bool = False


@dataclass
class Layout:
    """Where the data start in the head, the usual kind of cell in each column, and the headings."""

    start: int
    kinds: list[Kind]
    labels: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    heading_lines: tuple[int, ...] = ()

    @property
    def value_columns(self) -> list[int]:
        return [index for index, kind in enumerate(self.kinds) if kind in VALUES]


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def find_layout(head: list[Row], spaced: bool) -> Layout:
    """`spaced` says that spaces separate the cells, so that a title splits as the names do."""
    kinds = [() if row.comment else tuple(map(kind_of, trimmed(row.cells))) for row in head]
    counts = Counter(row for row in kinds if any(kind in VALUES for kind in row))
    if not counts:
        last = next((row for row in reversed(head) if "".join(row.cells).strip()), None)
        if last is None:
            raise NoNumbersError(
                "it is empty" if len(head) < HEAD_ROWS else f"it starts with {HEAD_ROWS:,} empty lines"
            )
        raise NoNumbersError(
            f"there is no row of numbers up to line {last.line}, {quote(' '.join(last.cells))}"
        )
    usual = max(counts, key=lambda row: counts[row] * sum(kind in VALUES for kind in row) ** 2 / len(row))
    layout = Layout(kinds.index(usual), list(usual))
    needed = layout.value_columns

    def filled(index: int) -> list[Kind]:
        return [kinds[index][column] for column in needed if column < len(kinds[index])]

    # Rows above the first usual one may be data with blank or bad cells.
    above = [index for index in range(layout.start) if kinds[index]]
    first_clean = first = layout.start
    while above and not _is_heading(head[above[-1]], filled(above[-1]), len(above) > 1):
        index = above.pop()
        if not header.stated_rates(" ".join(head[index].cells)):
            first = index
        fits = all(kind in ("empty", usual[c]) for c, kind in zip(needed, filled(index), strict=False))
        if fits and len(head[index].cells) > needed[-1] and not any(kinds[index + 1 : first_clean]):
            first_clean = index
    layout.start = first
    while "-" in (line := "".join(head[layout.start].cells)) and not line.strip("- "):
        layout.start += 1  # a ruled line, or a row of units with none to give
    if not _take_headings(layout, [head[index] for index in above[-3:]], spaced):
        layout.start = first_clean
        if not _take_numbered_heading(layout, head):
            _take_comment_headings(layout, head, spaced)
    _fill_kinds(layout, kinds[layout.start :])
    return layout


def _is_heading(row: Row, kinds: list[Kind], has_line_above: bool) -> bool:
    if kinds == ["text"] and has_line_above and re.fullmatch(r"\D{0,8}\d+[.,]\d+\D?", "".join(row.cells)):
        return False  # a spoilt first value of a single column
    return "text" in kinds and (not any(kind in VALUES for kind in kinds) or _numbers_channels(row.cells))


def _numbers_channels(cells: list[str]) -> bool:
    """Whether a row is a clock's name and then the numbers of channels, as in "x-axis,1,2"."""
    first, *rest = [cell.strip() for cell in trimmed(cells)]
    if not rest or not all(re.fullmatch(r"[0-9]{1,3}", cell) for cell in rest):
        return False
    numbers = list(map(int, rest))
    is_clock = names.is_abscissa(first) or names.role(*names.split_unit(first)) == "time"
    rising = numbers == sorted(set(numbers)) and (len(numbers) > 1 or numbers[0] <= 8)
    return is_clock and rising and not header.stated_rates(" ".join(cells))


def _is_setting(cells: list[str]) -> bool:
    """Whether a row is a key and its values, as in "Vertical Scale,0.5,0.5", and so holds no names."""
    key, *values = cells
    return (
        len(names.words(key)) > 1
        and not names.is_abscissa(key)
        and names.role(*names.split_unit(key)) not in ("time", "index", "frame")
        and any(re.fullmatch(r"(?:CH\d: ?)?[-+]?\d[-+.,\deE]*(?: CH\d:.*)?", value) for value in values)
        and not any(map(names.is_channel, values))
    )


def _fill_kinds(layout: Layout, rows: list[tuple[Kind, ...]]) -> None:
    """Give a kind to the columns that are blank in the usual row."""
    layout.kinds += ["empty"] * (len(layout.labels) - len(layout.kinds))
    for column, kind in enumerate(layout.kinds):
        if kind == "empty":
            seen = Counter(row[column] for row in rows if column < len(row) and row[column] != "empty")
            layout.kinds[column] = seen.most_common(1)[0][0] if seen else "empty"


def _labels(row: Row, layout: Layout, spaced: bool) -> list[str]:
    cells = [cell.strip() for cell in trimmed(row.cells)]
    if not spaced or len(cells) == len(layout.kinds):
        return cells
    cells = re.split(r"\0(?![(\[/]|in\0)(?<!/\0)(?<!\0in\0)", "\0".join(cells))
    cells = [cell.replace("\0", " ") for cell in cells]
    if len(layout.kinds) == 1 and names.role(*names.split_unit(" ".join(cells))) != "unknown":
        return [" ".join(cells)]
    if len(cells) == len(layout.kinds) - 1 and "date" in layout.kinds:
        cells.insert(layout.kinds.index("date"), "date")
    return cells


def _is_units(cells: list[str]) -> bool:
    cells = [cell.strip() for cell in cells if cell.strip(" -")]
    unit_flags = [bool(units.known_unit(cell) or (cell[0] in "([" and cell[-1] in ")]")) for cell in cells]
    roles = {names.role(cell) for cell, is_unit in zip(cells, unit_flags, strict=True) if not is_unit}
    return any(unit_flags) and not roles & {"x", "y", "time", "power"}


def _names_axes(labels: list[str]) -> bool:
    return {"x", "y"} <= {names.role(label) for label in labels}


def _take_headings(layout: Layout, rows: list[Row], spaced: bool) -> bool:
    rows = [row for row in rows if "".join(row.cells).strip("-=_+:| ")]  # not a ruled line
    if not rows:
        return False
    labels = _labels(rows[-1], layout, spaced)
    last = layout.value_columns[-1]
    upper = _labels(rows[-2], layout, spaced) if len(rows) > 1 else []
    under_names = _is_units(labels) or (_names_axes(upper) and not _names_axes(labels) and not spaced)
    under_names = under_names and not (upper and _is_setting(upper))
    if under_names and (len(upper) == len(layout.kinds) if spaced else len(upper) > last):
        if spaced and len(labels) != len(upper):
            raise InputError(f"line {rows[-1].line} has {len(labels)} units for {len(upper)} columns")
        layout.labels, layout.units = upper, labels
        layout.heading_lines = (rows[-2].line, rows[-1].line)
        return True
    if header.stated_rates(" ".join(labels)) or header.stated_unit(" ".join(labels)):
        return _take_headings(layout, rows[:-1], spaced)
    if len(labels) == len(layout.kinds) if spaced else len(labels) > last or len(rows[-1].cells) > last > 1:
        layout.labels, layout.heading_lines = labels, (rows[-1].line,)
        return True
    if not rows[-1].comment and (_names_axes(labels) or (len(labels) > 1 and not spaced)):
        raise InputError(
            f"line {rows[-1].line}, {quote(' '.join(labels))}, has {len(labels)} names, but the rows "
            f"below have {len(layout.kinds)} cells. Give each column one name, and separate the columns "
            "with tabs or semicolons if names hold spaces or numbers hold commas"
        )
    return False


def _take_numbered_heading(layout: Layout, head: list[Row]) -> bool:
    """A data frame with no column names is saved under the heading 0, 1, ..., and a logger's under 101, 102, ..."""
    cells = [cell.strip() for cell in head[layout.start].cells if cell]
    if not all(re.fullmatch(r"[0-9]{1,4}", cell) for cell in cells):
        return False
    first, rows = int(cells[0]), head[layout.start + 1 : layout.start + 5]
    has_units = bool(rows) and len(rows[0].cells) == len(cells) and all(map(units.known_unit, rows[0].cells))
    below = [cell for row in rows[has_units:][:3] for cell in row.cells[-len(cells) :]]
    # One whole number alone could be a reading.
    counts_up = cells == [str(first + n) for n in range(len(cells))] and (first == 0 or len(cells) > 1)
    if not counts_up or not below or not all("." in cell for cell in below):
        return False
    layout.heading_lines = tuple(row.line for row in head[layout.start : layout.start + 1 + has_units])
    layout.labels = ["index"] if not head[layout.start].cells[0] else []
    if has_units:
        layout.labels, layout.units = [f"CH{cell}" for cell in cells], rows[0].cells
    layout.start += 1 + has_units
    return True


def _take_comment_headings(layout: Layout, head: list[Row], spaced: bool) -> None:
    """Prose can have as many words as there are columns, so a comment must hold a name we know."""
    comments = [row for row in head[: layout.start] if row.comment and any(row.cells)]
    for index in reversed(range(len(comments))):
        labels = _labels(comments[index], layout, spaced)
        roles = {names.role(*names.split_unit(label)) for label in labels}
        if len(labels) == len(layout.kinds) and roles - {"unknown", "other"} and not _is_units(labels):
            rows = comments[index : index + 2]
            if not re.search("[:=]", "".join(labels)):
                _take_headings(layout, rows if _is_units(rows[-1].cells) else rows[:1], spaced)
                return
