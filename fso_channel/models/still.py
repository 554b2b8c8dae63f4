"""A beam that stays on its receiver, and only scintillates."""

from collections.abc import Sequence
from typing import Any, Self

from fso_channel.models.base import FadingModel
from fso_channel.models.scintillation import Scintillation
from fso_channel.optics.receivers import Receiver
from fso_channel.processes.base import Process
from fso_channel.processes.reading import Axes
from fso_channel.support.arrays import NUMPY, Array, Ops
from fso_channel.support.checks import InputError


class StillBeam(FadingModel):
    """The gain is the scintillation's factor, whatever the receiver: averaging over it is in the index.

    Example:
        >>> beam = StillBeam(Scintillation.log_normal(index=0.2, correlation_time=1e-3))
        >>> float(beam.gains([0], batch_size=100_000, seed=0).var().round(2))
        0.2
    """

    kind = "still-beam"

    def __init__(self, scintillation: Scintillation) -> None:
        if not isinstance(scintillation, Scintillation):
            raise InputError(f"scintillation must be a Scintillation, not {scintillation!r}")
        self.scintillation = scintillation

    def memoryless(self, redraw_rate: float | None = None) -> Self:
        return type(self)(self.scintillation.memoryless(redraw_rate))

    @property
    def processes(self) -> tuple[Process, ...]:
        return (self.scintillation.process,)

    def log_gain(self, values: Sequence[Axes], receiver: Receiver, ops: Ops = NUMPY) -> Array:
        return self.scintillation.log_factor(values[0], ops)

    def parameters(self) -> dict[str, Any]:
        return {"format": 2, "scintillation": self.scintillation.to_dict()}

    @classmethod
    def from_parameters(cls, **parameters: Any) -> Self:
        return cls(Scintillation.from_dict(parameters["scintillation"]))
