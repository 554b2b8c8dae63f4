"""The best linear estimate of the channel from its pilots: the baseline that a learned receiver has to beat."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from fso_channel.models.optics import Optics
from fso_channel.processes.reading import Axes, Reading
from fso_channel.support.checks import Complexes, Floats, InputError
from link_sims.equalisers.base import Pilots
from link_sims.receivers.channel_estimators import ChannelEstimator
from link_sims.receivers.front_end import Signal
from link_sims.receivers.pilots import PilotFormat

MAX_NUMBERS = 1024  # real ones, in all the estimates that are combined
_PLACES, _LEAST_DRAWS, _DRAWS_A_NUMBER = 4, 40_000, 100
_LEARNING = threading.Lock()


def _flat(matrices: Any, axes: int) -> Floats:
    """Real and imaginary parts, with the last `axes` axes made one."""
    parts = np.ascontiguousarray(matrices, complex).view(float)
    return parts.reshape(*parts.shape[:-axes], -1)


class Wiener(ChannelEstimator):
    """Linear MMSE over every entry and every block of history, from the channel's own mean and covariance.

    Real and imaginary parts count apart, so it also uses any phase that the channel prefers. It gives one
    matrix for a block.
    """

    perfect = False

    def __init__(self, optics: Optics, signal: Signal, pilots: PilotFormat) -> None:
        self._size = 2 * optics.shape[0] * optics.shape[1]
        if (numbers := self._size * pilots.history) > MAX_NUMBERS:
            raise InputError(
                f"csi = 'wiener' would combine {numbers:,} numbers, past the limit of {MAX_NUMBERS:,}: "
                "use fewer modes or less receiver.history"
            )
        data, groups, _, _ = pilots.place(
            ((np.arange(_PLACES) + 0.5) * pilots.block / _PLACES).astype(np.int64)
        )
        times = np.r_[groups, data] / signal.symbol_rate
        self._readings = [Reading(process, times, signal.interpolation) for process in optics.processes]
        self._optics, self._draws = optics, max(_LEAST_DRAWS, _DRAWS_A_NUMBER * numbers)
        # Real pilots in real noise leave all of it on the real part.
        self._noise = (
            np.resize([1.0, 0.0] if signal.modem.detection == "direct" else [0.5], numbers) / pilots.count
        )
        self._moments: tuple[Floats, Floats, Floats, float] | None = None
        self._filters: dict[float, tuple[Floats, float]] = {}

    def _learned(self) -> tuple[Floats, Floats, Floats, float]:
        """The mean; the covariance of the pilots' matrices, and with the data's; and the data's variance."""
        rng, numbers = np.random.default_rng(0), len(self._noise)
        batch = int(
            np.clip(2**21 // (numbers + sum(reading.cost for reading in self._readings)), 1, self._draws)
        )
        rounds, total, products, power = -(-self._draws // batch), 0.0, 0.0, 0.0
        for _ in range(rounds):
            h = _flat(self._optics.matrices([reading.draw(batch, rng) for reading in self._readings]), 2)
            joint = np.hstack([h[:, :-_PLACES].reshape(batch, -1), h[:, -_PLACES:].mean(axis=1)])
            total, products = (
                total + joint.mean(axis=0) / rounds,
                products + joint.T @ joint / (batch * rounds),
            )
            power += (h[:, -_PLACES:] ** 2).sum(axis=-1).mean() / rounds
        mean = np.asarray(total)
        covariance = products - np.outer(mean, mean)
        return (
            mean,
            covariance[:numbers, :numbers],
            covariance[:numbers, numbers:],
            power - mean[numbers:] @ mean[numbers:],
        )

    def _filter(self, no: float) -> tuple[Floats, Floats, float]:
        with _LEARNING:
            self._moments = mean, heard, cross, variance = self._moments or self._learned()
            if no not in self._filters:
                if len(self._filters) > 32:  # a search visits many SNRs
                    self._filters.clear()
                weights = np.linalg.solve(heard + np.diag(no * self._noise + 1e-12), cross)
                self._filters[no] = (
                    weights,
                    max(variance - float(np.sum(weights * cross)), 0.0) / self._optics.shape[0],
                )
            return mean, *self._filters[no]

    def estimate(
        self,
        truth: Complexes,
        data: Floats,
        values: Sequence[Axes],
        pilots: Pilots | None,
        rng: np.random.Generator,
    ) -> Complexes:
        assert pilots is not None
        mean, weights, _ = self._filter(pilots.no)
        guess = mean[-self._size :] + (_flat(pilots.least_squares(), 3) - mean[: -self._size]) @ weights
        return guess.view(complex).reshape(*guess.shape[:2], *self._optics.shape)[:, pilots.block_of]

    def error(self, no: float, pilots: Pilots | None) -> float:
        return self._filter(no)[2]
