"""Constellations, exact soft demapping, and bit-wise mutual information.

Every constellation here is one or two Gray-labelled real axes, so each axis is demapped alone.
"""

from functools import cache, cached_property

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.special import ndtr

from fso_channel.optics.receivers import DETECTIONS
from fso_channel.support.checks import Floats, InputError, one_of

Bits = NDArray[np.uint8]
Llrs = NDArray[np.float32]

# name: (bits on an axis, axes)
MODULATIONS = {"ook": (1, 1), "pam4": (2, 1), "bpsk": (1, 1), "qpsk": (1, 2)} | {
    f"qam{4**bits}": (bits, 2) for bits in range(1, 7)
}
_INTENSITIES = ("ook", "pam4")
MAX_LLR = 1e6
_LOG_SNR = (-20.0, 16.0)


@njit(cache=True, nogil=True)
def _axis_llrs(y: Floats, gain: Floats, variance: Floats, levels: Floats, bits: int) -> Floats:
    out = np.empty((len(y), bits))
    metric = np.empty(len(levels))
    for i in range(len(y)):
        for label in range(len(levels)):
            point = gain[i] * levels[label]
            metric[label] = point * (y[i] - point / 2) / variance[i]
        bit_llrs(metric, out[i])
    return out


@njit(cache=True, nogil=True)
def bit_llrs(metric: Floats, out: Floats) -> None:
    """Each bit's LLR, from the log-likelihood of every label. Overwrites `metric`."""
    bits, top = len(out), metric.max()
    for bit in range(bits):
        # Each side's best term stands in where its sum underflows.
        zero, one = -np.inf, -np.inf
        for label in range(len(metric)):
            if label >> (bits - 1 - bit) & 1:
                one = max(one, metric[label])
            else:
                zero = max(zero, metric[label])
        out[bit] = one - zero
    for label in range(len(metric)):
        metric[label] = np.exp(metric[label] - top) if metric[label] - top > -700 else 0.0
    for bit in range(bits):
        if abs(out[bit]) < 600:
            zero, one = 0.0, 0.0
            for label in range(len(metric)):
                if label >> (bits - 1 - bit) & 1:
                    one += metric[label]
                else:
                    zero += metric[label]
            out[bit] = np.log(one / zero)


@njit(cache=True, nogil=True)
def _lookup(table: Floats, start: float, stop: float, x: Floats) -> Floats:
    """`Ops.lookup` in one pass: it is most of the cost of an outage estimate."""
    out, last = np.empty(len(x)), len(table) - 1
    scale = last / (stop - start)
    for i in range(len(x)):
        position = (x[i] - start) * scale
        position = min(position, last) if position > 0 else 0.0
        index = np.uintp(min(int(position), last - 1))
        out[i] = table[index] + (position - index) * (table[index + np.uintp(1)] - table[index])
    return out


def finite_llrs(llrs: np.ndarray) -> Llrs:
    return np.clip(llrs, -MAX_LLR, MAX_LLR).astype(np.float32, copy=False)


def measured_information(llrs: Llrs, bits: Bits) -> Floats:
    """For each frame, the mean information that its LLRs hold of the bits that were sent."""
    return 1 - np.logaddexp(0, np.where(bits, -llrs, llrs)).mean(axis=1) / np.log(2)


