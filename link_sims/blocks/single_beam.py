"""One beam on one detector, whose gain the receiver knows."""

from collections.abc import Sequence

import numpy as np

from fso_channel._checks import Floats, Ints
from fso_channel.models.base import FadingModel
from fso_channel.optics.receivers import DETECTIONS, Receiver
from fso_channel.processes.reading import Axes, Reading
from link_sims.blocks.front_end import Channel, FrontEnd, Received, Signal
from link_sims.blocks.modems import Bits


class SingleBeam(FrontEnd):
    def __init__(self, model: FadingModel, signal: Signal, receiver: Receiver) -> None:
        super().__init__(model, signal)
        self.receiver = receiver

    def at(self, slots: Ints) -> "SingleBeamChannel":
        return SingleBeamChannel(self, slots)


class SingleBeamChannel(Channel):
    def __init__(self, front: SingleBeam, slots: Ints) -> None:
        self.front = front
        times = slots / front.symbol_rate
        self.readings = [Reading(process, times, front.interpolation) for process in front.model._processes]
        self.cost = len(slots) + sum(reading.cost for reading in self.readings)

    def log_h(self, values: Sequence[Axes]) -> Floats:
        front = self.front
        return DETECTIONS[front.modem.detection] * front.model._log_gain(values, front.receiver)

    def transmit(
        self, values: Sequence[Axes], bits: Bits, no: float, rng: np.random.Generator, coded: bool = True
    ) -> Received:
        modem = self.front.modem
        log_h = self.log_h(values)
        h = np.exp(log_h)
        # A real constellation ignores the quadrature noise, so none is drawn for it.
        noise = rng.standard_normal((len(h), h.shape[1] * modem.axes))
        noise *= np.sqrt(modem.axis_noise * no)
        y = h * modem.map(bits) + (noise.view(np.complex128) if modem.axes == 2 else noise)
        information = modem.information(2 * log_h - np.log(no)).mean(axis=1) if coded else None
        return Received(modem.demap(y, h, no), information)
