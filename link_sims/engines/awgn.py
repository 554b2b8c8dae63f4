"""A code's own error curve on the Gaussian channel, through which mutual information predicts its FER."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from fso_channel._checks import Floats, InputError
from link_sims.blocks.codes.base import Code
from link_sims.blocks.modems import Modem
from link_sims.blocks.noise import normals
from link_sims.engines.bit_true import random_bits

_ERRORS, _FEW, _MAX_FRAMES = 150, 10, 30_000
_DB = np.log(10) / 10


@dataclass(frozen=True)
class Curve:
    """Frames lost and sent at each Es/N0 of BPSK. The probit of FER is near linear in dB, and is extended so."""

    snr_db: list[float]
    errors: list[int]
    frames: list[int]

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        snr, errors, frames = np.array([self.snr_db, self.errors, self.frames], dtype=float)
        probit = np.minimum.accumulate(ndtri((errors + 0.5) / (frames + 1)))
        inside = np.flatnonzero((errors >= _FEW / 3) & (errors < frames))
        if len(inside) >= 2:
            snr, probit = snr[inside], probit[inside]
        low, high = (
            min(np.polyfit(snr[part], probit[part], 1)[0], -0.1) for part in (slice(3), slice(-3, None))
        )
        grid = np.unique(np.r_[np.linspace(-40, 16, 1121), np.linspace(snr[0] - 1, snr[-1] + 1, 1000)])
        beyond = low * np.minimum(grid - snr[0], 0) + high * np.maximum(grid - snr[-1], 0)
        information = Modem("bpsk").information(grid * _DB)
        distinct = np.diff(information, prepend=-1) > 0
        return information[distinct], (np.interp(grid, snr, probit) + beyond)[distinct]

    def check(self) -> None:
        """Raises ValueError, TypeError or IndexError unless the counts make a curve."""
        if len(self.snr_db) < 2 or not np.isfinite(self._table[1]).all():
            raise ValueError("not a curve")

    def __call__(self, information: Floats) -> Floats:
        return ndtr(np.interp(information, *self._table))


def _count(code: Code, snr_db: float, rng: np.random.Generator) -> tuple[int, int]:
    modem, no = Modem("bpsk"), 10 ** (-snr_db / 10)
    limit = int(np.clip(code.affordable_bits // code.k, 300, _MAX_FRAMES))
    errors = frames = 0
    while errors < _ERRORS and frames < limit:
        message = random_bits(rng, int(np.clip(2**19 // code.n, 8, 256)), code.k)
        sent = modem.map(code.encode(message)).astype(np.float32)
        y = sent + np.float32(np.sqrt(no / 2)) * normals(rng, sent.shape)
        errors += int((code.decode(modem.demap(y, 1.0, no)) != message).any(axis=1).sum())
        frames += len(message)
    return errors, frames


def measure(code: Code) -> Curve:
    """From where nearly every frame is lost to where the budget sees almost none."""
    rng, grid = np.random.default_rng(0), np.linspace(-30, 15, 901)
    start = float(np.interp(code.rate, Modem("bpsk").information(grid * _DB), grid))
    step = float(np.clip(8 / np.sqrt(code.k), 0.1, 0.5))
    counts = {0: _count(code, start, rng)}
    for direction in (-1, 1):
        index = 0
        while counts[index][0] >= _FEW if direction > 0 else counts[index][0] < 0.98 * counts[index][1]:
            errors, frames = counts[index]
            following = index + direction * (2 if errors == frames else 1)
            if abs(following) * step > 25:
                raise InputError("the code's error rate does not go from 1 to near 0 on a Gaussian channel")
            index = following
            counts[index] = _count(code, start + index * step, rng)
    order = sorted(counts)
    return Curve(
        [start + i * step for i in order], [counts[i][0] for i in order], [counts[i][1] for i in order]
    )
