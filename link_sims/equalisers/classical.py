"""Equalisers and diversity combiners that work from an estimate of the channel."""

import numpy as np

from fso_channel.optics.modes import Coupling
from fso_channel.support.checks import Complexes, InputError
from link_sims.equalisers import kernels
from link_sims.equalisers.base import Equaliser, LinearEqualiser, Observation
from link_sims.modems.gray import Llrs, Modem, finite_llrs

MAX_HYPOTHESES = 4096


def own_modes(coupling: Coupling) -> np.ndarray:
    """[rx, tx]: where a received mode is the sent one."""
    return np.array([[received == sent for sent in coupling.tx] for received in coupling.rx])


class NoEqualiser(LinearEqualiser):
    """Each stream is read from its own mode, with its gain and phase undone."""

    def __init__(self, coupling: Coupling) -> None:
        self._selection = own_modes(coupling).T
        if not self._selection.any(axis=1).all():
            raise InputError(
                "equaliser 'none' reads each sent mode back, so rx_modes must hold all of tx_modes"
            )

    def weights(self, h: Complexes, no: float) -> Complexes:
        return np.broadcast_to(self._selection.astype(complex), (*h.shape[:-2], *self._selection.shape))


class ZeroForcing(LinearEqualiser):
    def check(self, rx: int, tx: int, modem: Modem) -> None:
        if rx < tx:
            raise InputError(
                f"zero forcing cannot separate {tx} sent modes with {rx} received: "
                "add to receiver.rx_modes, or use lmmse or ml"
            )

    def exact(self, tx: int) -> bool:
        return True

    def weights(self, h: Complexes, no: float) -> Complexes:
        return kernels.ridge_inverse(h, 0.0)


class Lmmse(LinearEqualiser):
    def weights(self, h: Complexes, no: float) -> Complexes:
        return kernels.ridge_inverse(h, no)


class MaximumLikelihood(Equaliser):
    def check(self, rx: int, tx: int, modem: Modem) -> None:
        if self.cost(tx, modem) > MAX_HYPOTHESES:
            raise InputError(
                f"ml would try {len(modem.points)}^{tx} combinations for every symbol; the limit is "
                f"{MAX_HYPOTHESES}: send fewer modes or a smaller constellation, or use lmmse"
            )

    def exact(self, tx: int) -> bool:
        return True

    def cost(self, tx: int, modem: Modem) -> int:
        return len(modem.points) ** tx

    def detect(self, observation: Observation, modem: Modem) -> Llrs:
        assert observation.h is not None
        y, h = kernels.flat(observation.y, 1), kernels.flat(observation.h, 2)
        llrs = kernels.search(y, h, modem.points.astype(complex), observation.no, modem.bits_per_symbol)
        return finite_llrs(llrs.reshape(len(observation.y), -1))


class Combiner(LinearEqualiser):
    def check(self, rx: int, tx: int, modem: Modem) -> None:
        if tx != 1:
            raise InputError(f"diversity combining takes one stream, not {tx}: send one mode, or use lmmse")


class MaximumRatio(Combiner):
    def weights(self, h: Complexes, no: float) -> Complexes:
        return h.conj().swapaxes(-1, -2)


class EqualGain(Combiner):
    def weights(self, h: Complexes, no: float) -> Complexes:
        return np.exp(-1j * np.angle(h)).swapaxes(-1, -2)


class Selection(Combiner):
    def weights(self, h: Complexes, no: float) -> Complexes:
        return np.eye(h.shape[-2], dtype=complex)[np.abs(h).argmax(axis=-2)]
