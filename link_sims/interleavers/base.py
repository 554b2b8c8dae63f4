"""Interleavers: as schedules, which cost nothing at any depth, and as real streams."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fso_channel.support.checks import InputError, Ints, integer, non_negative, positive

MAX_STREAM_SYMBOLS = 2**28
_Made = TypeVar("_Made", bound="Interleaver")


class Stream:
    """A delay line over the last axis: out[j] = in[j − delay(j)], with zeros before the input starts."""

    def __init__(self, delay: Callable[[Ints], Ints], longest: int) -> None:
        if longest > MAX_STREAM_SYMBOLS:
            raise InputError(
                f"a streaming interleaver would hold {longest:,} symbols; the limit is "
                f"{MAX_STREAM_SYMBOLS:,}. Pass its schedule to the channel as `times` instead"
            )
        self._delay, self._size = delay, max(longest, 1)
        self._ring: np.ndarray | None = None
        self._position = 0

    def __call__(self, symbols: ArrayLike) -> np.ndarray:
        """As many symbols out as go in. Successive calls continue one stream."""
        chunk = np.atleast_1d(symbols)
        if self._ring is None:
            self._ring = np.zeros((*chunk.shape[:-1], self._size), chunk.dtype)
        if chunk.shape[:-1] != self._ring.shape[:-1]:
            raise InputError(
                f"the stream began with leading axes {self._ring.shape[:-1]}, not {chunk.shape[:-1]}"
            )
        self._ring = self._ring.astype(np.result_type(self._ring, chunk), copy=False)
        now = self._position + np.arange(chunk.shape[-1])
        source = now - self._delay(now)
        fresh = chunk[..., np.maximum(source - self._position, 0)]
        out = np.where(source >= self._position, fresh, self._ring[..., source % self._size])
        self._ring[..., now[-self._size :] % self._size] = chunk[..., -self._size :]
        self._position += len(now)
        return out


class Depth(NamedTuple):
    """What `from_depth` was asked for."""

    seconds: float
    symbol_rate: float


class Interleaver(ABC):
    """Says when each symbol is sent. Everything counts symbols, not seconds.

    In a link, its symbol is the shortest run of the channel's that holds whole symbols of the code: with
    Reed-Solomon on OOK, the eight that carry a byte. Pilots pass it by.
    """

    asked: Depth | None = None

    def for_link(self, symbol_rate: float, own_rate: float, num_symbols: int) -> "Interleaver":
        """For a link of `symbol_rate`, which hands it `own_rate` symbols a second and `num_symbols` a codeword.

        One that was made for a depth at that symbol rate keeps its depth.
        """
        return self

    @abstractmethod
    def slots(self, positions: Ints) -> Ints:
        """The place in the sent stream of the symbol at each place in the coded stream."""

    @property
    @abstractmethod
    def latency(self) -> int:
        """From entering the interleaver to leaving the de-interleaver."""

    @property
    def memory(self) -> int:
        """Stored at both ends together. All that is delayed is stored somewhere."""
        return self.latency

    def schedule(self, num_symbols: int, codeword: int = 0) -> Ints:
        """The slots of one codeword's symbols. Over the symbol rate, they are a layer's `times`."""
        count = integer("num_symbols", num_symbols)
        return self.slots(integer("codeword", codeword, 0) * count + np.arange(count))


def _asked_for(interleaver: _Made, depth: float, symbol_rate: float) -> _Made:
    object.__setattr__(interleaver, "asked", Depth(depth, symbol_rate))  # it is frozen
    return interleaver


@dataclass(frozen=True)
class ConvolutionalInterleaver(Interleaver):
    """out[j] = in[j − (j mod rows)·rows·step], as in CCSDS 142.0-B. A step of 0 is no interleaver.

    Example:
        >>> ConvolutionalInterleaver(rows=3, step=2).schedule(6)
        array([ 0,  7, 14,  3, 10, 17])
    """

    rows: int
    step: int

    def __post_init__(self) -> None:
        integer("rows", self.rows)
        integer("step", self.step, 0, 2**53 // self.rows**2)

    @classmethod
    def from_depth(cls, depth: float, symbol_rate: float, rows: int) -> "ConvolutionalInterleaver":
        """The one whose last row is delayed nearest to `depth` seconds."""
        symbols = non_negative("depth", depth) * positive("symbol_rate", symbol_rate)
        if not symbols:
            return cls(rows, 0)
        step = max(1, round(symbols / (integer("rows", rows, 2) * (rows - 1))))
        return _asked_for(cls(rows, step), depth, symbol_rate)

    def for_link(self, symbol_rate: float, own_rate: float, num_symbols: int) -> Interleaver:
        if self.asked is None or self.asked.symbol_rate != symbol_rate or own_rate == symbol_rate:
            return self
        return self.from_depth(self.asked.seconds, own_rate, self.rows)

    def slots(self, positions: Ints) -> Ints:
        return positions + positions % self.rows * self.rows * self.step

    def schedule(self, num_symbols: int, codeword: int = 0) -> Ints:
        if self.step and num_symbols < self.rows:
            raise InputError(
                f"a codeword of {num_symbols} symbols cannot fill {self.rows} interleaver rows: "
                "use fewer rows or a longer code"
            )
        return super().schedule(num_symbols, codeword)

    @property
    def latency(self) -> int:
        return self.step * self.rows * (self.rows - 1)

    def interleaver(self) -> Stream:
        return Stream(lambda j: self.slots(j) - j, self.latency)

    def deinterleaver(self) -> Stream:
        return Stream(lambda j: self.latency - (self.slots(j) - j), self.latency)


@dataclass(frozen=True)
class BlockInterleaver(Interleaver):
    """Writes `rows` codewords of `columns` symbols, then sends the columns. Each end holds one block."""

    rows: int
    columns: int

    def __post_init__(self) -> None:
        integer("rows", self.rows, most=2**52 // integer("columns", self.columns))

    @classmethod
    def from_depth(cls, depth: float, symbol_rate: float, columns: int) -> "BlockInterleaver":
        """The one that spreads a codeword nearest to `depth` seconds."""
        symbols = non_negative("depth", depth) * positive("symbol_rate", symbol_rate)
        rows = max(1, round(symbols / max(integer("columns", columns) - 1, 1)))
        return _asked_for(cls(rows, columns), depth, symbol_rate)

    def for_link(self, symbol_rate: float, own_rate: float, num_symbols: int) -> Interleaver:
        if self.asked is None or self.asked.symbol_rate != symbol_rate:
            return self
        return self.from_depth(self.asked.seconds, own_rate, num_symbols)

    @property
    def _wait(self) -> int:
        return self.rows * self.columns if self.rows > 1 else 0

    def _transposed(self, positions: Ints, width: int) -> Ints:
        size = self.rows * self.columns
        inside = positions % size
        return positions - inside + inside % width * (size // width) + inside // width

    def slots(self, positions: Ints) -> Ints:
        return self._transposed(positions, self.columns) + self._wait

    @property
    def latency(self) -> int:
        return 2 * self._wait

    def interleaver(self) -> Stream:
        return Stream(lambda j: j - self._transposed(j, self.rows) + self._wait, self.latency)

    def deinterleaver(self) -> Stream:
        return Stream(lambda j: j - self._transposed(j, self.columns) + self._wait, self.latency)


NO_INTERLEAVER = ConvolutionalInterleaver(rows=1, step=0)
