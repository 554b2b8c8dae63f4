"""One point of a sweep, as every engine gets it: a code, an interleaver and a front end, joined."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fso_channel.models.optics import Averaging
from fso_channel.optics.receivers import DETECTIONS
from fso_channel.support.checks import Ints
from link_sims.codes.base import Code
from link_sims.interleavers.base import Interleaver
from link_sims.receivers.front_end import Channel, FrontEnd


def framing(front: FrontEnd, code: Code) -> tuple[int, int]:
    """How many symbols of the interleaver a codeword has, and how many slots each of them fills."""
    bits = math.lcm(code.symbol_bits, front.bits_per_slot)
    return -(-code.n // bits), bits // front.bits_per_slot


class Succession(NamedTuple):
    """For this `share` of codewords, the next starts `step` slots later, and has these `slots` from there."""

    share: float
    step: float
    slots: Ints


@dataclass(frozen=True)
class Link:
    front: FrontEnd
    code: Code
    interleaver: Interleaver
    snr_db: float

    @property
    def no(self) -> float:
        return 10 ** (-self.snr_db / 10)

    @cached_property
    def slots(self) -> Ints:
        """Where in the stream of data symbols a codeword is sent, counted from its first."""
        return self.slots_of(0)

    def slots_of(self, codeword: int) -> Ints:
        count, width = framing(self.front, self.code)
        schedule = self.interleaver.schedule(count, codeword)
        return ((schedule - schedule.min())[:, None] * width + np.arange(width)).ravel()

    def _start(self, codeword: int) -> int:
        count, width = framing(self.front, self.code)
        return width * int(self.interleaver.schedule(count, codeword).min())

    @cached_property
    def codewords_together(self) -> int:
        """How many start all but at once, as the rows of a block interleaver do. They meet the same fades."""

        def caught_up(codeword: int) -> bool:
            return 2 * (self._start(codeword) - self._start(0)) >= codeword * len(self.slots)

        most = 2 + 2 * self.interleaver.latency
        top = next((2**i for i in range(most.bit_length() + 1) if caught_up(2**i)), 1)
        return bisect_left(range(top + 1), True, lo=1, key=caught_up)

    @cached_property
    def successions(self) -> list[Succession]:
        """The ways in which one codeword follows another."""
        together = self.codewords_together
        if together == 1:
            return [Succession(1.0, len(self.slots), self.slots_of(1))]
        within = (self._start(together - 1) - self._start(0)) / (together - 1)
        across = self._start(together) - self._start(together - 1)
        return [
            Succession(1 - 1 / together, abs(within), self.slots_of(1)),
            Succession(1 / together, across, self.slots_of(together)),
        ]

    @property
    def frame_rate(self) -> float:
        return self.front.slot_rate / len(self.slots)

    @cached_property
    def symbol_slots(self) -> Ints:
        """For each symbol of the code, the index into `slots` at which it starts."""
        return np.arange(0, self.code.n, self.code.symbol_bits) // self.front.bits_per_slot

    @cached_property
    def channel(self) -> Channel:
        return self.front.at(self.slots)

    @property
    def depth(self) -> float:
        """Seconds from a codeword's first symbol to its last."""
        return float(self.slots.max() / self.front.slot_rate)

    @property
    def independent_draws(self) -> float:
        """How many independent codewords the channel holds: infinitely many, unless it is a stored stretch."""
        return self.front.optics.independent_draws(float(np.ptp(self.channel.times)))

    @property
    def averaging(self) -> Averaging:
        """Roughly how a codeword weighs the fades that it meets. A hard decoder mends half as many as a soft one."""
        modem, code = self.front.modem, self.code
        rate = code.rate if code.redundancy is None or code.erasures else (1 + code.rate) / 2
        power = 2 * DETECTIONS[modem.detection]
        return Averaging(
            self.depth, lambda log_gain: modem.information(power * log_gain, self.no), min(rate, 0.98)
        )

    def budget(self) -> dict[str, float]:
        """Information bits a second, seconds of delay, and stored symbols (all modes, both ends)."""
        width = framing(self.front, self.code)[1]
        return {
            "throughput": self.code.rate * self.code.n / len(self.slots) * self.front.slot_rate,
            "latency": self.interleaver.latency * width / self.front.slot_rate,
            "interleaver_memory": self.interleaver.memory * width * self.front.streams,
        }
