"""Small-matrix algebra for every symbol. NumPy's batched routines spend most of their time between matrices."""

import numpy as np
from numba import njit

from fso_channel.support.checks import Complexes, Floats
from link_sims.modems.llrs import bit_llrs

kernel = njit(cache=True, nogil=True, fastmath={"contract", "reassoc"})


def flat(array: np.ndarray, inner: int) -> Complexes:
    return np.ascontiguousarray(array, np.complex128).reshape(-1, *array.shape[-inner:])


def product(matrices: Complexes, vectors: np.ndarray) -> Complexes:
    """[..., m, n] · [..., n]."""
    return _product(flat(matrices, 2), flat(vectors, 1)).reshape(matrices.shape[:-1])


def ridge_inverse(h: Complexes, load: float) -> Complexes:
    """(HᴴH + load·I)⁻¹Hᴴ. A trace of extra load keeps it finite when H is singular."""
    return _ridge_inverse(flat(h, 2), load).reshape(*h.shape[:-2], h.shape[-1], h.shape[-2])


def align(weights: Complexes, h: Complexes) -> Floats:
    """Turn each row of `weights`, in place, so that its own stream's gain is real. Returns those gains."""
    return _align(weights.reshape(-1, *weights.shape[-2:]), flat(h, 2)).reshape(weights.shape[:-1])


def error_power(weights: Complexes, h: Complexes, gain: Floats, no: float) -> Floats:
    """E|W·y − gain·x|² for each stream, when y = H·x + n and the streams have unit power."""
    gains = np.ascontiguousarray(gain).reshape(-1, gain.shape[-1])
    return _error_power(flat(weights, 2), flat(h, 2), gains, no).reshape(gain.shape)


@kernel
def _power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def _product(matrices: Complexes, vectors: Complexes) -> Complexes:
    out = np.zeros(matrices.shape[:2], np.complex128)
    for s in range(len(matrices)):
        for i in range(matrices.shape[1]):
            for j in range(matrices.shape[2]):
                out[s, i] += matrices[s, i, j] * vectors[s, j]
    return out


@kernel
def _ridge_inverse(h: Complexes, load: float) -> Complexes:
    count, rx, tx = h.shape
    out = np.empty((count, tx, rx), np.complex128)
    lower, scale = np.empty((tx, tx), np.complex128), np.empty(tx)
    for s in range(count):
        total = 0.0
        for r in range(rx):
            for i in range(tx):
                total += _power(h[s, r, i])
        floor = load + 1e-14 * total + 1e-150
        for i in range(tx):  # Cholesky
            for j in range(i + 1):
                value = 0j
                for r in range(rx):
                    value += np.conj(h[s, r, i]) * h[s, r, j]
                for k in range(j):
                    value -= lower[i, k] * np.conj(lower[j, k])
                if j < i:
                    lower[i, j] = value * scale[j]
                else:
                    scale[i] = 1 / np.sqrt(max(value.real, 0.0) + floor)
        for r in range(rx):
            for i in range(tx):
                value = np.conj(h[s, r, i])
                for k in range(i):
                    value -= lower[i, k] * out[s, k, r]
                out[s, i, r] = value * scale[i]
            for i in range(tx - 1, -1, -1):
                value = out[s, i, r]
                for k in range(i + 1, tx):
                    value -= np.conj(lower[k, i]) * out[s, k, r]
                out[s, i, r] = value * scale[i]
    return out


@kernel
def _align(weights: Complexes, h: Complexes) -> Floats:
    gain = np.zeros(weights.shape[:2])
    for s in range(len(h)):
        for i in range(h.shape[2]):
            through = 0j
            for r in range(h.shape[1]):
                through += weights[s, i, r] * h[s, r, i]
            gain[s, i] = np.sqrt(_power(through))
            if gain[s, i] > 0:
                for r in range(h.shape[1]):
                    weights[s, i, r] *= np.conj(through) * (1 / gain[s, i])
    return gain


@kernel
def _error_power(weights: Complexes, h: Complexes, gain: Floats, no: float) -> Floats:
    out = np.empty(gain.shape)
    for s in range(len(h)):
        for i in range(h.shape[2]):
            total = 1e-280
            for r in range(h.shape[1]):
                total += no * _power(weights[s, i, r])
            for j in range(h.shape[2]):
                through = -gain[s, i] + 0j if i == j else 0j
                for r in range(h.shape[1]):
                    through += weights[s, i, r] * h[s, r, j]
                total += _power(through)
            out[s, i] = total
    return out


@njit(cache=True, nogil=True)
def search(y: Complexes, h: Complexes, points: Complexes, no: float, bits: int) -> Floats:
    """Exact LLRs [symbols, tx · bits], by trying every combination of `points` on the streams."""
    count, rx, tx = h.shape
    size = len(points)
    out = np.empty((count, tx * bits))
    residual, metric = np.empty(size**tx, np.complex128), np.empty(size**tx)
    for s in range(count):
        metric[:] = 0
        for r in range(rx):
            residual[0], known = y[s, r], 1
            for stream in range(tx):  # each stream branches the residuals so far, in place from the back
                for i in range(known - 1, -1, -1):
                    parent = residual[i]
                    for label in range(size):
                        residual[i * size + label] = parent - h[s, r, stream] * points[label]
                known *= size
            for i in range(known):
                metric[i] -= _power(residual[i]) / no
        bit_llrs(metric, out[s])
    return out
