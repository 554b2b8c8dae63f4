"""From a text table toward a matrix record: what its titles, corner and labels say of its unit and layout."""

import re

from fso_channel.recordings.matrices.cells import RECEIVED, SENT, plain
from fso_channel.support.checks import InputError

_ROLE = rf"(?<![a-z])(?:(?P<sent>{SENT})|{RECEIVED})(?![a-z])"
# Neither "power in dB" nor "input power" names a side.
_SHORT_ROLE = rf"(?<![a-z])(?:(?P<sent>{SENT}|in(?! (?!mode|out|l\b)[a-z%(]))|{RECEIVED}|out)(?![a-z]| power)"
_AXIS = r"(?:(?P<rows>\brows?\b|↓)|\bcol(?:umn)?s?\b|→)"
_FILLER = (
    r"(?:[ :=(\[-]|\b(?:are|is|the|in|as|by|each|an?|one|per|modes?|"
    r"oam|l|index|show|along|corresponds?|to|represents?|for)\b){0,12}"
)
_STATEMENT = re.compile(f"{_AXIS}{_FILLER}{_ROLE}"), re.compile(f"{_ROLE}{_FILLER}{_AXIS}")
# A unit beside a number belongs to that number, as in "10 dB pad" or "gain (dB): 3".
_UNIT = re.compile(
    r"(?<![a-z\d])(?<!\d )(?<!not )(?<!not in )(dbm|db|%|percent(?:age)?)(?![a-z])(?![)\] :=]*[-+]?\d)"
)


def stated_unit(captions: list[str]) -> str | None:
    spellings = {"db": "dB", "dbm": "dBm"}
    stated = {spellings.get(unit, "%") for text in captions for unit in _UNIT.findall(plain(text))}
    if stated and any(re.search(r"\blinear\b(?!.? ?polari)", plain(text)) for text in captions):
        stated.add("linear")
    if len(stated) > 1:
        raise InputError(
            f"its titles mention {' and '.join(sorted(stated))}. Keep only the unit of the entries"
        )
    return next(iter(stated), None)


def _statements(text: str) -> list[bool]:
    """For each phrase such as "rows: sent" or "received (columns)", whether it makes the rows sent."""
    matches = max((list(pattern.finditer(text)) for pattern in _STATEMENT), key=len)
    return [bool(match["sent"]) == bool(match["rows"]) for match in matches]


def _roles(text: str, pattern: str = _SHORT_ROLE) -> list[bool]:
    return [bool(match["sent"]) for match in re.finditer(pattern, plain(text))]


def rows_are_sent(
    titles: list[str], corner: str, over_rows: list[str], over_columns: list[str]
) -> bool | None:
    """None if nothing says. `over_rows` and `over_columns` are the labels and headings of each side."""
    votes = [vote for title in titles for vote in _statements(plain(title))]
    # In "sent\\received" the first word heads the rows. An arrow between two words is the light's way.
    text = re.sub(r"→(?= ?[a-z])(?!.*↓)", "/", plain(corner)) if "↓" not in corner else plain(corner)
    votes += _statements(text) or _roles(text)[:1]
    votes += [sent for label in over_rows for sent in _roles(label)]
    votes += [not sent for label in over_columns for sent in _roles(label)]
    if len(set(votes)) > 1:
        raise InputError(
            "its titles and labels disagree on whether the rows are the sent or the received modes"
        )
    return next(iter(votes), None)


def mentions_sides(titles: list[str]) -> bool:
    return any(_roles(title, _ROLE) for title in titles)
