"""What the engines ask of a code, and the absence of one."""

from abc import ABC, abstractmethod

import numpy as np

from fso_channel._checks import integer
from link_sims.blocks.modems import Bits, Llrs

MAX_FRAME_BITS = 2**20


class Code(ABC):
    """Turns `k` bits into `n`. Several threads may call one instance at once."""

    symbol_bits = 1  # the interleaver keeps this many neighbouring bits together

    def __init__(self, k: int, n: int) -> None:
        self.n = integer("n", n, most=MAX_FRAME_BITS)
        self.k = integer("k", k, most=n)

    @property
    def rate(self) -> float:
        return self.k / self.n

    def prepare(self) -> None:  # noqa: B027  (most codes need nothing)
        """Slow set-up, put off until all input has been checked. It may be called many times."""

    @abstractmethod
    def encode(self, bits: Bits) -> Bits:
        """[frames, k] → [frames, n], as uint8."""

    @abstractmethod
    def decode(self, llrs: Llrs) -> Bits:
        """log p(1)/p(0) [frames, n] → [frames, k]."""


class Uncoded(Code):
    def __init__(self, n: int) -> None:
        super().__init__(n, n)

    def encode(self, bits: Bits) -> Bits:
        return bits

    def decode(self, llrs: Llrs) -> Bits:
        return (llrs > 0).view(np.uint8)
