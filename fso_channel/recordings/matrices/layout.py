"""From the rows of a text table or sheet toward a matrix record: telling titles, labels and entries apart."""

import re

import numpy as np

from fso_channel.optics.modes import MAX_INDEX, Mode, parse_modes
from fso_channel.recordings.matrices import captions
from fso_channel.recordings.matrices.axes import axis_modes, show_modes
from fso_channel.recordings.matrices.cells import MAX_LINES, is_readable, parse_entry, parse_label, plain
from fso_channel.recordings.matrices.stored import ModeLists, StoredMatrix
from fso_channel.recordings.tables import header, limits
from fso_channel.recordings.tables.cells import MISSING
from fso_channel.recordings.tables.layout import Row, trimmed
from fso_channel.recordings.tables.table import quote
from fso_channel.support.checks import InputError

Cell = tuple[str, str]  # its place, and its text
Grid = list[list[Cell]]

_LOSS = re.compile(r"loss|attenuation|isolation|suppression", re.IGNORECASE)
_LISTS_MODES = re.compile(r"(?:^|[ :=\[])[-+]?\d\d?[ ,;]+(?:l ?= ?)?[-+]?\d\d?(?![\d.])")


def _is_table_row(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell.strip()]
    readable = sum(is_readable(cell) or plain(cell) in MISSING for cell in cells)
    return bool(cells) and (2 * readable >= len(cells) or parse_entry(cells[0]) is not None)


def has_table(rows: list[Row]) -> bool:
    return any(not row.comment and _is_table_row(row) for row in rows)


def matrix_from_rows(rows: list[Row], asked: ModeLists) -> StoredMatrix:
    limits.check_count(len(rows), MAX_LINES, "lines of one matrix")
    grid, above, below = _find_table(rows)
    titles = [" ".join(row.cells).strip() for row in above + below]
    warnings: list[str] = []
    # A heading that starts further right than the table spans the columns.
    spanning = [" ".join(row.cells) for row in above[-1:] if not row.cells[0].strip()]
    sides = _named_sides(grid)
    if sides is None:
        is_transposed = captions.rows_are_sent(titles, "", [], spanning)
        sides = _numbered_sides(grid, ModeLists(asked.tx, asked.rx) if is_transposed else asked, warnings)
    top, left = map(int, sides)
    corner = grid[0][0][1] if top and left else ""
    column_labels = grid[0][left:] if top else []
    row_labels = [row[0] for row in grid[top:]] if left else []
    body = [row[left:] for row in grid[top:]]
    if not body or not body[0]:
        raise InputError("it has labels but no entries")
    is_transposed = captions.rows_are_sent(
        titles, corner, [text for _, text in row_labels], [text for _, text in column_labels] + spanning
    )
    labels = ModeLists(
        _modes(row_labels, "first column", warnings), _modes(column_labels, "header", warnings)
    )
    stored = _entries(body, labels, captions.stated_unit([*titles, corner]))
    if stored.unit == "dB" and (stored.data.real >= 0).all() and _LOSS.search(" ".join([*titles, corner])):
        raise InputError("it lists losses as positive dB, which would be read as gains. Change their sign")
    stored.warnings += warnings
    stored.rates = [rate for title in titles for rate in header.stated_rates(title)]
    if is_transposed:
        stored.data, stored.labels = stored.data.T, ModeLists(labels.tx, labels.rx)
        stored.warnings.append("The table says that its rows are the sent modes, so it was transposed.")
    elif is_transposed is None and captions.mentions_sides(titles):
        stored.warnings.append(
            'The rows were taken as the received modes. If they are sent, add the title "rows: sent".'
        )
    if (
        not top
        and above
        and len(trimmed(above[-1].cells)) in (len(grid[0]), len(body[0]))
        and len(body[0]) > 1
    ):
        stored.warnings.append(
            f"Line {above[-1].line} names no modes that can be read, and was taken as a title."
        )
    if not top and not left and (listing := next(filter(_LISTS_MODES.search, map(plain, titles)), None)):
        stored.warnings.append(f"The title {quote(listing)} may list modes, but only a header's are read.")
    return stored


