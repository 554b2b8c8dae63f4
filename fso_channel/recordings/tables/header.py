"""On the way from a file to a record, this reads the sample rates and units stated in comments, attributes
and scalar variables.
"""

import math
import re

from fso_channel.recordings.tables import units
from fso_channel.recordings.tables.table import StatedRate, quote

_ALONE = r"(?<![a-z.][ -])"  # not "baud rate" or "rep. rate"
_RATE = (
    r"(?:sampl(?:e|ing)|frame|acquisition|acq|scan) ?(?:rate|freq(?:uency)?)|(?:frames|samples) per second|"
    rf"abtastrate|{_ALONE}rate|(?:(?<!\d)(?<!\d )|(?=\w+ ?[:=]))(?:fps|f ?s)"  # not as a unit
)
_STEP = rf"(?:sampl(?:e|ing)|frame|time) ?(?:interval|period|step|increment)|sample time|delta ?t|dt|{_ALONE}interval"
_NOT_THE_RECORDS = re.compile(r"\b(?:max|min|maximum|minimum|playback|display|preview)\.? $", re.IGNORECASE)
_NUMBER = r"(?P<number>[-+]?(?:\d{1,3}(?:[ ']\d{3})+(?!\d)|\d+|(?=\.\d))(?:[.,]\d+)*(?:e[-+]?\d+)?)"
_KEYED = re.compile(
    rf"(?<![a-z])(?:(?P<rate>{_RATE})|{_STEP})"
    r"(?: ?[(\[](?P<bracket>[^)\]]{1,12})[)\]]|(?: in | ?/ ?| )(?P<suffix>(?!is\b|of\b)[a-zµμ]{1,12}))?"
    rf"(?: is| of)?[\s:=,;|\"']{{1,12}}{_NUMBER}[ \t,;\"(\[]{{0,3}}(?P<unit>[/*^×]|[a-zµμ/]+)?"
    r"(?P<key>[a-z ]{0,20}[:=])?",
    re.IGNORECASE,
)
_PROSE = re.compile(
    rf"(?:(?:sampled|recorded|acquired|captured|logged) at |(?<![\w.,])(?=[\d.,]+ ?fps)){_NUMBER} ?"
    r"(?P<unit>[km]?hz|fps)\b",
    re.IGNORECASE,
)
_UNITS = re.compile(r"\W*units?\s*[:=,;\t]\s*([^\s,;]+)[\s,;]*", re.IGNORECASE)

_NAMED_UNITS = re.compile(
    r"\W*(?:(?:optical|power|measurement|meas|display|reading|value|data|result|output|signal|amplitude|level|"
    r"y|axis|ch(?:annel)? ?\w)[ ._-]{0,2}){1,3}units?\s*[:=,;\t]\s*([^\s,;]+)[\s,;]*",
    re.IGNORECASE,
)


def stated_rates(line: str, origin: str | None = None, decimal_comma: bool = False) -> list[StatedRate]:
    """Every sample rate that a line of a header states.

    Example:
        >>> [rate.hertz for rate in stated_rates("# gain 3, sample rate: 1.5 kHz")]
        [1500.0]
    """
    origin = origin or f"the header {quote(line.strip())}"
    line = re.sub(r"[ _\xa0\u202f]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z][a-z]{2})", " ", line[:1000]))
    rates = []
    for match in _KEYED.finditer(line):
        if _NOT_THE_RECORDS.search(line[: match.start()]):
            continue
        after = match["unit"]
        if after and match["key"] and not units.known_unit(after):
            after = None  # it is the next key, as in "fps=300 gain=2"
        spelt = [unit for unit in (match["bracket"], match["suffix"], after) if unit]
        rates.append(_hertz(match["number"], spelt, bool(match["rate"]), decimal_comma))
    if not rates:
        rates = [_hertz(m["number"], [m["unit"]], True, decimal_comma) for m in _PROSE.finditer(line)]
    return [StatedRate(hertz, origin) for hertz in rates]


def stated_unit(line: str) -> str | None:
    if match := _UNITS.fullmatch(line[:200]):
        return units.tidy_unit(match[1])
    # "Power unit: dBm", "Y Unit,W". Any other unit under such a key may be a wavelength's or a stage's.
    unit = units.tidy_unit(match[1]) if (match := _NAMED_UNITS.fullmatch(line[:200])) else None
    return unit if unit in units.WATTS or unit in units.DECIBELS else None


def _hertz(number: str, spelt: list[str], is_rate: bool, decimal_comma: bool) -> float | None:
    # "1,000" is 1 or 1000, and so is "1.000" among decimal commas.
    if re.fullmatch(rf"[1-9]\d{{0,2}}[,{'.' if decimal_comma else ''}]\d{{3}}", number):
        return None
    try:
        value = float(re.sub("[ ']", "", number).replace(",", "."))
    except ValueError:
        return None
    sizes = units.HERTZ if is_rate else units.SECONDS
    scales = {sizes.get(units.known_unit(unit) or "") for unit in spelt}
    if not spelt and (is_rate or value < 0.1):  # a longer step with no unit may well be in ms
        scales = {1.0}
    scale = scales.pop() if len(scales) == 1 else None
    if scale is None or not 1e-15 < value < math.inf:
        return None
    return float(f"{value * scale if is_rate else 1 / (value * scale):.12g}")
