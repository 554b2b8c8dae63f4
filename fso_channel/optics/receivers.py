"""The power that a receiver takes from a displaced Gaussian beam."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fso_channel._arrays import NUMPY, Array, Ops
from fso_channel._checks import Floats, InputError, finite_array, one_of, positive


def plane_vectors(name: str, value: ArrayLike) -> Floats:
    array = finite_array(name, value)
    if array.shape[-1:] != (2,):
        raise InputError(f"{name} must have x and y on its last axis, not shape {array.shape}")
    return array


@dataclass(frozen=True)
class Receiver(ABC):
    """Lengths are in short-term 1/e² beam radii."""

    kind: ClassVar[str]

    @abstractmethod
    def log_gain(self, squared_offset: Array, ops: Ops = NUMPY) -> Array:
        """The logarithm of the power over its centred value."""

    @property
    def centred_power(self) -> float:
        return 1.0

    def gain(self, offset: ArrayLike) -> Floats:
        """Power over its centred value, at `offset` [..., 2]."""
        return np.exp(self.log_gain((plane_vectors("offset", offset) ** 2).sum(-1)))

    def power(self, offset: ArrayLike) -> Floats:
        """The fraction of power received at `offset` [..., 2]."""
        return self.centred_power * self.gain(offset)


@dataclass(frozen=True)
class PointDetector(Receiver):
    """A detector much smaller than the beam: exp(−2r²), relative to the beam's peak.

    Example:
        >>> float(PointDetector().power([0.6, -0.3]).round(6))
        0.40657
    """

    kind = "point"

    def log_gain(self, squared_offset: Array, ops: Ops = NUMPY) -> Array:
        return -2 * squared_offset


@dataclass(frozen=True)
class SingleModeFibre(Receiver):
    """A fibre whose mode matches the beam: exp(−r²)."""

    kind = "fibre"

    def log_gain(self, squared_offset: Array, ops: Ops = NUMPY) -> Array:
        return -squared_offset


@dataclass(frozen=True)
class CircularAperture(Receiver):
    """An aperture of `radius` beam radii, up to 100, that detects all the light that enters it.

    The power is the noncentral χ² CDF at 4·radius², with 2 degrees and noncentrality 4r². It is
    tabulated to 1e-6 of its value, and stays at its value 8 radii outside the rim (under 1e-50) beyond.
    """

    kind = "aperture"
    radius: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", positive("the aperture's radius", self.radius))
        if not 1e-3 <= self.radius <= 100:
            raise InputError(f"the aperture's radius must be 0.001 to 100 beam radii, not {self.radius:g}")

    @property
    def centred_power(self) -> float:
        return float(-np.expm1(-2 * self.radius**2))

    @cached_property
    def _table(self) -> tuple[Floats, float, float]:
        from scipy.stats import ncx2  # slow to import

        start, stop = max(self.radius - 6, 0.0), self.radius + 8
        power = ncx2.cdf(4 * self.radius**2, 2, 4 * np.linspace(start, stop, 2**14 + 1) ** 2)
        return np.log(np.maximum(power / self.centred_power, 1e-300)), start, stop

    def log_gain(self, squared_offset: Array, ops: Ops = NUMPY) -> Array:
        return ops.lookup(*self._table, ops.sqrt(squared_offset))


RECEIVERS: dict[str, type[Receiver]] = {r.kind: r for r in (PointDetector, CircularAperture, SingleModeFibre)}
DETECTIONS = {"direct": 1.0, "coherent": 0.5}  # the power of the optical gain that multiplies a symbol


def check_receiver(receiver: Receiver | None) -> Receiver:
    if receiver is None:
        return PointDetector()
    if not isinstance(receiver, Receiver):
        raise InputError(
            f"receiver must be PointDetector(), CircularAperture(radius) or SingleModeFibre(), not {receiver!r}"
        )
    return receiver


def receiver_to_dict(receiver: Receiver) -> dict[str, Any]:
    return {"kind": receiver.kind, **asdict(receiver)}


def receiver_from_dict(config: dict[str, Any]) -> Receiver:
    arguments = dict(config)
    return RECEIVERS[one_of("receiver", arguments.pop("kind", None), RECEIVERS)](**arguments)
