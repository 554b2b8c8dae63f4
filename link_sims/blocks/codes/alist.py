"""LDPC codes from a parity-check matrix in MacKay's alist format."""

import re
from collections.abc import Iterator

import numpy as np

from fso_channel._checks import InputError, Ints
from fso_channel._files import PathLike, decode, read_bytes
from link_sims.blocks.codes.ldpc import Graph

MAX_BYTES, MAX_LENGTH, MAX_XORS = 32 * 2**20, 65_536, 10_000_000
Line = tuple[int, list[int]]


def _lines(text: str) -> Iterator[Line]:
    for number, line in enumerate(text.split("\n"), 1):
        words = re.split("[#%]", line)[0].replace(",", " ").replace(";", " ").replace("\x1a", "").split()
        for word in words:
            if not (word.isdecimal() and len(word) < 10):
                raise InputError(f"line {number}: {word[:20]!r} is no whole number of 0 or more")
        if words:
            yield number, list(map(int, words))


def _take(lines: Iterator[Line], what: str, count: int | None = None) -> Line:
    number, values = next(lines, (0, []))
    if not values:
        raise InputError(f"it ends early, before {what}")
    if count is not None and len(values) != count:
        raise InputError(f"line {number}: {what} should be {count} numbers, not {len(values)}")
    return number, values


def _pairs(lines: Iterator[Line], name: str, weights: list[int], limit: int) -> set[tuple[int, int]]:
    pairs: set[tuple[int, int]] = set()
    for index, weight in enumerate(weights):
        number, values = _take(lines, f"the list of {name} {index + 1}")
        entries = [value for value in values if value]  # zeros pad
        if len(entries) != weight or len(set(entries)) != weight or max(entries, default=1) > limit:
            raise InputError(
                f"line {number}: {name} {index + 1} should list {weight} different places from 1 to {limit}, "
                f"not {entries[:12]}"
            )
        pairs.update((index, entry - 1) for entry in entries)
    return pairs


def _parse(text: str) -> tuple[int, Ints]:
    """The code's length, and (check, bit) for each 1 of its matrix."""
    lines = _lines(text)
    _, (columns, rows) = _take(lines, "the numbers of columns and rows", 2)
    if not 0 < min(columns, rows) < max(columns, rows) <= MAX_LENGTH:
        raise InputError(
            f"its size is {columns} by {rows}: a code has more bits than checks, and up to {MAX_LENGTH:,}"
        )
    _take(lines, "the largest weights", 2)
    weights = _take(lines, "the columns' weights", columns)[1], _take(lines, "the rows' weights", rows)[1]
    by_column = {(row, column) for column, row in _pairs(lines, "column", weights[0], rows)}
    if differing := by_column ^ _pairs(lines, "row", weights[1], columns):
        row, column = min(differing)
        raise InputError(
            f"its lists of columns and of rows disagree about row {row + 1}, column {column + 1}"
        )
    if extra := next(lines, None):
        raise InputError(f"line {extra[0]}: there is more after the last row")
    if not by_column:
        raise InputError("its matrix is all zeros")
    # Some files hold the transpose, and only the longer side can be the bits.
    return max(columns, rows), np.array(sorted(by_column if columns > rows else {p[::-1] for p in by_column}))


def _solve(length: int, ones: Ints) -> tuple[Ints, Ints]:
    """The encoder's XORs and the information bits' places, by elimination from the last bit down."""
    checks = [0] * (ones[:, 0].max() + 1)
    for check, bit in ones.tolist():
        checks[check] |= 1 << bit
    solved: dict[int, int] = {}
    for check in checks:
        while check and (top := check.bit_length() - 1) in solved:
            check ^= solved[top]
        if check:  # otherwise it follows from the others
            solved[top] = check
    if sum(check.bit_count() for check in solved.values()) > MAX_XORS:
        raise InputError(
            f"its encoder would need over {MAX_XORS:,} operations a frame: put its parity bits last"
        )
    steps = []
    for target, check in sorted(solved.items()):
        raw = np.frombuffer(check.to_bytes(target // 8 + 1, "little"), np.uint8)
        sources = np.flatnonzero(np.unpackbits(raw, bitorder="little"))[:-1]
        steps.append(np.c_[np.full_like(sources, target), sources, np.zeros_like(sources)])
    return np.concatenate(steps), np.delete(np.arange(length), list(solved))


def read_alist(path: PathLike) -> Graph:
    """Redundant checks are allowed. The information bits are the first that can be chosen freely."""
    text = decode(read_bytes(path, MAX_BYTES))
    try:
        length, ones = _parse(text)
        program, message = _solve(length, ones)
    except InputError as error:
        raise InputError(f"{path}: not a usable alist file: {error}") from None
    return Graph(1, np.c_[ones, np.zeros(len(ones), int)], program, message, np.arange(length), np.arange(0))
