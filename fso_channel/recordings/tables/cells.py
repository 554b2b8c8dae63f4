"""On the way from a file to a record, this reads numbers from cells of text, with either decimal mark."""

import re
from collections.abc import Iterable

import numpy as np

from fso_channel.recordings.tables import stamps, units
from fso_channel.recordings.tables.table import Kind, Table, quote
from fso_channel.support.checks import Floats, InputError

MISSING = frozenset(
    [
        "",
        "nan",
        "-nan",
        "+nan",
        "-nan(ind)",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "#nv",
        "<na>",
        "nat",
        "null",
        "none",
    ]
) | {"-", "--", "---", "–", "—", "?", ".", "missing", "#div/0!", "#value!", "#num!", "1.#qnan", "-1.#ind"}

# What meters and oscilloscopes write for a reading outside their range. "âˆž" is ∞ read as Windows text.
_RANGE_WORDS = ["over", "under", "ovr", "ovl", "ovld", "ovf", "ol", "o.l", "o.l.", "sat", "saturated"]
_RANGE_WORDS += [
    "clipped",
    "out of range",
    "∞",
    "âˆž",
    "1.#inf",
    "ol-",
    "lo",
    "hi",
    "low",
    "high",
    ">max",
    "<min",
]
_RANGE_WORDS += ["*" * count for count in range(3, 13)]
_RANGE_WORDS += [
    side + joint + what
    for side in ("over", "under")
    for joint in ("", " ", "-", "_")
    for what in ("range", "load", "flow")
]
OUT_OF_RANGE = frozenset(sign + word for word in _RANGE_WORDS for sign in ("", "+", "-", "−"))

_BLOCK = 100  # an odd cell slows only its own block
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_SIGNS |= {0xFF00 + code: chr(0x20 + code) for code in range(11, 26)}  # full-width signs and digits
_PLAIN = r"(?:\d+(?:\.\d*)?|\d*,\d+|\.\d+)(?:[eEdD][-+]?\d+)?"
_GROUPED = r"[1-9]\d{0,2}(?:(?:,\d{3})+(?:\.\d+)?|(?:\.\d{3})+(?:,\d+)?|(?:[ ']\d{3})+(?:[.,]\d+)?)"
_NUMBER = re.compile(rf"[-+]?(?:{_PLAIN}|{_GROUPED}|(?i:inf(?:inity)?))")
_WITH_UNIT = re.compile(rf"[-+]?{_PLAIN} ?(\D+)")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def kind_of(cell: str) -> Kind:
    cell = cell.strip()
    if cell.lower() in MISSING or cell.lower() in OUT_OF_RANGE:
        return "empty"
    if len(cell) > 100:
        return "text"
    if _NUMBER.fullmatch(cell.translate(_SIGNS)):
        return "number"
    # "1.5 mm" is refused later, where the message can name its line.
    if (match := _WITH_UNIT.fullmatch(cell)) and units.known_unit(match[1]):
        return "number"
    return stamps.kind_of(cell)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that proves one: "0,125" does, and "1,250" does not."""
    for cell in cells:
        if ("," in cell or "." in cell) and len(cell) <= 100:
            cell = cell.strip().translate(_SIGNS)
            if _NUMBER.fullmatch(cell) and not _EITHER.fullmatch(cell):
                last = cell[max(cell.rfind(","), cell.rfind("."))]
                return last if cell.count(last) == 1 else _other(last)
    return None


def read_numbers(cells: list[str], title: str, table: Table, file_mark: str | None) -> Floats:
    """Parse a column. `file_mark` is the decimal mark that the rest of the file shows."""
    joined = "\n".join(cells)
    mark = decimal_mark(cells) if "," in joined or "." in joined else "."
    if mark is None:
        mark = _settle_mark(cells, joined, title, table, file_mark)
    values = np.empty(len(cells))
    for start in range(0, len(cells), _BLOCK):
        block = cells[start : start + _BLOCK]
        values[start : start + _BLOCK] = _quick(block, mark) or _careful(block, start, mark, title, table)
    return values


def _quick(cells: list[str], mark: str) -> list[float] | None:
    joined = "\0".join(cells)
    if _other(mark) in joined or "_" in joined:  # float() would take "1_0" for 10
        return None
    try:
        return list(map(float, joined.replace(",", ".").split("\0") if mark == "," else cells))
    except ValueError:
        return None


def _careful(cells: list[str], start: int, mark: str, title: str, table: Table) -> list[float]:
    values = []
    for row, cell in enumerate(cells, start):
        try:
            values.append(_number(cell, mark))
        except ValueError as error:
            raise InputError(
                f"{table.where(row)}, column {title!r}: {quote(cell.strip())} {error}. "
                "Correct it, or leave the cell blank to mark a gap"
            ) from None
    return values


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _settle_mark(cells: list[str], joined: str, title: str, table: Table, file_mark: str | None) -> str:
    """The decimal mark of a column in which every mark could also be grouping thousands."""
    row = next((row for row, cell in enumerate(cells) if _EITHER.fullmatch(cell.strip())), None)
    if row is None:
        return file_mark or "."
    cell = cells[row].strip()
    seen = cell[-4]
    if _other(seen) not in joined and seen == (file_mark or "."):
        return seen
    doubt = f"{table.where(row)}, column {title!r}: {cell!r} may be {cell.replace(',', '.')} or "
    doubt += cell.replace(seen, "")
    whole = any(other.strip().lstrip("+-").isdigit() for other in cells)
    if _other(seen) in joined or whole != (file_mark is not None):
        raise InputError(f"{doubt}. Save the file with one decimal mark and no thousands separators")
    # Either the file's own mark is the other one and smaller numbers are whole, or nothing speaks for that.
    table.warnings.append(f"{doubt}; it was read as the {'second' if whole else 'first'}.")
    return file_mark or seen


def _number(cell: str, mark: str) -> float:
    cell = cell.strip()
    if cell.lower() in MISSING:
        return np.nan
    if cell.lower() in OUT_OF_RANGE:
        return np.inf
    if not cell.isascii():
        cell = cell.translate(_SIGNS)
    if len(cell) > 100 or not _NUMBER.fullmatch(cell):
        raise ValueError("is not a plain number")
    group = _other(mark)
    if group in cell:
        if not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+(?:[{mark}]\d+)?", cell):
            raise ValueError(f"does not use the column's decimal mark {mark!r}")
        cell = cell.replace(group, "")
    return float(cell.replace(",", ".").replace(" ", "").replace("'", "").lower().replace("d", "e"))
