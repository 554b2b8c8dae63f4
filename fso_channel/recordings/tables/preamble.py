"""On the way from a file to a record, this reads the time step and the units that an instrument lists
above its table.
"""

import re
from dataclasses import dataclass, field

from fso_channel.recordings.tables import header, names, units
from fso_channel.recordings.tables.cells import kind_of
from fso_channel.recordings.tables.choose import rises_like_clock, role_of
from fso_channel.recordings.tables.layout import Row, trimmed
from fso_channel.recordings.tables.table import Column, StatedRate, Table, quote

# Keys in lower case, without spaces.
_STEP_KEYS = {"sampleinterval", "samplinginterval", "samplingperiod", "hresolution", "timeincrement"}
_STEP_KEYS |= {"increment", "tinc", "xinc", "xincr", "xincrement"}
_TIME_UNIT_KEYS = {"horizontalunit", "horizontalunits", "hunit", "xunit", "xunits"}
_VALUE_UNIT_KEYS = {"verticalunit", "verticalunits", "vunit", "yunit", "yunits"}
# These instruments write times in seconds and do not say so.
_IN_SECONDS = re.compile(r"\W*(?:lecroy|pc software:\s*(?:starlab|pmmanager)|tinc\b|xorg\b)", re.IGNORECASE)
_KEY = re.compile(r"\W*([^:=]{1,40}?)\s*(?:[:=](.*))?")
_DECIBELS = re.compile(r"(?<![\w.])(?<!\d )dB[mW]?\b")  # with no number before it, as a gain or a range has
_OF_CHANNEL = re.compile(r"\b(C(?:H|h)?\d|MATH\d?): ?(\S+)")


@dataclass
class _Settings:
    steps: list[tuple[str, list[str]]] = field(default_factory=list)  # the line, and its values
    in_seconds: bool = False
    time_unit: str | None = None
    value_units: list[str] = field(default_factory=list)
    channel_units: dict[str, str] = field(default_factory=dict)
    other_lines: list[str] = field(default_factory=list)


def apply_preamble(table: Table, rows: list[Row], separator: str, decimal_comma: bool) -> None:
    """Give `table` the rates, the clock and the units that the `rows` outside its data state."""
    settings = _read(rows, separator)
    is_instrument = settings.in_seconds or settings.time_unit is not None
    numbers = [column for column in table.columns if column.kind == "number"]
    _mark_abscissa(numbers, is_instrument)
    time_unit = settings.time_unit or ("s" if settings.in_seconds else None)
    channels = [column for column in numbers if role_of(column) not in ("time", "index", "frame")]
    # Elsewhere an "increment" could be a stage's, in millimetres.
    is_scope = is_instrument or any(map(_is_channel, channels))
    lines = settings.other_lines + ([] if is_scope else [line for line, _ in settings.steps])
    table.rates = [rate for line in lines for rate in header.stated_rates(line, decimal_comma=decimal_comma)]
    for line, values in settings.steps if is_scope else []:
        table.rates += _step_rates(line, values, time_unit or "s", decimal_comma)

    _give_channel_units(channels, settings)
    shared = None if settings.channel_units else next(filter(None, map(header.stated_unit, lines)), None)
    if shared is None and not any(column.unit for column in channels):
        table.warnings += [
            f"The header {quote(line.strip())} speaks of decibels, but the values were taken as linear. "
            'If they are not, say so in the column\'s name, as in "power (dBm)".'
            for line in filter(_DECIBELS.search, lines)
        ][:1]
    for column in table.columns:
        if column.unit is None and role_of(column) == "time":
            column.unit = shared if shared in units.SECONDS else time_unit
        elif (
            column.unit is None and shared not in units.SECONDS and role_of(column) not in ("index", "frame")
        ):
            column.unit = shared


