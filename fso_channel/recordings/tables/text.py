"""On the way from a file to a record, this splits text into rows at commas, semicolons, tabs, bars or
spaces.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator

from fso_channel.recordings.tables import limits, names
from fso_channel.recordings.tables.cells import MISSING, kind_of
from fso_channel.recordings.tables.layout import HEAD_ROWS, VALUES, Row
from fso_channel.recordings.tables.rows import table_from_rows
from fso_channel.recordings.tables.table import Table
from fso_channel.support.checks import InputError
from fso_channel.support.files import decode

SEPARATORS = ("\t", ";", "|", ",", " ")
COMMENT = re.compile(r"\s*(?:#+|%+|//+|!)")
_SHEET_ERRORS = {cell for cell in MISSING if cell.startswith("#")}
_SPACED = re.compile(r'"([^"]*)"|(\S+)')


def text_lines(raw: bytes) -> list[str]:
    text = decode(raw).replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"line {line} holds a NUL byte: this is damaged text, or a binary format other than "
            ".xlsx, .npy, .npz, .mat and .h5"
        )
    # Twice the rows, for files with an empty line after each.
    limits.check_count(text.count("\n"), 2 * limits.MAX_ROWS, "lines")
    lines = text.split("\n")
    limits.check_count(max(map(len, lines)), limits.MAX_LINE_LENGTH, "characters in one line")
    return lines


def read_text(lines: list[str]) -> Table:
    head = [line for line in lines[:HEAD_ROWS] if line.strip() and not COMMENT.match(line)]
    separator = _find_separator(head)
    return table_from_rows(_rows(lines, separator), separator)


def splitter(separator: str) -> Callable[[str], list[str]]:
    between_quotes = f'"{separator}"'

    def split(line: str) -> list[str]:
        if '"' not in line:
            return line.split() if separator == " " else line.split(separator)
        if separator == " ":
            return [quoted or bare for quoted, bare in _SPACED.findall(line)]
        cells = line[1:-1].split(between_quotes)
        if line[0] == line[-1] == '"' and line.count('"') == 2 * len(cells):
            return cells
        # One line at a time, so that a stray quote cannot swallow the rows after it.
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))

    return split


def _find_separator(head: list[str]) -> str:
    """Each line votes for the separator that leaves most of its digits in numbers and times."""
    votes: Counter[str] = Counter()
    for line in head[-100:]:
        scores = {}
        for separator in SEPARATORS:
            cells = splitter(separator)(line[:2000])
            values = [cell for cell in cells if kind_of(cell) in VALUES]
            scores[separator] = (sum(map(str.isdigit, "".join(values))), len(cells) > 1)
        best = max(scores, key=scores.__getitem__)
        votes[best] += scores[best][0]
    separator = votes.most_common(1)[0][0] if votes else ","
    if separator == "," and _is_one_column(head):
        return ";"
    return separator


def _is_one_column(head: list[str]) -> bool:
    """Whether lines like "1,5" stand under the single name of a power, and so hold decimal commas."""
    titles = [line for line in head if kind_of(line) == "text"]
    return (
        bool(titles)
        and "," not in titles[-1]
        and len(titles) < len(head) / 2
        and any(names.role(*names.split_unit(title)) == "power" for title in titles[-2:])
    )


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    split = splitter(separator)
    # In a single column an empty line is a blank cell, unless every other line is empty.
    sample = [line for line in lines[:HEAD_ROWS] if line.strip()][-20:]
    single = sum(len(split(line)) == 1 for line in sample) > len(sample) / 2
    body = lines[:HEAD_ROWS][-2 * len(sample) :]
    single = single and any(a.strip() and b.strip() for a, b in zip(body[-6:], body[-5:], strict=False))
    number = 0
    while number < len(lines):
        line = lines[number]
        number += 1
        if line and line[0] in '0123456789-"' and not line.count('"') % 2:
            yield Row(number, split(line))
        elif not line.strip(" " if separator == "\t" else None):
            yield Row(number, [""] if single else [])
        elif (marker := COMMENT.match(line)) and split(line)[0].strip().lower() not in _SHEET_ERRORS:
            text = line[marker.end() :].strip(" ")
            numbered = line.startswith("#" + separator) and separator in ",;|"  # as in "#,x,y"
            yield Row(number, split(line if numbered else text), comment=True)
        else:
            start = number
            if line.count('"') % 2:
                line, number = _join_quoted(lines, number, separator)
            yield Row(start, split(line))


def _join_quoted(lines: list[str], number: int, separator: str) -> tuple[str, int]:
    """Join a quoted cell that runs over a few lines, if it opens and closes as a cell does."""
    line = lines[number - 1]
    before = line.replace('""', "").rpartition('"')[0]
    if not before or before.endswith(separator):
        for end in range(number, min(number + 10, len(lines))):
            _, closed, after = lines[end].replace('""', "").partition('"')
            if closed:
                if not after or after.startswith(separator):
                    return " ".join(lines[number - 1 : end + 1])[: limits.MAX_LINE_LENGTH], end + 1
                break
    return line, number