class Modem:
    """Maps bits as Sionna does. Direct detection has mean intensity 1, and coherent has mean energy 1.

    Example:
        >>> Modem("ook").map(np.array([0, 1], np.uint8))
        array([0., 2.])
    """

    def __init__(self, modulation: str, detection: str | None = None) -> None:
        self.modulation = one_of("modulation", modulation, MODULATIONS)
        default = "direct" if modulation in _INTENSITIES else "coherent"
        self.detection = one_of("detection", detection or default, DETECTIONS)
        if self.detection == "direct" and modulation not in _INTENSITIES:
            raise InputError(f"{modulation} needs coherent detection; direct detection takes ook or pam4")
        self.axis_bits, self.axes = MODULATIONS[modulation]
        self.bits_per_symbol = self.axis_bits * self.axes
        self.axis_noise = 1.0 if self.detection == "direct" else 0.5  # an axis's share of `no`

        count = 2**self.axis_bits
        rank = np.arange(count)
        if self.detection == "direct":
            labels, values = rank ^ (rank >> 1), 2 * rank / (count - 1)
        elif modulation == "ook":
            labels, values = rank, np.sqrt(2) * rank
        else:  # 3GPP TS 38.211, 5.1: a sign bit, then Gray bits that fold the magnitude
            labels, values = rank ^ (rank >> 1) ^ (count // 2 - 1), count - 1.0 - 2 * rank
            values /= np.sqrt(self.axes * np.mean(values**2))
        self.levels: Floats = values[np.argsort(labels)]

    @cached_property
    def points(self) -> np.ndarray:
        """The symbol for each label, whose first bit is the most significant."""
        bits = np.arange(2**self.bits_per_symbol)[:, None] >> np.arange(self.bits_per_symbol)[::-1] & 1
        labels = 2 ** np.arange(self.axis_bits)[::-1] @ bits.reshape(-1, self.axis_bits, self.axes)
        return self.levels[labels] @ np.array([1, 1j]) if self.axes == 2 else self.levels[labels[:, 0]]

    def map(self, bits: Bits) -> np.ndarray:
        """Symbols [..., n] for bits [..., n · bits_per_symbol]."""
        labels = bits[..., :: self.bits_per_symbol].astype(np.intp)
        for bit in range(1, self.bits_per_symbol):
            labels = 2 * labels + bits[..., bit :: self.bits_per_symbol]
        return self.points[labels]

    def demap(self, y: np.ndarray, gain: Floats | float, no: Floats | float) -> Llrs:
        """log p(1)/p(0), [..., n · bits_per_symbol], for y [..., n] = gain · symbol + noise of variance `no`."""
        variance = np.maximum(self.axis_noise * no, 1e-300)
        llrs = []
        for axis in (y.real, y.imag)[: self.axes] if np.iscomplexobj(y) or self.axes == 2 else (y,):
            if self.axis_bits == 1:
                zero, one = self.levels.tolist()
                llrs.append((axis - gain * ((one + zero) / 2)) * gain * ((one - zero) / variance))
            else:
                flat = [
                    np.broadcast_to(a, y.shape).astype(np.float64).ravel() for a in (axis, gain, variance)
                ]
                llrs.append(_axis_llrs(*flat, self.levels, self.axis_bits))
        return finite_llrs(np.stack(llrs, axis=-1).reshape(*y.shape[:-1], -1))

    def information(self, log_snr: Floats) -> Floats:
        """Mutual information for each coded bit (BICM) at the natural logarithm of gain² / `no`."""
        table, flat = (
            _information_table(self.modulation, self.detection),
            np.ravel(log_snr).astype(float, copy=False),
        )
        return _lookup(table, *_LOG_SNR, flat).reshape(np.shape(log_snr))

    def axis_error_rate(self, log_snr: Floats) -> Floats:
        """The chance that a hard decision on one axis is wrong."""
        reach = np.diff(np.sort(self.levels))[0] / 2 / np.sqrt(self.axis_noise)
        return 2 * (1 - 1 / len(self.levels)) * ndtr(-reach * np.exp(np.minimum(log_snr, 100) / 2))


@cache
def _information_table(modulation: str, detection: str) -> Floats:
    from scipy.interpolate import CubicSpline  # slow to import

    modem = Modem(modulation, detection)
    grid = np.linspace(*_LOG_SNR, 289)
    noise = np.linspace(-8, 8, 129)
    weights = np.exp(-(noise**2) / 2)
    bits = np.arange(len(modem.levels))[:, None, None] >> np.arange(modem.axis_bits)[::-1] & 1
    loss = []
    for gain in np.sqrt(np.exp(grid) / modem.axis_noise):
        y = (gain * modem.levels[:, None] + noise).ravel()
        llrs = _axis_llrs(y, np.full_like(y, gain), np.ones_like(y), modem.levels, modem.axis_bits)
        signed = (1 - 2 * bits) * llrs.reshape(-1, len(noise), modem.axis_bits)
        loss.append(np.logaddexp(0, signed).mean(axis=(0, 2)) @ weights / weights.sum() / np.log(2))
    table = 1 - CubicSpline(grid, loss)(np.linspace(*_LOG_SNR, 4097))
    return np.maximum.accumulate(np.clip(table, 0, 1))
