"""The bit interleaver of 3GPP TS 38.212, 5.4.2.2, between a 5G LDPC code and its modem."""

import numpy as np

from fso_channel.support.checks import Bits, Ints, Llrs
from link_sims.codes.base import Code


class BitInterleaved(Code):
    """Puts the systematic bits on the most reliable bits of the symbols. Bits past the last whole symbol stay."""

    def __init__(self, code: Code, bits_per_symbol: int) -> None:
        super().__init__(code.k, code.n)
        self.code, self.bits_per_symbol = code, bits_per_symbol
        self.checked, self.affordable_bits = code.checked, code.affordable_bits
        self.wants_batches = code.wants_batches
        whole = code.n - code.n % bits_per_symbol
        self._order: Ints = np.r_[np.arange(whole).reshape(bits_per_symbol, -1).T.ravel(), whole : code.n]
        self._inverse = np.argsort(self._order)

    @property
    def identity(self) -> str | None:
        return self.code.identity and f"{self.code.identity}-q{self.bits_per_symbol}"

    def prepare(self) -> None:
        self.code.prepare()

    def encode(self, bits: Bits) -> Bits:
        return np.take(self.code.encode(bits), self._order, axis=1)

    def decode(self, llrs: Llrs) -> Bits:
        return self.code.decode(llrs.take(self._inverse, axis=1))