def _read(rows: list[Row], separator: str) -> _Settings:
    settings, channel, keys = _Settings(), None, set()
    for row in rows:
        line = separator.join(row.cells)
        key, values = _key_and_values(row, separator)
        keys.add(key)
        settings.in_seconds |= bool(_IN_SECONDS.match(line))
        if key in _STEP_KEYS:
            settings.steps.append((line, values))
            continue
        settings.other_lines.append(line)
        named = dict(_OF_CHANNEL.findall(" ".join(values)))
        if key in _TIME_UNIT_KEYS and values:
            unit = units.tidy_unit(values[0])
            if unit in units.SECONDS or unit in units.HERTZ:  # "X units: mm" is about a beam's x
                settings.time_unit = unit
        elif key in _VALUE_UNIT_KEYS and (key[0] == "v" or settings.time_unit):
            settings.channel_units |= {name.lower(): unit for name, unit in named.items()}
            settings.value_units += [] if named else values
        elif values == ["Details"]:  # Ophir and Newport: ";Channel A:Details", and later ";Units:W"
            channel = key
        elif key == "units" and channel and values:
            settings.channel_units[channel] = values[0]
    settings.in_seconds |= {"recordlength", "sampleinterval"} <= keys  # Tektronix and Siglent
    return settings


def _key_and_values(row: Row, separator: str) -> tuple[str, list[str]]:
    cells = trimmed(row.cells)
    # Above a single column of data, nothing shows that commas separate the cells.
    if len(cells) == 1 or separator == " ":
        cells = re.split(r",(?!(?<=\d,)\d)", " ".join(cells))
    cells = [cell.strip()[:200] for cell in cells if cell.strip()]
    match = _KEY.fullmatch(cells[0]) if cells else None
    if match is None:
        return "", []
    # Tektronix repeats the key for each channel.
    values = [cell.strip() for cell in (match[2] or "", *cells[1:]) if cell.strip() and cell != cells[0]]
    return re.sub(r"[ _]", "", match[1].lower()), values


def _step_rates(line: str, values: list[str], unit: str, decimal_comma: bool) -> list[StatedRate]:
    """A step is given once or for each channel, with its unit or in the clock's."""
    origin = f"the header {quote(line.strip())}"
    if values and units.known_unit(values[-1]):
        *values, unit = values
    values = [value for _, value in _OF_CHANNEL.findall(" ".join(values))] or values
    texts = [f"dt = {value} {'' if value[-1].isalpha() else unit}" for value in dict.fromkeys(values)]
    rates = [rate for text in texts for rate in header.stated_rates(text, origin, decimal_comma)]
    return rates or [StatedRate(None, origin)]


def _mark_abscissa(columns: list[Column], is_instrument: bool) -> None:
    """An oscilloscope's "X" or "x-axis" is its time, not a beam's x."""
    in_time = [column for column in columns if column.unit in units.SECONDS]
    if not any(role_of(column) == "y" for column in in_time):  # unlike seconds of arc
        for column in in_time:
            column.role = "time" if role_of(column) == "x" else None
    if len(columns) < 2:
        return
    first, *rest = columns
    all_channels = all(map(_is_channel, rest))
    if names.is_abscissa(first.name) or not first.name:
        if first.unit and first.unit.lower() in ("sequence", "counter"):
            first.role, first.unit = "index", None
        elif not first.unit and (all_channels or is_instrument) and rises_like_clock(first):
            first.role = "index" if _counts_rows(first) else "time"
    if role_of(first) in ("time", "index"):
        for column in rest:
            is_ordinate = first.role and names.is_abscissa(first.name) and column.name.lower() == "y"
            if column.role is None and (is_ordinate or (all_channels and role_of(column) != "power")):
                column.role = "unknown"  # "X(CH1)" is no x, and channel "0" no counter


def _is_channel(column: Column) -> bool:
    return names.is_channel(column.name) or names.is_channel(column.label)


def _counts_rows(column: Column) -> bool:
    start = column.load()[:100]
    return bool((start[1:] - start[:-1] == 1).all())


def _give_channel_units(channels: list[Column], settings: _Settings) -> None:
    listed = [unit for unit in settings.value_units if kind_of(unit) == "text"]
    if len(set(listed)) == 1:
        listed = listed[:1] * len(channels)
    for index, column in enumerate(channels):
        if column.unit and column.unit.lower() == "value":  # Siglent's row "Second,Value"
            column.unit = None
        if stated := settings.channel_units.get(column.label.replace(" ", "").lower()):
            column.unit = units.tidy_unit(stated)
        elif column.unit is None and len(listed) == len(channels):
            column.unit = units.tidy_unit(listed[index])
