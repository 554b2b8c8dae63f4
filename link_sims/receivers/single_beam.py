"""One beam on one detector, whose gain the receiver knows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import njit

from fso_channel.models.optics import BeamOptics
from fso_channel.processes.normals import normals
from fso_channel.processes.reading import Axes, Reading
from fso_channel.support.checks import Floats, Ints
from link_sims.modems.gray import MAX_LLR, Bits, Llrs
from link_sims.receivers.front_end import Channel, FrontEnd, Received, Signal, instants

_RESOLUTION = 1000  # symbols sent within a thousandth of a sample share one reading of the channel


class SingleBeam(FrontEnd):
    def __init__(self, optics: BeamOptics, signal: Signal) -> None:
        super().__init__(optics.wander, optics.processes, signal)
        self.optics = optics

    def at(self, slots: Ints) -> "SingleBeamChannel":
        return SingleBeamChannel(self, slots)


@njit(cache=True, nogil=True)
def _binary_link(noise: Llrs, bits: Bits, gains: Any, which: Any, levels: Any) -> None:
    """Map, fade, add unit `noise` and demap in one pass, leaving the LLRs in its place."""
    zero, gap = levels[0], levels[1] - levels[0]
    middle = zero + gap / np.float32(2)
    h = np.empty(len(which), np.float32)
    for frame in range(len(bits)):
        own, sent, out = gains[frame], bits[frame], noise[frame]
        for i in range(len(h)):
            h[i] = own[which[i]]
        for i in range(len(h)):
            y = h[i] * (zero + gap * np.float32(sent[i])) + out[i]
            llr = (y - h[i] * middle) * h[i] * gap
            llr = llr if llr < np.float32(MAX_LLR) else np.float32(MAX_LLR)
            out[i] = llr if llr > np.float32(-MAX_LLR) else np.float32(-MAX_LLR)


class SingleBeamChannel(Channel):
    def __init__(self, front: SingleBeam, slots: Ints) -> None:
        self.front = front
        read, self._which, counts = instants(slots, front.slot_rate / front.sample_rate / _RESOLUTION)
        self._shares = counts / len(slots)
        self._bit_instants = np.repeat(self._which, front.modem.bits_per_symbol).astype(np.uint32)
        self.times = read / front.symbol_rate
        self.readings = [Reading(p, self.times, front.interpolation) for p in front.processes]
        self.cost = len(slots) + sum(reading.cost for reading in self.readings)

    def log_snr(self, values: Sequence[Axes], no: float, rng: np.random.Generator) -> Floats:
        return (2 * self.front.optics.log_h(values) - np.log(no)).take(self._which, axis=1)[..., None]

    def transmit(
        self, values: Sequence[Axes], bits: Bits, no: float, rng: np.random.Generator, coded: bool = True
    ) -> Received:
        modem, log_h = self.front.modem, self.front.optics.log_h(values)
        deviation = np.sqrt(modem.axis_noise * no)
        # A real constellation ignores the quadrature noise, so none is drawn for it.
        llrs = noise = normals(rng, (len(bits), len(self._which) * modem.axes))
        if modem.axis_bits == 1:
            # In units of the noise, float32 holds any gain that matters, at any SNR.
            gains = np.exp(np.maximum(log_h - np.log(deviation), -30)).astype(np.float32)
            levels = modem.levels.astype(np.float32)
            _binary_link(noise, np.ascontiguousarray(bits), gains, self._bit_instants, levels)
        else:
            h = np.exp(log_h)[:, self._which]
            y = h * modem.map(bits) + deviation * (noise.view(np.complex64) if modem.axes == 2 else noise)
            llrs = modem.demap(y, h, no)
        log_snr = 2 * log_h - np.log(no)
        information = modem.information(log_snr) @ self._shares if coded else None
        return Received(llrs, information, lambda at: log_snr[:, self._which[at], None])
