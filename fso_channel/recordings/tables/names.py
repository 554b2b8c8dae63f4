"""On the way from a file to a record, this reads a column's role and unit from its heading."""

import re
import unicodedata
from typing import Literal

from fso_channel.recordings.tables import units

Role = Literal["x", "y", "time", "frame", "index", "power", "other", "unknown"]


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_PLACE = _set("centroid centroids center centre centers pos position positions spot beam cog com c m xy")
_SHIFT = _set("displacement offset deviation shift delta d")
_NO_PLACE = _set(
    "width radius diameter sigma std stdev rms var variance fwhm size waist velocity vel speed "
    "acceleration err uncertainty magnitude temperature temp humidity wind pressure flag valid status "
    "exposure integration gain fps rate fs dt interval period duration wavelength roi snr"
)
_TIME = _set("time times timestamp timestamps stamp datetime elapsed epoch clock zeit temps tiempo utc")
_FRAME = _set("frame frames framenumber frameno frameid framenum framecount")
_INDEX = _set("index idx sample samples seq sequence counter no nr n i k id number num image slice packet")
_POWER = _set("power pwr intensity irradiance rssi p prx rx signal leistung")
_AXES: dict[str, Role] = {"tip": "x", "horizontal": "x", "azimuth": "x", "az": "x"}
_AXES |= {"tilt": "y", "vertical": "y", "elevation": "y", "el": "y"}
_STEMS = "|".join(sorted(_PLACE | _SHIFT))
_JOINED = re.compile(rf"({_STEMS})([xy])|([xy])({_STEMS})")
_CHANNEL = re.compile(
    r"(?:x ?\()?(?:(?:ch|c|chan|channel|kanal|math|ai) ?\d{1,2}|(?:channel|kanal) [a-h]|\d{1,3})\)?"
    r"(?: ?(?:in )?m?v)?",
    re.IGNORECASE,
)
_BRACKETS = re.compile(r"(.*?)[(\[{]([^()\[\]{}]*)[)\]}]\s*")


def split_unit(label: str) -> tuple[str, str | None]:
    """A heading's name and unit. A unit outside brackets stays in the name, as in "x_mm".

    Example:
        >>> split_unit("Centroid X [µm]"), split_unit("time_ms")
        (('Centroid X', 'um'), ('time_ms', 'ms'))
    """
    label = " ".join(unicodedata.normalize("NFKC", label[:200]).split())
    name, bracketed = label, None
    if (brackets := _BRACKETS.fullmatch(label)) and brackets[2].strip().lower() not in ("x", "y"):
        name, bracketed = brackets[1].strip(" _/,") or label, units.tidy_unit(brackets[2])
        if units.known_unit(brackets[2]):
            return name, bracketed
    parts = words(name)
    is_time = len(parts) == 1 or parts[:-1] == ["in"] or bool({*parts} & (_TIME | {"t", "ts"}))
    for index, word in reversed(list(enumerate(parts))):
        unit = units.known_unit(word)
        # A single letter is a unit only at the end, and "x_min" is in no minutes.
        if unit and (len(word) > 1 or index == len(parts) - 1 > 0) and (is_time or unit not in units.SECONDS):
            return (name, unit) if parts != ["min"] and not _JOINED.fullmatch(name.lower()) else (name, None)
    return name, bracketed


def _lower(unit: re.Match[str]) -> str:
    """The capital in "dBm" or "mW" starts no new word."""
    return " " + unit[0].replace(" ", "").lower()


def words(name: str) -> list[str]:
    spaced = re.sub(r"[dD] ?B[mW]?(?![a-z])|(?<![a-z])[munμ][WV](?![a-z])", _lower, name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[XY])(?=[A-Z][a-z])", " ", spaced)
    name_words: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", spaced.lower()):
        joined = _JOINED.fullmatch(word)
        name_words += [part for part in joined.groups() if part] if joined else [word]
    return name_words


def role(name: str, unit: str | None = None) -> Role:
    name_words = set(words(name))
    if name_words & _NO_PLACE or (name_words & _TIME and name_words & {"delta", "step", "diff"}):
        return "other"
    if len(axes := name_words & {"x", "y"}) == 1 and not name_words & _TIME:
        return "x" if "x" in axes else "y"
    if len(named := {_AXES[word] for word in name_words & _AXES.keys()}) == 1:
        return named.pop()
    last = {word for word in words(name.rsplit("/", 1)[-1]) if not units.known_unit(word)}
    if name_words & _TIME or last in ({"t"}, {"ts"}) or unit in units.SECONDS:
        return "time"
    if unit in units.WATTS or unit in units.DECIBELS or name_words & _POWER:
        return "power"
    if name_words & _FRAME:
        return "frame"
    if name == "#" or (last and last <= _INDEX | {"unnamed", "0", "row"}):
        return "index"
    return "unknown"


def stem(name: str) -> tuple[str, ...]:
    """What an x column's name shares with that of its y column."""
    name_words = [word for word in words(name) if word != "in" and not units.known_unit(word)]
    axis = {"x", "y"} if {"x", "y"} & {*name_words} else _AXES.keys()
    return tuple(word for word in name_words if word not in axis)


def is_channel(name: str) -> bool:
    """Whether a name is only that of an instrument's input, as "CH1", "Channel A" and "2" are."""
    return bool(_CHANNEL.fullmatch(name))


def is_abscissa(name: str) -> bool:
    return words(name) in (["x"], ["x", "axis"])


def is_position(name: str) -> bool:
    return bool({*words(name)} & (_PLACE - {"c", "m"}))


def is_plain(name: str) -> bool:
    """Whether a name says "position" and no more, unlike "displacement_x" or "x_filtered"."""
    return all(word in _PLACE or word.isdigit() for word in stem(name.rsplit("/", 1)[-1]))
