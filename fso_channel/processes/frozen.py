"""A process that never moves, for a channel that is fixed, or is drawn once for each realisation."""

from typing import Any

import numpy as np

from fso_channel.processes.base import Process
from fso_channel.support.checks import Floats, Ints

_NOMINAL_RATE = 1e-6  # slower than any other process, whose rate then sets every time step


class Frozen(Process):
    """Standard normals that each path keeps for ever; or zeros, unless `random`."""

    kind = "frozen"
    is_frozen = always_held = True

    def __init__(self, axes: int = 1, random: bool = False) -> None:
        super().__init__(_NOMINAL_RATE, axes)
        self.is_random = random

    def sample(self, num_samples: int, batch_size: int, rng: np.random.Generator) -> Floats:
        shape = batch_size, 1, self.axes
        return np.repeat(
            rng.standard_normal(shape) if self.is_random else np.zeros(shape), num_samples, axis=1
        )

    def autocovariance(self, lags: Ints) -> Floats:
        return np.tile(self.is_random * np.eye(self.axes), (len(lags), 1, 1))

    def autocorrelation(self, lags: Ints) -> Floats:
        return np.ones(len(lags))

    def coherence_time(self, level: float = 1 / np.e) -> float:
        return np.inf

    def spectrum(self, frequencies: Floats) -> Floats:
        return np.zeros((len(frequencies), self.axes))

    def _independent(self, sample_rate: float) -> Process:
        return self

    def parameters(self) -> dict[str, Any]:
        return {"axes": self.axes, "random": self.is_random}


class Redrawn(Frozen):
    """Its memoryless twin: standard normals that are drawn anew for every sample."""

    kind = "redrawn"
    is_frozen, independent = False, True

    def __init__(self, axes: int, sample_rate: float) -> None:
        Process.__init__(self, sample_rate, axes)

    def sample(self, num_samples: int, batch_size: int, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((batch_size, num_samples, self.axes))

    def autocovariance(self, lags: Ints) -> Floats:
        return super().autocovariance(lags) * (lags == 0)[:, None, None]

    def autocorrelation(self, lags: Ints) -> Floats:
        return 1.0 * (lags == 0)

    def coherence_time(self, level: float = 1 / np.e) -> float:
        return Process.coherence_time(self, level)

    def spectrum(self, frequencies: Floats) -> Floats:
        return np.full((len(frequencies), self.axes), 2 / self.sample_rate)

    def parameters(self) -> dict[str, Any]:
        return {"axes": self.axes, "sample_rate": self.sample_rate}
