"""The units that headers use, and their sizes, shared by the steps from a file to a record."""

import math
import unicodedata

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": 86400.0}
HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "inch": 0.0254}
ANGLES = {"rad": 1.0, "mrad": 1e-3, "urad": 1e-6, "nrad": 1e-9, "deg": math.pi / 180}
ANGLES |= {"arcsec": math.pi / 648e3, "mas": math.pi / 648e6}
WATTS = {"W": 1.0, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9, "pW": 1e-12}
DECIBELS = {"dB": None, "dBm": "mW", "dBW": "W"}
POSITIONS = (LENGTHS, ANGLES, {"px": 1.0}, {"V": 1.0, "mV": 1e-3})

_SYNONYMS = {
    "s": "sec secs second seconds sek",
    "ms": "msec millis millisecond milliseconds",
    "us": "usec micros microsecond microseconds",
    "ns": "nsec nanos nanosecond nanoseconds",
    "min": "minute minutes",
    "h": "hr hour hours",
    "days": "day",
    "Hz": "hertz fps sps 1/s s/s sa/s samples/s frames/s",
    "kHz": "ks/s ksa/s ksps kfps",
    "MHz": "msa/s ms/s msps",
    "GHz": "gsa/s gs/s gsps",
    "m": "meter meters metre metres",
    "mm": "millimeter millimeters millimetre millimetres",
    "um": "micron microns micrometer micrometers micrometre micrometres",
    "px": "pix pixel pixels",
    "rad": "radian radians",
    "urad": "microrad microradian microradians",
    "deg": "° degree degrees",
    "arcsec": "arcsecond arcseconds",
    "V": "volt volts",
    "W": "watt watts",
}
_SPELLINGS = {unit.lower(): unit for kind in (SECONDS, HERTZ, WATTS, DECIBELS, *POSITIONS) for unit in kind}
_SPELLINGS |= {word: unit for unit, words in _SYNONYMS.items() for word in words.split()}


def known_unit(text: str) -> str | None:
    """The usual spelling of a unit, or None if it is not one of ours.

    Example:
        >>> known_unit("µm"), known_unit("Seconds"), known_unit("furlong")
        ('um', 's', None)
    """
    # "Âµ" is µ in UTF-8 read as Windows text, which one stray byte in a file brings about.
    text = unicodedata.normalize("NFKC", text).replace("Â", "").replace(" ", "").strip()
    return None if text == "mHz" else _SPELLINGS.get(text.lower().replace("μ", "u"))


def tidy_unit(text: str) -> str | None:
    text = text.strip().strip("()[]{}").strip()
    return known_unit(text) or (text if text.strip("-") else None)
