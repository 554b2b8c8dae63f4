"""One point of a sweep: the blocks, joined."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fso_channel._checks import Ints
from link_sims.blocks.codes.base import Code
from link_sims.blocks.front_end import Channel, FrontEnd
from link_sims.blocks.interleavers import Interleaver


def framing(front: FrontEnd, code: Code) -> tuple[int, int]:
    """How many symbols of the interleaver a codeword has, and how many slots each of them fills."""
    bits = math.lcm(code.symbol_bits, front.bits_per_slot)
    return -(-code.n // bits), bits // front.bits_per_slot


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
        count, width = framing(self.front, self.code)
        schedule = self.interleaver.schedule(count)
        return ((schedule - schedule.min())[:, None] * width + np.arange(width)).ravel()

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

    def budget(self) -> dict[str, float]:
        """Information bits a second, seconds of delay, and stored symbols (all modes, both ends)."""
        width = framing(self.front, self.code)[1]
        return {
            "throughput": self.code.rate * self.code.n / len(self.slots) * self.front.slot_rate,
            "latency": self.interleaver.latency * width / self.front.slot_rate,
            "interleaver_memory": self.interleaver.memory * width * self.front.streams,
        }