def _find_table(rows: list[Row]) -> tuple[Grid, list[Row], list[Row]]:
    """The table's cells, and the other lines above its start and after it."""
    rows = [Row(row.line, cells, row.comment) for row in rows if (cells := trimmed(row.cells))]
    table = [row for row in rows if not row.comment and _is_table_row(row)]
    if not table:
        raise InputError("it holds no table of numbers")
    width = max(len(row.cells) for row in table)
    while len(table) > 1 and _is_setting(table[0], width):
        del table[0]
    table = [row for row in rows if not row.comment and table[0].line <= row.line <= table[-1].line]
    above = [row for row in rows if row.line < table[0].line]
    below = [row for row in rows if row.line > table[-1].line or (row.comment and row.line > table[0].line)]
    for row in [*above[-1:], *below[:1]]:
        # A first or last row with most of its cells spoilt is no title.
        if not row.comment and len(row.cells) == width > 1 and parse_label(row.cells[0]):
            table = sorted([*table, row])
    if above and above[-1].comment and _is_commented_header(above[-1], width):
        table.insert(0, above.pop())
    width = max(len(row.cells) for row in table)
    margin = min(next(i for i, cell in enumerate(row.cells) if cell.strip()) for row in table)
    grid = []
    for row in table:
        cells = row.cells
        if row is table[0] and len(cells) == width - 1 and all(map(parse_label, cells)):
            cells = ["", *cells]  # a header with no corner
        cells = cells + [""] * (width - len(cells))
        grid.append([(f"line {row.line}, column {i + 1}", cells[i].strip()) for i in range(margin, width)])
    return grid, above, below


def _is_setting(row: Row, width: int) -> bool:
    """Whether a line is like "Wavelength, 1550" above a wider table."""
    first = row.cells[0].strip()
    return len(row.cells) < width and plain(first) not in MISSING and not is_readable(first)


def _is_commented_header(row: Row, width: int) -> bool:
    """As numpy.savetxt writes it."""
    is_full = len(row.cells) == width or (len(row.cells) == width - 1 and parse_label(row.cells[0]))
    labels = row.cells if width == 2 and len(row.cells) == 2 else row.cells[1:]
    return bool(is_full and labels and all(map(parse_label, labels)))


def _named_sides(grid: Grid) -> tuple[bool, bool] | None:
    """Whether there is a header and a column of labels, or None if all are plain numbers."""

    def is_name(cell: Cell) -> bool:
        return parse_entry(cell[1]) is None and parse_label(cell[1]) is not None

    if not is_readable(grid[0][0][1]):
        # Without labels after it, this is no corner but a bad entry.
        return (True, True) if any(parse_label(text) for _, text in grid[0][1:]) else (False, False)
    top = any(map(is_name, grid[0][1:]))
    left = any(is_name(row[0]) for row in grid[1:])
    if not top and not left and is_name(grid[0][0]):
        return len(grid) > 1, len(grid) == 1
    return (top, left) if top or left else None


