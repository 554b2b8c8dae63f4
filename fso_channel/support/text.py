"""Users' text, made harmless where it leaves the product: terminals, plots, pages and spreadsheets."""

import re
from typing import Any

_UNSAFE = re.compile(
    r"[\x00-\x1f\x7f-\x9f"  # controls, which a terminal obeys and XML forbids
    r"\u2028-\u202e\u2066-\u2069"  # line separators, and marks that reorder the text around them
    r"\ud800-\udfff"  # the bytes of a file name that is not UTF-8
    r"\ufffe\uffff]"  # forbidden in XML
)


def printable(text: str) -> str:
    r"""`text` on one line, with each character that could act on a display written as its escape.

    Example:
        >>> print(printable("γ \x1b[31m\n"))
        γ \x1b[31m\n
    """
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def printable_document(value: Any) -> Any:
    """A copy of what was read from JSON, with each key and string `printable`."""
    if isinstance(value, dict):
        return {printable(key): printable_document(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(printable_document, value))
    return printable(value) if isinstance(value, str) else value
