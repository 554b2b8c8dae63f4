"""What the layers and engines ask of any fading model."""

import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fso_channel.optics.receivers import Receiver, check_receiver
from fso_channel.processes.arma import Arma, VectorArma
from fso_channel.processes.base import Process
from fso_channel.processes.gaussian import StateSpace
from fso_channel.processes.reading import Axes, Reading
from fso_channel.processes.replay import Replay, Resampled
from fso_channel.support.arrays import NUMPY, Array, Ops
from fso_channel.support.checks import Floats, InputError, integer, one_of
from fso_channel.support.files import PathLike, write_text

MODEL_FORMATS = (
    1,
    2,
)  # a model is written in the lowest that can hold it, so that older releases may read it
Seed = int | np.random.Generator | np.random.SeedSequence | None

_PROCESSES: dict[str, Any] = {p.kind: p for p in (Arma, VectorArma, StateSpace, Replay, Resampled)}


def process_to_dict(process: Process) -> dict[str, Any]:
    return {"kind": process.kind, **process.parameters()}


def process_from_dict(config: dict[str, Any]) -> Process:
    arguments = dict(config)
    return _PROCESSES[one_of("process kind", arguments.pop("kind", None), _PROCESSES)](**arguments)


class FadingModel(ABC):
    """Independent processes, and the map from their values to the received power."""

    kind: ClassVar[str]

    @property
    @abstractmethod
    def processes(self) -> tuple[Process, ...]: ...

    @abstractmethod
    def log_gain(self, values: Sequence[Axes], receiver: Receiver, ops: Ops = NUMPY) -> Array:
        """The logarithm of the gain, given the value of each of `processes`."""

    @abstractmethod
    def parameters(self) -> dict[str, Any]: ...

    @classmethod
    @abstractmethod
    def from_parameters(cls, **parameters: Any) -> Self: ...

    @abstractmethod
    def memoryless(self, redraw_rate: float | None = None) -> Self:
        """The same distribution, drawn anew `redraw_rate` times a second.

        The default is the sample rate, or where we chose that rate, one that follows from the physics alone.
        """

    def accept(self, receiver: Receiver | None) -> Receiver:
        """The receiver, or the default one, if this model can feed it."""
        return check_receiver(receiver)

    @property
    def sample_rate(self) -> float:
        """Hertz."""
        return self.processes[0].sample_rate

    @property
    def coherence_time(self) -> float:
        """Seconds until the autocorrelation first falls to 1/e, interpolated between lags."""
        return self.processes[0].coherence_time()

    def gains(
        self,
        times: ArrayLike,
        batch_size: int = 1,
        *,
        receiver: Receiver | None = None,
        interpolation: str = "smooth",
        seed: Seed = None,
    ) -> Floats:
        """Received power over its centred value at `times` (seconds, any order), [batch_size, times]."""
        rng, batch_size = np.random.default_rng(seed), integer("batch_size", batch_size)
        values = [Reading(p, times, interpolation).draw(batch_size, rng) for p in self.processes]
        return np.exp(self.log_gain(values, self.accept(receiver)))

    def to_dict(self) -> dict[str, Any]:
        return {"format": MODEL_FORMATS[0], "kind": self.kind, **self.parameters()}

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, for `fso_channel.load` and a scenario's `wander.model`."""
        entries = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in self.to_dict().items()]
        write_text(path, "{\n" + ",\n".join(entries) + "\n}\n")


def check_model(name: str, model: Any) -> FadingModel:
    if not isinstance(model, FadingModel):
        raise InputError(f"{name} must be a model such as BeamWander.preset('csir-150m'), not {model!r}")
    return model
