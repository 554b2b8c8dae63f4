"""Sums over independent frames, and the 95 % intervals that follow from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

from fso_channel.support.checks import Floats


@dataclass(frozen=True)
class Tally:
    """Of a figure that each frame has: a number, or an array of them."""

    frames: Any = 0
    total: Any = 0.0
    squares: Any = 0.0
    largest: Any = 0.0

    @classmethod
    def of(cls, values: ArrayLike) -> "Tally":
        array = np.asarray(values, dtype=np.float64)
        return cls(len(array), array.sum(axis=0), (array**2).sum(axis=0), array.max(axis=0, initial=0))

    def __add__(self, other: "Tally") -> "Tally":
        sums = self.frames + other.frames, self.total + other.total, self.squares + other.squares
        return Tally(*sums, np.maximum(self.largest, other.largest))

    def __getitem__(self, index: int) -> "Tally":
        return Tally(self.frames, self.total[index], self.squares[index], self.largest[index])

    def drawn_from(self, independent: float) -> "Tally":
        """What it is worth, if its frames were all drawn from so many `independent` ones."""
        share = 1 / (1 + self.frames / independent)
        return (
            self
            if share == 1
            else Tally(share * self.frames, share * self.total, share * self.squares, self.largest)
        )

    @property
    def mean(self) -> Any:
        return self.total / self.frames

    @property
    def variance(self) -> Any:
        return np.maximum(self.squares / self.frames - self.mean**2, 0)

    def interval(self, worst: float = 1.0) -> tuple[float, float]:
        """For the mean of a figure that lies between 0 and about `worst`.

        The limits allow for one more frame, at 0 and at `worst`: a rare deep fade that was not drawn can
        outweigh all that were. This is Gaffke's bound, with a beta law fitted to its two moments. For a
        figure that is 0 or 1 it is exactly Clopper and Pearson's.
        """
        worst = max(worst, self.largest)
        count = self.frames + 1
        limits = []
        for extra, level in ((0, 0.025), (1, 0.975)):
            mean = (self.total / worst + extra) / count
            variance = ((self.squares / worst**2 + extra) / count - mean**2) / (count + 1)
            if variance > 0 and 0 < mean < 1:
                weight = mean * (1 - mean) / variance - 1
                mean = float(betaincinv(mean * weight, (1 - mean) * weight, level))
            limits.append(worst * mean)
        return min(limits[0], self.mean), max(limits[1], self.mean)


def ratio_interval(top: Floats, bottom: Floats) -> list[float] | None:
    """For Σtop / Σbottom over independent parts, taken on a log scale."""
    if not top.sum() or not bottom.sum():
        return None
    ratio, parts = top.sum() / bottom.sum(), len(top)
    error = np.std(top / top.mean() - bottom / bottom.mean(), ddof=1) / np.sqrt(parts)
    # Only parts with an event say anything about the spread.
    freedom = max(1, min(np.count_nonzero(top), np.count_nonzero(bottom)) - 1)
    spread = np.exp(stdtrit(freedom, 0.975) * error)
    return [float(ratio / spread), float(ratio * spread)]


Counts = dict[str, Tally]


def merge(first: Counts, second: Counts) -> Counts:
    return first | {name: first.get(name, Tally()) + tally for name, tally in second.items()}
