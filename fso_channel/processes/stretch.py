"""A stretch of a channel that is slow to compute. It is computed once, when first needed, and then replayed."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from fso_channel.processes.base import Process
from fso_channel.processes.replay import Replay
from fso_channel.support.checks import Floats, InputError

_ANALYSED_NUMBERS = 2**22


class Stretch(Replay):
    """`count` samples that `compute` gives, so close together that a straight line joins them. Their mean is kept."""

    kind = "stretch"
    straight = True

    def __init__(self, compute: Callable[[], Floats], count: int, axes: int, sample_rate: float) -> None:
        Process.__init__(self, sample_rate, axes)
        self._compute, self.count = compute, count

    @cached_property
    def samples(self) -> Floats:  # type: ignore[override]
        return self._compute()

    @property
    def record(self) -> Floats:  # type: ignore[override]
        return self.samples

    @property
    def duration(self) -> float:
        return np.inf if self.independent else self.count / self.sample_rate

    def check_span(self, span: float) -> None:
        if span > self.count and not self.independent:
            raise InputError(
                f"the stored stretch of the channel lasts {self.duration:.3g} s, and {span / self.sample_rate:.3g} s "
                "are asked for at once: raise the path's duration"
            )

    @cached_property
    def _centred(self) -> Floats:
        start = self.samples[: max(_ANALYSED_NUMBERS // self.axes, 2**12)].astype(float)
        return start - start.mean(axis=0)

    def _independent(self, sample_rate: float) -> "Stretch":
        twin = copy.copy(self)
        twin.sample_rate, twin.independent, twin.always_held = sample_rate, True, True
        return twin

    def parameters(self) -> dict[str, Any]:
        raise InputError("a stretch is not saved: save the model that it comes from")

    def __getstate__(self) -> dict[str, Any]:
        """A worker reads it from its own cache."""
        computed = "samples", "_centred", "_circular_autocovariance", "_circular_autocorrelation"
        return {name: value for name, value in vars(self).items() if name not in computed}
