"""On the way from a file to a record, this rearranges the layouts of oscilloscopes and power meters as
settings above an ordinary table.
"""

import itertools
import re
from collections.abc import Iterator

from fso_channel.recordings.tables import limits
from fso_channel.recordings.tables.cells import kind_of
from fso_channel.recordings.tables.layout import HEAD_ROWS, Row, trimmed

_SETTINGS_WIDTH = 3  # a key, its value and its unit
_IN_HEADING = re.compile(r"\s*t(?:0|inc)\s*=.*", re.IGNORECASE)
_THORLABS_TITLE = re.compile(r"PM\d+\w*\s+SN:|Wave \d+ ?nm")


def rearranged(rows: Iterator[Row]) -> Iterator[Row]:
    """Settings that stood among the columns become comments, on line 0. Other files pass unchanged."""
    head = list(itertools.islice(rows, HEAD_ROWS))
    if blocks := _settings_beside_data(head):
        limits.check_count(blocks[-1], limits.MAX_COLUMNS, "columns")
        return _without_side_settings(head, rows, blocks)
    head = _without_heading_settings(head)
    for index, row in enumerate(head[:3]):
        if row.cells and _THORLABS_TITLE.match(row.cells[0]):
            head[index] = row._replace(comment=True)
    return itertools.chain(head, rows)


def _setting(*cells: str) -> Row:
    return Row(0, list(cells), comment=True)


def _keys(row: Row) -> list[str]:
    return [cell.strip().lower() for cell in trimmed(row.cells)]


def _settings_beside_data(head: list[Row]) -> list[int]:
    """Where Tektronix and older Siglent files have columns of settings, one block for each channel."""
    rows = [row for row in head if not row.comment and trimmed(row.cells)]
    top = next((row for row in rows[:5] if _keys(row)[0] == "record length"), None)
    if top is None or len(_keys(top)) < _SETTINGS_WIDTH + 2 or _keys(top)[_SETTINGS_WIDTH] == "record length":
        return []
    blocks = [index for index, key in enumerate(_keys(top)) if key == "record length"]
    last = rows[-1].cells
    return blocks if last and kind_of(last[0]) in ("empty", "text") else []


def _without_side_settings(head: list[Row], rest: Iterator[Row], blocks: list[int]) -> Iterator[Row]:
    aside = {start + offset for start in blocks for offset in range(_SETTINGS_WIDTH)}

    def data(row: Row) -> Row:
        return row._replace(cells=[cell for index, cell in enumerate(row.cells) if index not in aside])

    head = list(itertools.dropwhile(lambda row: _keys(row)[:1] != ["record length"], head))
    labels: list[str] = []
    for number, (start, end) in enumerate(zip(blocks, [*blocks[1:], None], strict=True), start=1):
        settings = [cells for row in head if (cells := trimmed(row.cells[start : start + _SETTINGS_WIDTH]))]
        yield from (_setting(*cells) for cells in settings[: HEAD_ROWS // (2 * len(blocks))])
        named = (cells[1] for cells in settings if cells[0].strip() == "Source" and len(cells) > 1)
        width = len(head[0].cells[start + _SETTINGS_WIDTH : end])
        labels += ["Time", next(named, f"Channel {number}"), *[""] * width][:width]
    if any(kind_of(cell) == "number" for cell in data(head[0]).cells):
        yield Row(-1, labels)
    yield from (row if row.comment else data(row) for row in itertools.chain(head, rest))


def _without_heading_settings(head: list[Row]) -> list[Row]:
    """Rigol ends its heading with "Start,Increment", whose values stand below, or with "t0 = …, tInc = …"."""
    filled = (index for index, row in enumerate(head) if not row.comment and trimmed(row.cells))
    places = list(itertools.islice(filled, 50))
    for order, index in enumerate(places):
        row, keys = head[index], _keys(head[index])
        if len(keys) > 2 and all(map(_IN_HEADING.fullmatch, keys[-2:])):
            heading = row._replace(cells=row.cells[: len(keys) - 2])
            return [*head[:index], *map(_setting, keys[-2:]), heading, *head[index + 1 :]]
        if ("start", "increment") in itertools.pairwise(keys[1:]):
            at = keys.index("increment")
            if "".join(head[places[-1]].cells[at - 1 : at + 1]).strip():
                break  # they are columns of data after all
            below = places[order + 1 : order + 3]
            steps = [cell for place in below for cell in head[place].cells[at : at + 1]]
            head = head.copy()
            for place in (index, *below):
                cells = ["" if at - 1 <= n <= at else cell for n, cell in enumerate(head[place].cells)]
                head[place] = head[place]._replace(cells=cells)
            return [*head[:index], _setting("Time increment", *steps, "s"), *head[index:]]
    return head
