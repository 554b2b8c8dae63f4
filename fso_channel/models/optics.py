"""From models' processes to channel matrices, for the layers and the links alike."""

from collections.abc import Sequence

from fso_channel.models.base import FadingModel
from fso_channel.models.wander import BeamWander
from fso_channel.optics.modes import Coupling, Modes
from fso_channel.optics.receivers import DETECTIONS, Receiver
from fso_channel.processes.reading import Axes
from fso_channel.support.arrays import NUMPY, Array, Ops
from fso_channel.support.checks import InputError


class ModeOptics:
    """Modes on a beam that wanders, and that may also tilt.

    The `beam_radius` of a tilt model is the beam's divergence half-angle λ/(πw), in the unit of its samples.
    A tilt then costs a Gaussian beam as much as an offset does at the same gamma.
    """

    def __init__(
        self, wander: FadingModel, tx_modes: Modes, rx_modes: Modes, tilt: FadingModel | None
    ) -> None:
        if not isinstance(wander, BeamWander) or not isinstance(tilt, BeamWander | None):
            raise InputError(
                "crosstalk needs the beam's position, so wander and tilt must each be a BeamWander; "
                "a model of received power cannot give it"
            )
        self.wander, self.tilt = wander, tilt
        self.coupling = Coupling(tx_modes, rx_modes).for_link()
        self.shape = len(self.coupling.rx), len(self.coupling.tx)
        self.processes = wander.processes + (() if tilt is None else (tilt.process,))

    def pose(self, values: Sequence[Axes]) -> tuple[Axes, Axes | None]:
        """The offset in beam radii and the tilt in radians per beam radius."""
        tilt = None if self.tilt is None else [2 * axis for axis in self.tilt._offset(values[-1])]
        return self.wander._offset(values[0]), tilt

    def matrices(self, values: Sequence[Axes], ops: Ops = NUMPY) -> Array:
        h, scale = self.coupling.matrix(*self.pose(values), ops), self.amplitude(values, ops)
        return h if scale is None else h * ops.complex(scale, 0 * scale)[..., None, None]

    def amplitude(self, values: Sequence[Axes], ops: Ops = NUMPY) -> Array | None:
        """What scintillation multiplies every mode by."""
        flicker = self.wander.scintillation
        return ops.exp(0.5 * flicker.log_factor(values[1], ops)) if flicker else None


class BeamOptics:
    """One beam on one detector, as a 1×1 matrix."""

    shape = 1, 1

    def __init__(self, wander: FadingModel, receiver: Receiver | None, detection: str) -> None:
        self.wander, self.receiver, self.processes = wander, wander.accept(receiver), wander.processes
        self._power = DETECTIONS[detection]

    def log_h(self, values: Sequence[Axes], ops: Ops = NUMPY) -> Array:
        return self._power * self.wander.log_gain(values, self.receiver, ops)

    def matrices(self, values: Sequence[Axes], ops: Ops = NUMPY) -> Array:
        h = ops.exp(self.log_h(values, ops))[..., None, None]
        return ops.complex(h, 0 * h)


Optics = ModeOptics | BeamOptics
