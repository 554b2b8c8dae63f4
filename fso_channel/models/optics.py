"""A channel model set up for one receiver or one set of modes: what the layers and the links both read."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from fso_channel.optics.modes import Mode, ModeSets, Pair
from fso_channel.optics.receivers import DETECTIONS, Receiver
from fso_channel.processes.base import Process
from fso_channel.processes.reading import Axes, Reading
from fso_channel.support.arrays import NUMPY, Array, Ops
from fso_channel.support.checks import Floats, InputError


class _Model(Protocol):
    """What is used here of `ChannelModel`, which itself builds these."""

    processes: Sequence[Process]

    def accept(self, receiver: Receiver | None) -> Receiver: ...

    def log_gain(self, values: Sequence[Axes], receiver: Receiver, ops: Ops) -> Array: ...

    def matrix(
        self, values: Sequence[Axes], tx_modes: list[Mode], rx_modes: list[Mode], ops: Ops
    ) -> Array: ...


class Averaging(NamedTuple):
    """A codeword of `span` seconds, lost if the mean of `information(log gain + a constant)` is under `rate`."""

    span: float
    information: Callable[[Floats], Floats]
    rate: float


class Optics:
    """Attributes:
    shape: The numbers of received and sent streams.
    modes: None for one beam on one detector.
    has_phase: Whether its entries are complex.
    is_one_offset: Whether the beam's position alone decides the matrix, so that it can be tracked.
    is_stored: Whether it plays a stretch of the channel that must first be computed.
    is_fitted: Whether it is a cheap model, fitted to such a stretch.
    knows_durations: Whether its fades last as long as the channel's.
    worth_counting: From how many independent events in a stored stretch counting them beats its stand-in.
    """

    shape = 1, 1
    modes: ModeSets | None = None
    receiver: Receiver | None = None
    tilt: Any = None
    worth_counting = 10
    has_phase = knows_durations = True
    is_one_offset = is_stored = is_fitted = False

    def __init__(self, model: _Model, processes: Sequence[Process]) -> None:
        self.model: Any = model
        self.processes = processes

    def matrices(self, values: Sequence[Axes], ops: Ops = NUMPY) -> Array:
        """[..., rx, tx], from the value of each of `processes`."""
        raise NotImplementedError

    def drawn_for(self, use: str, seed: int | None) -> Self:
        """For a "layer" or a "study". Where a stretch is stored, no two uses or seeds share it."""
        return self

    def for_rare_events(self, averaging: Averaging | None) -> "Optics":
        """Itself, or a stand-in for its gain that is a function of normals."""
        return self

    def prepare(self) -> None:
        """Slow set-up, put off until all input has been checked."""

    def independent_draws(self, span: float) -> float:
        """How many independent pieces of `span` seconds there are to draw."""
        return math.inf

    def describe(self) -> dict[str, Any]:
        """Figures for the results of `fades`."""
        return self.model.describe()

    def provenance(self) -> dict[str, Any]:
        """How it was computed, for every point of the results."""
        return {}

    def cautions(self) -> Iterator[str]:
        return self.model.cautions(with_modes=self.modes is not None)

    def illustrations(self, seed: int) -> dict[str, Any]:
        """What the report can draw of the channel itself, by name."""
        return {}

    def _try(self, what: str, function: Callable[[Sequence[Axes]], Any], shape: tuple[int, ...]) -> None:
        """A user's model could otherwise broadcast, or pass NaN off as a fade."""
        rng, name = np.random.default_rng(0), type(self.model).__name__
        values = [Reading(process, [0, 0, 0], "hold").draw(16, rng) for process in self.processes]
        first, second = function(values), function(values)
        if np.shape(first) != (16, 3, *shape):
            raise InputError(
                f"{name}'s {what} has shape {np.shape(first)} for values of shape (16, 3): {(16, 3, *shape)} was due"
            )
        if not np.isfinite(first).all() or (np.iscomplexobj(first) and not shape):
            raise InputError(f"{name}'s {what} must be finite" + ", real and not negative" * (not shape))
        if not np.array_equal(first, second):
            raise InputError(f"{name}'s {what} draws numbers of its own: take them all from its `processes`")


class ModeOptics(Optics):
    """Modes through any model that has a `matrix`."""

    modes: ModeSets

    def __init__(self, model: _Model, modes: ModeSets, processes: Sequence[Process] | None = None) -> None:
        super().__init__(model, processes or model.processes)
        self.modes, self.shape = modes, (len(modes.rx), len(modes.tx))
        self._try("matrix", self.matrices, self.shape)

    def matrices(self, values: Sequence[Axes], ops: Ops = NUMPY) -> Array:
        h = self.model.matrix(values, self.modes.tx, self.modes.rx, ops)
        return ops.cast(h, "complex64" if "32" in str(values[0][0].dtype) else "complex128")

    def apply(self, values: Sequence[Axes], x: Pair, ops: Ops) -> Pair:
        """H·x, [..., rx], from the real and imaginary parts of x [..., tx]."""
        h = self.matrices(values, ops)
        y = (h @ ops.complex(*x)[..., None])[..., 0]
        return ops.real(y), ops.imag(y)


class BeamOptics(Optics):
    """One beam on one detector, as a 1×1 matrix. It is real, unless a subclass knows the beam's `field`."""

    receiver: Receiver
    has_phase = False

    def __init__(
        self,
        model: _Model,
        receiver: Receiver | None,
        detection: str,
        processes: Sequence[Process] | None = None,
    ) -> None:
        super().__init__(model, processes or model.processes)
        self.receiver, self._power = model.accept(receiver), DETECTIONS[detection]
        self._try("gain", lambda values: np.exp(self.log_h(values)), ())

    def log_h(self, values: Sequence[Axes], ops: Ops = NUMPY) -> Array:
        return self._power * self.model.log_gain(values, self.receiver, ops)

    def field(self, values: Sequence[Axes], ops: Ops = NUMPY) -> Pair:
        """The real and imaginary parts of h."""
        h = ops.exp(self.log_h(values, ops))
        return h, 0 * h

    def matrices(self, values: Sequence[Axes], ops: Ops = NUMPY) -> Array:
        return ops.complex(*self.field(values, ops))[..., None, None]