def _numbered_sides(grid: Grid, asked: ModeLists, warnings: list[str]) -> tuple[bool, bool]:
    """Whether the first row and the first column of a table of plain numbers are charges."""

    def charges(cells: list[Cell]) -> list[Mode] | None:
        modes = [mode for _, text in cells if (mode := parse_label(text)) and abs(mode[1]) <= MAX_INDEX]
        return modes if len(set(modes)) == len(cells) > 0 else None

    fitting = []
    evident: list[tuple[bool, bool]] = []
    possible: list[tuple[bool, bool]] = []
    for top, left in ((True, True), (True, False), (False, True)):
        body = [row[left:] for row in grid[top:]]
        labels = ModeLists(
            charges([row[0] for row in grid[top:]]) if left else None,
            charges(grid[0][left:]) if top else None,
        )
        if (top and not labels.tx) or (left and not labels.rx) or not body or not body[0]:
            continue
        rx, tx = axis_modes(labels, asked)
        has_asked = {*(asked.rx or [])} <= {*rx} and {*(asked.tx or [])} <= {*tx}
        if asked != ModeLists() and has_asked and (len(rx), len(tx)) == (len(body), len(body[0])):
            fitting.append((top, left))
        listed = (labels.rx or []) + (labels.tx or [])
        is_small = max(abs(charge) for _, charge in listed) <= max(10, len(listed))
        is_matched = labels.rx == labels.tx if top and left else True
        has_fractions = not all(parse_label(text) for row in body for _, text in row)
        if len(listed) > 1 and is_small and is_matched and has_fractions:
            (evident if len(listed) > 2 else possible).append((top, left))
    rx, tx = axis_modes(ModeLists(), asked)
    fits_bare = (len(rx), len(tx)) == (len(grid), len(grid[0]))
    if (fits_bare and evident) or (len(fitting) > 1 and len(set(fitting) & set(evident[:1])) != 1):
        raise InputError(
            'the whole numbers in its first row or column may be modes or entries. Label the modes, as in "l=1"'
        )
    choices = [sides for sides in evident[:1] if sides in fitting] or fitting or evident
    if fits_bare and possible:
        warnings.append("The whole numbers in the first row or column were taken as entries, not as modes.")
    if fits_bare or not choices:
        return False, False
    top, left = choices[0]
    taken = " and ".join(name for name, is_taken in (("row", top), ("column", left)) if is_taken)
    warnings.append(f"The whole numbers in the first {taken} were taken as modes, not as entries.")
    return top, left


def _modes(cells: list[Cell], side: str, warnings: list[str]) -> list[Mode] | None:
    modes = []
    for place, text in cells:
        if (mode := parse_label(text)) is None:
            raise InputError(
                f"{place}: {quote(text)} is not a mode such as -1, l=-1 or LG(0,1). "
                "If the table has no labels, its first cell is empty or not a number"
            )
        modes.append(mode)
    are_ports = all(re.fullmatch(r"(?!oam|charge)[a-z]{2,}[ _]?\d+", plain(text)) for _, text in cells)
    if are_ports and len(modes) > 1 and modes == [(0, n + 1) for n in range(len(modes))]:
        warnings.append(
            f"The labels of the {side} may be port numbers; they were taken as l = {show_modes(modes)}."
        )
    return parse_modes(f"the {side}", modes) if modes else None


def _entries(body: Grid, labels: ModeLists, title_unit: str | None) -> StoredMatrix:
    entries = []
    marks: dict[str, str] = {}
    for place, text in (cell for row in body for cell in row):
        if (entry := parse_entry(text)) is None:
            problem = f"{quote(text)} is not a finite number" if text else "the cell is empty"
            raise InputError(
                f"{place}: {problem}. Every entry needs a value; write 0 for no coupling, or -300 in dB"
            )
        marks |= {mark: place for mark in ".," if mark in text and mark not in marks}
        entries.append((place, text, entry))
    if len(marks) > 1:
        raise InputError(f"{marks['.']} has a decimal point and {marks[',']} a comma. Use one decimal mark")
    cell_unit = next((entry.unit for _, _, entry in entries if entry.unit), None)
    if cell_unit and title_unit not in (None, cell_unit):
        raise InputError(f"its title says {title_unit}, but its cells say {cell_unit}")
    unit = cell_unit or title_unit
    for place, text, entry in entries:
        if (entry.unit or title_unit) != unit and (entry.unit or entry.value or unit != "%"):
            raise InputError(f"{place}: {quote(text)} is not in {unit}, as other cells are")
    data = np.array([entry.value for _, _, entry in entries]).reshape(len(body), -1)
    stored = StoredMatrix(data, labels, unit=unit)
    if title_unit and not cell_unit:
        if unit == "%" and np.abs(data).max() <= 1:  # as a sheet's percent format stores them
            raise InputError(
                "its title says percent, but no entry is above 1. Put % in the cells, or drop it there"
            )
        stored.warnings.append(f"The entries were taken to be in {unit}, as the title or corner says.")
    commas = [text for _, text, _ in entries if "," in text]
    if commas and all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) for text in commas):
        stored.warnings.append(f"The comma in {commas[0]!r} was read as a decimal mark.")
    return stored
