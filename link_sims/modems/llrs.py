"""What every demapper shares: bits' LLRs from symbols' likelihoods, and the information that they hold."""

import numpy as np
from numba import njit

from fso_channel.support.checks import Bits, Floats, Llrs

MAX_LLR = 1e6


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
def lookup(table: Floats, start: float, stop: float, x: Floats) -> Floats:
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


@njit(cache=True, nogil=True)
def rows_to_llrs(metrics: Floats, bits: int) -> Floats:
    """`bit_llrs` for each row of `metrics`, which it overwrites."""
    out = np.empty((len(metrics), bits))
    for row in range(len(metrics)):
        bit_llrs(metrics[row], out[row])
    return out
