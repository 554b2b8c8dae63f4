"""A recorded trace as a process for a channel model, played as a loop from a random sample."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fso_channel.processes.base import Process
from fso_channel.support.checks import Floats, InputError, Ints, finite_array

MIN_SAMPLES, MAX_SAMPLES = 16, 2_000_000


class Replay(Process):
    """The samples [count, axes] of a record whose mean has been removed.

    Looping makes every sample equally likely, so the distribution is exactly the record's.
    """

    kind = "replay"
    from_normals = False

    def __init__(self, samples: ArrayLike, sample_rate: float, least: int = MIN_SAMPLES) -> None:
        self.record = self.samples = finite_array("the trace", samples)
        if self.samples.ndim != 2:
            raise InputError(f"the trace must be [samples, axes], not {self.samples.shape}")
        if not least <= len(self.samples) <= MAX_SAMPLES:
            raise InputError(
                f"the trace has {len(self.samples):,} samples; a replay takes {least} to {MAX_SAMPLES:,}"
            )
        if not np.ptp(self.samples, axis=0).any():
            raise InputError("the trace is constant: the beam never moves")
        super().__init__(sample_rate, axes=self.samples.shape[1])

    def sample(self, num_samples: int, batch_size: int, rng: np.random.Generator) -> Floats:
        return self.sample_at(np.arange(num_samples), batch_size, rng)

    def sample_at(self, indices: Ints, batch_size: int, rng: np.random.Generator) -> Floats:
        count = len(self.samples)
        if self.independent:
            return self.samples[rng.integers(count, size=(batch_size, len(indices)))]
        self.check_span(indices[-1] - indices[0] + 1)
        return self.samples[(rng.integers(count, size=(batch_size, 1)) + indices) % count]

    def cost(self, indices: Ints) -> int:
        self.check_span(indices[-1] - indices[0] + 1)
        return len(indices)

    def check_span(self, span: float) -> None:
        if span > len(self.samples) + 4 and not self.independent:  # a reading reaches 4 samples further
            raise InputError(
                f"the replayed trace is too short: it lasts {self.duration:g} s, "
                f"and {span / self.sample_rate:g} s are asked for"
            )

    @property
    def _centred(self) -> Floats:
        return self.samples

    @cached_property
    def _circular_autocovariance(self) -> Floats:
        count = len(self._centred)
        transform = np.fft.rfft(self._centred, axis=0)
        return np.fft.irfft(transform[:, :, None] * transform[:, None].conj(), count, axis=0) / count

    def autocovariance(self, lags: Ints) -> Floats:
        values = self._circular_autocovariance[lags % len(self._centred)]
        return values * (lags == 0)[:, None, None] if self.independent else values

    @cached_property
    def _circular_autocorrelation(self) -> Floats:
        """Without the products of different axes, of which a record of matrices has too many."""
        power = sum(np.abs(np.fft.rfft(column)) ** 2 for column in self._centred.T)
        covariance = np.fft.irfft(power, len(self._centred))
        return covariance / covariance[0]

    def autocorrelation(self, lags: Ints) -> Floats:
        return (
            1.0 * (lags == 0)
            if self.independent
            else self._circular_autocorrelation[lags % len(self._centred)]
        )

    def spectrum(self, frequencies: Floats) -> Floats:
        if self.independent:
            return np.tile(2 / self.sample_rate * np.diag(self.covariance), (len(frequencies), 1))
        from scipy.signal import welch  # slow to import

        segment = max(len(self._centred) // 8, MIN_SAMPLES)
        grid, density = welch(self._centred, self.sample_rate, nperseg=segment, detrend=False, axis=0)
        return np.stack([np.interp(frequencies, grid, column) for column in density.T], axis=-1)

    def _independent(self, sample_rate: float) -> "Replay":
        return Resampled(self.samples, sample_rate, least=1)

    def parameters(self) -> dict[str, Any]:
        return {"samples": self.samples.tolist(), "sample_rate": self.sample_rate}


class Resampled(Replay):
    """A record's samples, drawn independently."""

    kind = "resampled"
    independent = always_held = True
