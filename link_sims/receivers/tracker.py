"""A channel estimator for modes: the matrix has only two free numbers, and the model says how they move."""

from collections.abc import Sequence

import numpy as np

from fso_channel.models.optics import Optics
from fso_channel.processes.gaussian import square_root
from fso_channel.processes.reading import Axes, Reading
from fso_channel.support.checks import Complexes, Floats, InputError
from link_sims.equalisers.base import Pilots
from link_sims.receivers.channel_estimators import ChannelEstimator


class Tracker(ChannelEstimator):
    """Finds the likeliest position for each group of pilots, then joins them as a Kalman filter would."""

    perfect = False

    def __init__(self, optics: Optics, interpolation: str, history: int, spacing: float) -> None:
        if not optics.is_one_offset:
            raise InputError(
                "csi = 'tracked' follows an offset alone: it needs modes on a BeamWander, and no tilt or scintillation"
            )
        self.optics, (process,) = optics, optics.processes
        self._prior = Reading(process, spacing * np.arange(history), interpolation).covariance()
        self._precision = np.linalg.pinv(process.covariance)
        axis = np.linspace(-4.5, 4.5, 25)
        self._grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2) @ square_root(
            process.covariance
        )
        self._step = 1e-4 * np.sqrt(np.trace(process.covariance))

    def _matrices(self, positions: Floats) -> Complexes:
        return self.optics.matrices([list(np.moveaxis(positions, -1, 0))])

    def _flat(self, positions: Floats) -> Floats:
        return self._matrices(positions).reshape(*positions.shape[:-1], -1).view(float)

    def _locate(self, measured: Floats, variance: float) -> tuple[Floats, Floats]:
        """Each group's own evidence, as precision · position and precision: a search, then Gauss-Newton."""
        table = self._flat(self._grid)
        bias = (table**2).sum(axis=1) + variance * np.einsum(
            "gi,ij,gj->g", self._grid, self._precision, self._grid
        )
        position = self._grid[(measured @ table.T - bias / 2).argmax(axis=1)]
        for _ in range(2):
            here, *moved = self._flat(position + self._step * np.array([[[0, 0]], [[1, 0]], [[0, 1]]]))
            slopes = (np.stack(moved, axis=1) - here[:, None]) / self._step
            precision = slopes @ slopes.swapaxes(1, 2) / variance
            evidence = slopes @ (measured - here)[..., None] / variance + precision @ position[..., None]
            position = np.linalg.solve(precision + self._precision, evidence)[..., 0]
        return evidence, precision

    def estimate(
        self,
        truth: Complexes,
        data: Floats,
        values: Sequence[Axes],
        pilots: Pilots | None,
        rng: np.random.Generator,
    ) -> Complexes:
        assert pilots is not None
        measured = np.ascontiguousarray(pilots.least_squares(), complex)
        frames, blocks, history = measured.shape[:3]
        rows = measured.reshape(frames * blocks * history, -1).view(float)
        evidence, precision = self._locate(rows, pilots.no / 2 / len(pilots.sent))
        weighted = precision.reshape(-1, history, 2, 2) @ self._prior.reshape(history, 2, -1)
        system = np.eye(2 * history) + weighted.reshape(-1, 2 * history, 2 * history)
        position = self._prior[-2:] @ np.linalg.solve(system, evidence.reshape(-1, 2 * history, 1))
        return self._matrices(position.reshape(frames, blocks, 2))[:, pilots.block_of]

    def error(self, no: float, pilots: Pilots | None) -> float:
        assert pilots is not None
        return no / len(pilots.sent) / self.optics.shape[0]  # two real numbers' worth of the pilots' noise
