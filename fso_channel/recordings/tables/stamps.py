"""On the way from a file to a record, this turns dates and times of day into seconds."""

import re
from datetime import datetime

import numpy as np

from fso_channel.recordings.tables.table import Kind, Table, quote
from fso_channel.support.checks import Floats, InputError

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DATE = rf"\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|\d\d?[-/ ]{_MONTH}[-/ ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}}"
_DAY = re.compile(_DATE, re.IGNORECASE)
_STAMP = re.compile(
    rf"(?:({_DATE})(?:T|_|,?\s+))?(?:(\d{{1,3}}):)?(\d\d?):(\d\d)(?:[.,](\d+)|:(\d{{3}}))?"
    r"\s?([ap]m)?\s?(?:Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_ORDERS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d")
_ORDERS_WITH_NAMES = ("%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y")
DAY = 86_400


def kind_of(cell: str) -> Kind:
    return "stamp" if _STAMP.fullmatch(cell) else "date" if _DAY.fullmatch(cell) else "text"


def read_stamps(cells: list[str], title: str, table: Table, missing: frozenset[str]) -> Floats:
    """Seconds from the first stamp's whole second, which keeps the digits of the fractions."""
    whole, fractions = np.full(len(cells), np.nan), np.zeros(len(cells))
    dates: dict[str, int] = {}
    date_of = np.zeros(len(cells), dtype=np.int64)
    period = DAY
    for row, cell in enumerate(cells):
        cell = cell.strip()
        match = _STAMP.fullmatch(cell)
        if match is None:
            if cell.lower() in missing:
                continue
            match = _STAMP.fullmatch(f"{cell} 0:00:00")  # some programs leave out midnight's time
        if match is None or int(match[3]) > 59 or int(match[4]) > 60:
            raise InputError(f"{table.where(row)}, column {title!r}: {quote(cell)} is not a time")
        date, hour, minute, second, fraction, milli, half, sign, zone_hour, zone_minute = match.groups()
        if hour is None:
            if date or not fraction:
                raise InputError(
                    f"{table.where(row)}, column {title!r}: {quote(cell)} may be hours and minutes, or "
                    "minutes and seconds. Save the times with hours, minutes and seconds"
                )
            hour, period = "0", 3600
        hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
        minutes = hours * 60 + int(minute)
        if sign:
            minutes -= int(sign + "1") * (int(zone_hour) * 60 + int(zone_minute or 0))
        whole[row] = minutes * 60 + int(second)
        fractions[row] = float("0." + (fraction or milli or "0"))
        date_of[row] = dates.setdefault(date or "", len(dates))
    rows = np.flatnonzero(np.isfinite(whole))
    if len(dates) > 1:
        whole += DAY * _days(list(dates), title, table)[date_of]
    elif "" in dates:
        wraps = np.diff(whole[rows]) < -0.95 * period
        whole[rows[1:]] += period * np.cumsum(wraps)
        if wraps.any():
            table.notes.append(f"{title!r} has no date and was taken to roll over once it reached its end.")
    return whole - (whole[rows[0]] if rows.size else 0) + fractions


def _days(dates: list[str], title: str, table: Table) -> Floats:
    """Day numbers. Of day-first and month-first, a recording takes the one that spans less time."""
    readings = []
    for order in _ORDERS + _ORDERS_WITH_NAMES:
        try:
            days = [datetime.strptime(re.sub(r"[-/., ]+", " ", date), order).toordinal() for date in dates]
        except ValueError:
            continue
        readings.append((max(days) - min(days), order, days))
    if not readings:
        shown = ", ".join(map(repr, dates[:4]))
        raise InputError(f"column {title!r}: the dates {shown} fit no one format. Save them as YYYY-MM-DD")
    _, order, days = min(readings, key=lambda reading: reading[0])
    if order != _ORDERS[0]:
        table.notes.append(
            f"Dates {dates[0]!r} and {dates[1]!r} were read as {days[1] - days[0]} day(s) apart."
        )
    return np.array(days, dtype=np.float64) - days[0]
