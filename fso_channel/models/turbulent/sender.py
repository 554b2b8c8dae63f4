"""Before a turbulent path: where the sender points, in divergence half-angles."""

from typing import Any

import numpy as np

from fso_channel.models.wander import BeamWander
from fso_channel.processes.reading import Interpolator
from fso_channel.support.checks import Floats, InputError

_REACH = 5.5  # standard deviations that the grids allow for


class Sender:
    """`pointing` is a `BeamWander` whose beam radius stands for the divergence, or None for a steady hand."""

    def __init__(self, pointing: BeamWander | None) -> None:
        if not isinstance(pointing, BeamWander | None):
            raise InputError(
                f"pointing moves the beam, so it must be a BeamWander, not {type(pointing).__name__}"
            )
        if pointing and (pointing.scintillation or pointing.link):
            raise InputError(
                "a turbulent path has its own wander and scintillation, which would count twice: "
                "the pointing must be the sender's alone"
            )
        self.pointing = pointing
        self.sample_rate = pointing.sample_rate if pointing else 0.0
        self.reach = 0.0
        if pointing:
            farthest = np.abs(pointing.boresight) + _REACH * np.sqrt(np.diag(pointing.covariance))
            self.reach = float(f"{farthest.max() / pointing.beam_radius:.2g}")

    def at(self, times: Floats, batch_size: int, rng: np.random.Generator) -> Floats | None:
        """[batch_size · times, 2]."""
        if not self.pointing:
            return None
        return self.pointing.positions(times, batch_size, seed=rng).reshape(-1, 2) / self.pointing.beam_radius

    def series(self, count: int, sample_rate: float, rng: np.random.Generator) -> Floats | None:
        """[count, 2] of one realisation. A recording is played round and round."""
        if not self.pointing:
            return None
        process = self.pointing.process
        whole, fraction = np.divmod(np.arange(count) * (process.sample_rate / sample_rate), 1)
        index, length = whole.astype(np.int64), int(whole[-1]) + 2
        if process.duration < np.inf:
            assert process.record is not None
            path = process.record[
                (rng.integers(len(process.record)) + np.arange(length)) % len(process.record)
            ]
        else:
            path = process.sample(length, 1, rng)[0]
        between = Interpolator(process, "smooth")
        left, right = list(path[index].T), list(path[index + 1].T)
        axes = left if between.hold else between(left, right, fraction)
        return (np.transpose(axes) + self.pointing.boresight) / self.pointing.beam_radius

    def memory(self, index: float) -> float:
        """Seconds that its motion adds to a fade, by its share in a gain whose scintillation `index` was seen.

        A stretch cannot show motion that is slower than itself, so this comes from the model.
        """
        if not self.pointing:
            return 0.0
        spread, bias = (
            x / self.pointing.beam_radius**2 for x in (self.pointing.variance, self.pointing.boresight**2)
        )
        own = 16 * spread * (spread + np.sum(bias))  # the variance of a point's log gain, far from the sender
        return float(2 * self.pointing.coherence_time * np.sqrt(own / (own + index)))

    def independent_draws(self, span: float) -> float:
        """Of `span` seconds, that a recording holds."""
        if not self.pointing or self.pointing.process.duration == np.inf:
            return np.inf
        return self.pointing.process.duration / (span + 2 * self.pointing.coherence_time)

    def to_dict(self) -> dict[str, Any] | None:
        return self.pointing.to_dict() if self.pointing else None
