"""Progress of a slow set-up, deep inside a call that was given no callback."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Display = Callable[[str, float], None]  # what is being done, and the fraction that is finished
_QUIET = 2.0  # seconds of work that need no word
_displays: list[Display] = []  # not a context variable: worker threads report too


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    _displays.append(display)
    try:
        yield
    finally:
        _displays.remove(display)


def reporter(title: str) -> Callable[[float], None]:
    """Unless a display has taken over, it writes a line to standard error for each fifth."""
    start, fifths = time.monotonic(), 0

    def report(fraction: float) -> None:
        nonlocal fifths
        if _displays:
            _displays[-1](title, fraction)
        elif int(5 * fraction) > fifths and time.monotonic() - start > _QUIET:
            fifths = int(5 * fraction)
            print(f"{title}: {20 * fifths} %", file=sys.stderr, flush=True)

    return report
