"""What the layers, the modems and the front ends ask of any detector; and the usual one, Gaussian noise."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from fso_channel.optics.receivers import DETECTIONS
from fso_channel.support.arrays import NUMPY, Array, Ops
from fso_channel.support.checks import Floats, InputError, one_of
from fso_channel.support.registry import Saveable


class Detector(Saveable, ABC):
    """The law of one real sample, given its noiseless `signal`. Samples are independent, given their signals.

    The signal is h·x: an intensity with direct detection, and with coherent detection each quadrature of the
    field in turn. `no` is 1/SNR, and sets the level; what noise that means is the detector's to say.

    Attributes:
        detection: "direct" or "coherent".
        is_gaussian: Whether it adds Gaussian noise of variance `no` and no more, so that closed forms hold.
    """

    _kinds: ClassVar[dict[str, Any]] = {}
    _law = "detect", "log_likelihood"
    detection = "direct"
    is_gaussian = False

    @abstractmethod
    def detect(self, signal: Array, no: Array, normal: Array, ops: Ops) -> Array:
        """The sample, as a function of a standard `normal`: for any other law, its quantile at Φ(normal).

        The arrays are NumPy's in a link and the backend's in a layer, so use arithmetic and `ops`.
        """

    @abstractmethod
    def log_likelihood(self, sample: Floats, signal: Floats, no: float) -> Floats:
        """log p(sample | signal) on NumPy arrays that broadcast. Terms without the signal may be left out."""

    def receive(
        self, signal: np.ndarray, no: float, normals: Callable[[tuple[int, ...]], Floats]
    ) -> np.ndarray:
        """`detect` on a NumPy signal: real samples if direct, and complex ones if coherent."""
        if self.detection == "direct":
            return self.detect(signal.real, no, normals(signal.shape), NUMPY)
        parts = np.ascontiguousarray(signal, complex)[..., None].view(float)
        return np.ascontiguousarray(self.detect(parts, no, normals(parts.shape), NUMPY), float).view(complex)[
            ..., 0
        ]


class GaussianNoise(Detector):
    """Noise of variance `no` that does not depend on the signal: real if direct, and circular if coherent."""

    kind = "gaussian"

    def __init__(self, detection: str = "direct") -> None:
        self.detection = one_of("detection", detection, DETECTIONS)
        self._share = 1.0 if detection == "direct" else 0.5  # of `no`, in one real sample
        self.is_gaussian = all(
            getattr(type(self), name) is getattr(GaussianNoise, name) for name in self._law
        )

    def detect(self, signal: Array, no: Array, normal: Array, ops: Ops) -> Array:
        return signal + ops.sqrt(self._share * no) * normal

    def log_likelihood(self, sample: Floats, signal: Floats, no: float) -> Floats:
        return -((sample - signal) ** 2) / (2 * self._share * no)

    def parameters(self) -> dict[str, Any]:
        return {"detection": self.detection}


def check_detector(detector: Any, detection: str | None) -> Detector:
    """`detector`, tried once; or Gaussian noise, if it is None. `detection` is what else was asked for."""
    if detector is None:
        return GaussianNoise("direct" if detection is None else detection)
    if not isinstance(detector, Detector):
        raise InputError(f"detector must be an instance of fso_channel.Detector, not {detector!r}")
    name = type(detector).__name__
    if one_of(f"detection of {name}", detector.detection, DETECTIONS) != (detection or detector.detection):
        raise InputError(f"{name} is for {detector.detection} detection, but {detection} is needed here")
    signal, normal = np.meshgrid([0.0, 0.5, 1.0, 2.0], [-1.0, 0.0, 1.0])
    first, second = (detector.detect(signal.copy(), 0.1, normal.copy(), NUMPY) for _ in range(2))
    if np.shape(first) != signal.shape or np.iscomplexobj(first) or not np.isfinite(first).all():
        raise InputError(f"{name}.detect must return one real, finite sample for each signal")
    if not np.array_equal(first, second):
        raise InputError(f"{name}.detect draws numbers of its own: make the sample a function of `normal`")
    return detector
