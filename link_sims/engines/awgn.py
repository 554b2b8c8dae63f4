"""A code's own error curve on the Gaussian channel, through which mutual information predicts its FER."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from fso_channel.processes.normals import normals
from fso_channel.support.checks import Floats, InputError
from link_sims.codes.base import Code
from link_sims.engines.bit_true import random_bits
from link_sims.modems.gray import GrayModem
from link_sims.modems.llrs import measured_information

_ERRORS, _FEW, _MAX_FRAMES = 150, 10, 30_000
_DB = np.log(10) / 10


@dataclass(frozen=True)
class Curve:
    """Frames lost and sent at each SNR. The probit of FER is near linear in dB, and is extended so."""

    snr_db: list[float]
    errors: list[int]
    frames: list[int]
    modulation: str
    edge: list[
        float
    ]  # the centre and spread of the fall of FER against the information that a frame's LLRs held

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
        grid = np.unique(np.r_[np.linspace(-40, 60, 2001), np.linspace(snr[0] - 1, snr[-1] + 1, 1000)])
        beyond = low * np.minimum(grid - snr[0], 0) + high * np.maximum(grid - snr[-1], 0)
        information = GrayModem(self.modulation).information(grid * _DB)
        distinct = np.diff(information, prepend=-1) > 0
        return information[distinct], (np.interp(grid, snr, probit) + beyond)[distinct]

    def check(self) -> None:
        """Raises ValueError, TypeError or IndexError unless the counts make a curve."""
        if len(self.snr_db) < 2 or not self.edge[1] > 0 or not np.isfinite(self._table[1]).all():
            raise ValueError("not a curve")

    def __call__(self, information: Floats) -> Floats:
        return ndtr(np.interp(information, *self._table))

    def given_llrs(self, information: Floats) -> Floats:
        """For information measured from a frame's own LLRs. That holds the noise's spread, which must count once."""
        return ndtr((self.edge[0] - information) / self.edge[1])


def _edge(information: Floats, lost: np.ndarray, length: int) -> list[float]:
    """A probit fit, by maximum likelihood."""
    from scipy.optimize import minimize  # slow to import

    sign, scale = np.where(lost, 1.0, -1.0), length**-0.5
    start = np.quantile(information, lost.mean())

    def cost(guess: Floats) -> float:
        return float(-log_ndtr(sign * (guess[0] - (information - start) / scale) / guess[1]).sum())

    centre, spread = minimize(cost, [0, 0.3], bounds=[(-10, 10), (0.03, 10)]).x
    return [float(start + centre * scale), float(spread * scale)]


def _count(
    code: Code, modem: GrayModem, snr_db: float, rng: np.random.Generator, seen: list[Floats]
) -> tuple[int, int]:
    """Frames lost and sent. `seen` gets the first frames' information, and whether each was lost."""
    no, padding = 10 ** (-snr_db / 10), -code.n % modem.bits_per_symbol
    limit = int(np.clip(code.affordable_bits // code.k, 300, _MAX_FRAMES))
    errors = frames = 0
    while errors < _ERRORS and frames < limit:
        message = random_bits(rng, int(np.clip(2**19 // code.n, 8, 256)), code.k)
        bits = code.encode(message)
        sent = modem.map(np.pad(bits, [(0, 0), (0, padding)]))
        noise = np.float32(np.sqrt(no * modem.axis_noise)) * normals(
            rng, (len(sent), sent.shape[1] * modem.axes)
        )
        y = sent + noise.view(np.complex64) if modem.axes == 2 else sent.astype(np.float32) + noise
        llrs = modem.demap(y, 1.0, no)[:, : code.n]
        lost = (code.decode(llrs) != message).any(axis=1)
        if frames < 64:
            seen.append(np.array([measured_information(llrs, bits), lost]))
        errors += int(lost.sum())
        frames += len(message)
    return errors, frames


def measure(code: Code, modulation: str = "bpsk") -> Curve:
    """From where nearly every frame is lost to where the budget sees almost none."""
    rng, grid = np.random.default_rng(0), np.linspace(-30, 45, 1501)
    modem = GrayModem(modulation)
    start = float(np.interp(code.rate, modem.information(grid * _DB), grid))
    step = float(np.clip(8 / np.sqrt(code.k), 0.1, 0.5))
    seen: list[Floats] = []
    counts = {0: _count(code, modem, start, rng, seen)}
    for direction in (-1, 1):
        index = 0
        while counts[index][0] >= _FEW if direction > 0 else counts[index][0] < 0.98 * counts[index][1]:
            errors, frames = counts[index]
            following = index + direction * (2 if errors == frames else 1)
            if abs(following) * step > 25:
                raise InputError("the code's error rate does not go from 1 to near 0 on a Gaussian channel")
            index = following
            counts[index] = _count(code, modem, start + index * step, rng, seen)
    order = sorted(counts)
    lost_counts, sent_counts = ([counts[i][column] for i in order] for column in (0, 1))
    information, lost = np.hstack(seen)
    return Curve(
        [start + i * step for i in order],
        lost_counts,
        sent_counts,
        modulation,
        _edge(information, lost > 0, code.n),
    )
