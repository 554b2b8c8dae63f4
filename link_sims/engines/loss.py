"""The chance that a codeword is lost, given the SNR that each of its symbols meets."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numba import njit

from fso_channel._checks import Floats, Ints
from link_sims.blocks.codes.base import Code
from link_sims.blocks.modems import Modem

_ERASE_ABOVE = 0.5  # an erasure costs half of what an error does


class Criterion(ABC):
    @abstractmethod
    def metric(self, log_snr: Floats) -> Floats:
        """What matters about each instant: [..., streams] → [...]."""

    @abstractmethod
    def loss(self, metric: Floats, counts: Ints) -> Floats:
        """[frames], from `metric` [frames, instants] and the number of code symbols at each instant."""


class ByInformation(Criterion):
    """`curve` maps a codeword's mean mutual information to its chance of being lost."""

    def __init__(self, modem: Modem, curve: Callable[[Floats], Floats]) -> None:
        self.modem, self.curve = modem, curve

    def metric(self, log_snr: Floats) -> Floats:
        information = self.modem.information(log_snr)
        return information[..., 0] if log_snr.shape[-1] == 1 else information.mean(axis=-1)

    def loss(self, metric: Floats, counts: Ints) -> Floats:
        return self.curve(metric @ (counts / counts.sum()))


def outage(modem: Modem, rate: float) -> ByInformation:
    return ByInformation(modem, lambda information: (information < rate).astype(float))


@njit(cache=True, nogil=True)
def _beyond(chances: Floats, counts: Ints, redundancy: int, erase_above: float) -> Floats:
    """P(2·errors + erasures > redundancy), summed as it overflows so that tiny values stay exact."""
    out, state = np.zeros(len(chances)), np.empty(redundancy // 2 + 1)
    for frame in range(len(chances)):
        left = redundancy
        for i in range(len(counts)):
            left -= counts[i] * (chances[frame, i] > erase_above)
        if left < 0:
            out[frame] = 1
            continue
        most = left // 2
        state[:] = 0
        state[0] = 1
        for i in range(len(counts)):
            p = chances[frame, i]
            for _ in range(counts[i] if 1e-20 < p <= erase_above else 0):
                out[frame] += state[most] * p
                for errors in range(most, 0, -1):
                    state[errors] += (state[errors - 1] - state[errors]) * p
                state[0] *= 1 - p
            if out[frame] > 1 - 1e-12:
                break
    return out


class BySymbolErrors(Criterion):
    """For a hard-decision code, or none: the exact distribution of the number of wrong symbols."""

    def __init__(self, modem: Modem, code: Code) -> None:
        self.modem, self.code = modem, code

    def metric(self, log_snr: Floats) -> Floats:
        right = np.log1p(-self.modem.axis_error_rate(log_snr)).mean(axis=-1)
        return -np.expm1(right * self.code.symbol_bits / self.modem.axis_bits)

    def loss(self, metric: Floats, counts: Ints) -> Floats:
        if not self.code.redundancy:
            return -np.expm1(np.log1p(-metric) @ counts)
        erase_above = _ERASE_ABOVE if self.code.erasures else 1.0
        return _beyond(np.ascontiguousarray(metric), counts, self.code.redundancy, erase_above)

    def erased(self, log_snr: Floats) -> np.ndarray:
        return self.metric(log_snr) > _ERASE_ABOVE
