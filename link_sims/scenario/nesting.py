"""The limit on how deeply a scenario nests, checked before anything recurses into it."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from fso_channel.support.checks import InputError

# Each part of a dotted key, and each list, is a level. The deepest that means anything has 7.
MAX_LEVELS = 16
# A list that holds one list many times, at each of a few levels, is small until it is copied.
MAX_VALUES = 1_000_000

_TOO_DEEP = f"keys, tables and lists nest past the limit of {MAX_LEVELS} levels"
# Closing quotes are optional, so that an open string is scanned once and not again from each quote.
_TOKEN = re.compile(
    r"""(?P<string>
          "{3}(?:[^"\\]+|\\.|"(?!""))*"{0,5} | "(?:[^"\\\n]+|\\.)*"?
        | '{3}(?:[^']+|'(?!''))*'{0,5}       | '[^'\n]*'?
    ) | \#[^\n]* | [^\w \t-]""",
    re.VERBOSE | re.DOTALL,
)


def check_toml(text: str) -> None:
    """Refuse a long dotted key or deep brackets: tomllib's memory grows as the square of a key's parts."""
    brackets, parts = 0, 1
    for token in _TOKEN.finditer(text):
        if token["string"]:
            continue
        mark = token[0]
        parts = parts + 1 if mark == "." else 1
        brackets = max(brackets + (mark in "[{") - (mark in "]}"), 0)
        if max(brackets, parts) > MAX_LEVELS:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(f"line {line}: {_TOO_DEEP}")


def check_tables(tables: Any) -> None:
    """Refuse tables that nest too deeply, as those that contain themselves do. Dots in a key count."""
    pending: list[tuple[Any, int, str]] = [(tables, 0, "")]
    count = 0
    while pending:
        value, level, outermost = pending.pop()
        if level > MAX_LEVELS:
            shown = outermost if len(outermost) <= 40 else outermost[:37] + "..."
            raise InputError(f"{_TOO_DEEP}, at {shown!r}")
        if isinstance(value, int) and value.bit_length() > 1000:  # Python may not even print it
            raise InputError(f"a number under {outermost[:40]!r} has over 300 digits")
        if isinstance(value, np.ndarray) and value.dtype == object:
            value = list(value.flat)
        if not isinstance(value, Mapping | list | tuple | set | frozenset | range):
            continue
        count += len(value[: MAX_VALUES + 1] if isinstance(value, range) else value)
        if count > MAX_VALUES:
            raise InputError(f"it holds more than the limit of {MAX_VALUES:,} values")
        if isinstance(value, Mapping):
            for key, item in value.items():
                pending.append((item, level + 1 + str(key).count("."), outermost or str(key)))
        else:
            pending += [(item, level + 1, outermost) for item in value]
