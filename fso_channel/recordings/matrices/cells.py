"""The first step from a text table to a matrix record: lines become cells, and cells numbers or modes."""

import re
import unicodedata
from typing import NamedTuple

from fso_channel.optics.modes import Mode
from fso_channel.recordings.tables import limits
from fso_channel.recordings.tables.layout import Row
from fso_channel.recordings.tables.text import COMMENT, SEPARATORS, splitter

MAX_LINES = 2_000

_DASHES = str.maketrans(dict.fromkeys("−–—‐‑", "-"))
_NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?"
_REAL = re.compile(rf"([-+]? ?{_NUMBER}) ?(%|db)?", re.ASCII)
_COMPLEX = re.compile(rf"\(?((?:[-+]?{_NUMBER} ?(?=[-+]))?(?:\+-|[-+])? ?{_NUMBER}) ?[ij]\)?", re.ASCII)
SENT = r"tx|sent|send|transmit(?:ted|ter)?|launch(?:ed)?|inputs?|source"
RECEIVED = r"rx|received?|receiver|detected|outputs?|destination"
_PREFIX = rf"(?:(?:{SENT}|{RECEIVED}|in|out)[ _:]*)?(?:(?:oam|mode|charge)[ _]*)?"
_CHARGE = re.compile(rf"{_PREFIX}[(|]?(?:[lm][ _]*)?=? ?([-+]? ?\d{{1,3}})(?:\.0*(?:e\+?0+)?)?[)>⟩]?")
_PAIR = re.compile(
    rf"{_PREFIX}(?:(?:lg[ _]*)?[(\[{{]|lg[ _]*|(?=p))(?:p ?= ?)?(\d{{1,3}})"
    rf" ?[,; _] ?(?:l ?= ?)?([-+]?\d{{1,3}})[)\]}}]?"
)
# Between spaces, these gaps lie inside a cell: "l = 1", "Tx 1", "-3 dB", "1 + 2i", "LG(0, 1)".
_INNER_SPACE = re.compile(
    r" (?==|%|dB\b)|(?<==) |(?<=\b[TR]x) (?=[-+−]?\d)|(?<=\bOAM) | (?=[-+] [\d.e+-]+[ij])|(?<=\d,) (?=[-+]?\d+\))"
    r"|(?<=[-+]) (?=[\d.e+-]+[ij])",
    re.IGNORECASE,
)


class Entry(NamedTuple):
    """A cell's number, which is a float unless it was written as complex, and "%", "dB" or no unit."""

    value: complex
    unit: str | None


def plain(cell: str) -> str:
    """Lower case, without typographic signs and spaces. "ℓ" becomes "l"."""
    cell = re.sub("[⁰¹²³⁴-⁹]", "^", cell[:1000])  # or 10² would become 102
    return " ".join(unicodedata.normalize("NFKC", cell).translate(_DASHES).lower().split())


def parse_entry(cell: str) -> Entry | None:
    if len(cell := plain(cell)) > 100:
        return None
    if match := _REAL.fullmatch(cell):
        return Entry(
            float(match[1].replace(",", ".").replace(" ", "")), match[2] and match[2].replace("b", "B")
        )
    if match := _COMPLEX.fullmatch(cell):
        return Entry(complex(match[1].replace(",", ".").replace(" ", "").replace("+-", "-") + "j"), None)
    return None


def parse_label(cell: str) -> Mode | None:
    """The mode (p, l) that a heading names.

    Example:
        >>> [parse_label(cell) for cell in ("ℓ = +1", "OAM-1", "LG(2,1)", "0.5")]
        [(0, 1), (0, -1), (2, 1), None]
    """
    if entry := parse_entry(cell):
        is_whole = isinstance(entry.value, float) and entry.value.is_integer() and not entry.unit
        return (0, int(entry.value.real)) if is_whole else None
    if re.fullmatch(r"\(\d+\)", cell := plain(cell)[:100]):
        return None  # a sheet may write -1 so
    if match := _CHARGE.fullmatch(cell):
        return 0, int(match[1].replace(" ", ""))
    return (int(match[1]), int(match[2])) if (match := _PAIR.fullmatch(cell)) else None


def is_readable(cell: str) -> bool:
    return bool(parse_entry(cell) or parse_label(cell))


def split_outside_brackets(line: str, separator: str = ",") -> list[str]:
    """Cells, where the comma of an unquoted "LG(0,1)" separates nothing."""
    if separator == " ":
        line = _INNER_SPACE.sub("", line)
    line = re.sub(r"([(\[{](?:p ?= ?)?\d{1,3} ?),(?= ?(?:[lℓ] ?= ?)?[-+−]?\d{1,3}[)\]}])", "\\1\ue000", line)
    return [cell.replace("\ue000", ",").strip() for cell in splitter(separator)(line)]


def split_lines(lines: list[str]) -> list[Row]:
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    limits.check_count(len(numbered), MAX_LINES, "lines of one matrix")
    sample = [line[:2000] for _, line in numbered if not COMMENT.match(line)][-30:]

    def score(separator: str) -> tuple[int, bool]:
        rows = [split_outside_brackets(line, separator) for line in sample]
        readable = "".join(cell for row in rows for cell in row if is_readable(cell))
        return sum(map(str.isdigit, readable)), bool(rows) and len(rows[-1]) > 1

    separator = max(SEPARATORS, key=score)
    rows = []
    for number, line in numbered:
        # "#N/A" is a cell, and "%,-1,1" has its unit in the corner.
        marker = None if re.match(r"#[A-Z/0]+[!?A](?!\w)|%[,;\t|]", line) else COMMENT.match(line)
        cells = split_outside_brackets(line[marker.end() :].strip(" ") if marker else line, separator)
        limits.check_count(len(cells), limits.MAX_COLUMNS, "columns")
        rows.append(Row(number, cells, comment=bool(marker)))
    return rows
