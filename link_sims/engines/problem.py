"""The loss of a codeword, as a function of a vector of standard normals and the SNR.

Every random number of the link comes from that vector, so one rare-event method serves any model and receiver.
"""

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from fso_channel._checks import Floats, InputError
from fso_channel.processes.replay import Replay
from link_sims.blocks.front_end import instants
from link_sims.engines.link import Link
from link_sims.engines.loss import ByInformation, Criterion

STEPS_PER_SAMPLE = 4  # the time resolution of outages' durations
_CHUNK_NUMBERS = 2**16


class _Columns:
    """Stands in for a NumPy generator, and hands out the next columns of `z`. With no `z`, it only counts."""

    def __init__(self, z: Floats | None, used: int = 0) -> None:
        self.z, self.used = z, used

    def standard_normal(self, shape: tuple[int, ...]) -> Floats:
        start, self.used = self.used, self.used + math.prod(shape[1:])
        return np.full(shape, 0.1) if self.z is None else self.z[:, start : self.used].reshape(shape)

    def random(self, count: int) -> Floats:
        return np.minimum(ndtr(self.standard_normal((count,))), 1 - 1e-16)

    def integers(self, high: int, size: tuple[int, ...]) -> Any:
        return np.minimum(ndtr(self.standard_normal(size)) * high, high - 1).astype(np.int64)

    def spawn(self, count: int) -> list["_Columns"]:
        return [self] * count


class Cancelled(Exception):
    """Another thread was interrupted, or failed."""


class Problem:
    """Attributes:
    size: The number of normals.
    gaussian: Whether nearby vectors give nearby channels, as rare-event methods need. A replay's do not.
    monotone: Whether more SNR never loses a codeword.
    step: Seconds by which `loss(..., later=True)` looks ahead.
    """

    def __init__(self, link: Link, criterion: Criterion, cancel: threading.Event | None = None) -> None:
        front = link.front
        self.criterion, self._cancel = criterion, cancel
        self.gaussian = not any(isinstance(process, Replay) for process in front.processes)
        self.monotone, self.step = front.monotone, 1 / (STEPS_PER_SAMPLE * front.sample_rate)
        span = max(link.depth * front.sample_rate, 1e-9)
        width = front.slot_rate / front.sample_rate / np.clip(512 / span, 8, 100)
        self.slots, _, self.counts = instants(link.slots[link.symbol_slots], width)
        self._bits = 0
        if not front.has_snr:  # then only data that is really sent shows the information
            if not isinstance(criterion, ByInformation):
                raise InputError(
                    "this equaliser has no SNR at its output to predict symbol errors from: use `run`"
                )
            self.slots, self._bits = link.slots, len(link.slots) * front.bits_per_slot
        self._channel = front.at(self.slots)
        self._readings = [reading.widened() for reading in self._channel.readings]
        self.cost = self._channel.cost
        counter = _Columns(None)
        self._loss(self._values(counter, 1, False), counter, 1, 0.0)
        self.size = counter.used

    def _values(self, rng: Any, frames: int, later: bool) -> Any:
        return [reading.draw(frames, rng, later * self.step) for reading in self._readings]

    def _loss(self, values: Any, rng: Any, frames: int, snr_db: float) -> Floats:
        no, criterion = 10 ** (-snr_db / 10), self.criterion
        if self._bits and isinstance(criterion, ByInformation):
            bits = rng.integers(2, (frames, self._bits)).astype(np.uint8)
            return criterion.curve(self._channel.sampled_information(values, bits, no, rng))
        return criterion.loss(criterion.metric(self._channel.log_snr(values, no, rng)), self.counts)

    def loss(self, z: Floats, snrs_db: Sequence[float], later: bool = False) -> Floats:
        """The chance of losing the codeword, [len(snrs_db), len(z)]."""
        out = np.empty((len(snrs_db), len(z)))
        chunk = max(1, _CHUNK_NUMBERS // self.cost)
        for start in range(0, len(z), chunk):
            if self._cancel is not None and self._cancel.is_set():
                raise Cancelled
            part = z[start : start + chunk]
            rng = _Columns(part)
            values = self._values(rng, len(part), later)
            for row, snr_db in zip(out, snrs_db, strict=True):
                row[start : start + chunk] = self._loss(values, _Columns(part, rng.used), len(part), snr_db)
        return out
