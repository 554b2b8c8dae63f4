"""Predicting a process from noisy samples of its past."""

import numpy as np

from fso_channel.processes.base import Process
from fso_channel.processes.gaussian import StateSpace, square_root
from fso_channel.processes.reading import Axes, Reading
from fso_channel.support.checks import Floats


def kalman_forecast(process: StateSpace, past: Floats, steps: int, noise: float) -> tuple[Floats, Floats]:
    """Means [batch, steps, axes] and covariances [batch, steps, axes, axes] after `past` [batch, samples, axes].

    `noise` is the variance of each measurement, and a sample with NaN is a gap.
    """
    a, c = process.transition, process.observation
    fresh = process.drive @ process.drive.T
    sensor = (noise + 1e-12 * np.trace(process.covariance)) * np.eye(process.axes)
    seen = ~np.isnan(past.sum(axis=-1))
    state = np.zeros((len(past), len(a), 1))
    spread = (process.state_factor @ process.state_factor.T)[None]  # shared until the rows' gaps differ
    for sample, known in zip(np.nan_to_num(past).swapaxes(0, 1), seen.T, strict=True):
        gain = spread @ c.T @ np.linalg.inv(c @ spread @ c.T + sensor)
        gain = gain if known.all() else gain * known[:, None, None]
        state = a @ (state + gain @ (sample[..., None] - c @ state))
        spread = a @ (spread - gain @ c @ spread) @ a.T + fresh
        spread = (spread + spread.swapaxes(1, 2)) / 2
    means, covariances = [], []
    for _ in range(steps):
        means.append((c @ state)[..., 0])
        covariances.append(np.broadcast_to(c @ spread @ c.T, (len(past), process.axes, process.axes)))
        state, spread = a @ state, a @ spread @ a.T + fresh
    return np.stack(means, axis=1), np.stack(covariances, axis=1)


class Predictor:
    """The best linear guess at a process now, from noisy readings that are `ages` seconds old.

    It is the Kalman forecast from those readings, extended to ages that are no whole number of samples.

    Attributes:
        error_root: A square root of the covariance of the guess's error.
    """

    def __init__(self, process: Process, interpolation: str, ages: Floats, noise: float) -> None:
        self.ages = ages
        self.deviation = np.sqrt(noise)
        axes = process.axes
        covariance = Reading(process, np.r_[0, -self.ages], interpolation).covariance()
        past = covariance[axes:, axes:] + (noise + 1e-12 * np.trace(process.covariance)) * np.eye(
            len(ages) * axes
        )
        self._weights = np.linalg.solve(past, covariance[axes:, :axes])
        self.error_root = square_root(covariance[:axes, :axes] - covariance[:axes, axes:] @ self._weights)

    def __call__(self, readings: Axes, rng: np.random.Generator) -> Floats:
        """[batch, instants, axes], from the true values [batch, instants · ages] of each axis at `ages`."""
        past = np.stack(readings, axis=-1).reshape(len(readings[0]), -1, len(self._weights))
        if self.deviation:
            past = past + self.deviation * rng.standard_normal(past.shape)
        return past @ self._weights
