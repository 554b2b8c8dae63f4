"""Codes' AWGN curves, measured once and kept on disk."""

import json
from contextlib import suppress
from dataclasses import asdict

from fso_channel.support.cache import folder
from fso_channel.support.files import read_json, write_text
from link_sims.codes.base import Code
from link_sims.engines import awgn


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
