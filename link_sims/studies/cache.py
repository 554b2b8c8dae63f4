"""Codes' AWGN curves, measured once and kept on disk."""

import json
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from fso_channel import __version__
from fso_channel.support.files import read_json, write_text
from link_sims.codes.base import Code
from link_sims.engines import awgn


def folder() -> Path:
    base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("FSO_CACHE") or base / "fso-channel") / __version__


def curve(code: Code, modulation: str = "bpsk") -> awgn.Curve:
    """The cache only saves time: a damaged entry is measured again, and a read-only folder is no error."""
    path = folder() / f"{code.identity}-{modulation}.json" if code.identity else None
    if path:
        with suppress(ValueError, TypeError, IndexError):
            measured = awgn.Curve(**read_json(path, 2**20))
            measured.check()
            return measured
    measured = awgn.measure(code, modulation)
    if path:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_text(path, json.dumps(asdict(measured)))
    return measured
