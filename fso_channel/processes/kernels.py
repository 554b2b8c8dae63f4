"""The hot loops of sampling, compiled. SciPy's `dlsim`, for one, steps through time in Python."""

from typing import Any

import numpy as np
from numba import njit

from fso_channel.support.checks import Floats, Ints


@njit(cache=True, nogil=True)
def run_state_space(
    transition: Floats, drive: Floats, observation: Floats, start: Floats, noise: Floats
) -> Floats:
    """Outputs [batch, samples, axes] from states [batch, states] and noise [batch, samples, inputs]."""
    rows, columns = np.nonzero(transition)  # companion forms are mostly zeros
    entries = np.array([transition[rows[i], columns[i]] for i in range(len(rows))])
    batch, samples, inputs = noise.shape
    axes, states = observation.shape
    out = np.empty((batch, samples, axes))
    following = np.empty(states)
    for b in range(batch):
        state = start[b].copy()
        for t in range(samples):
            for axis in range(axes):
                total = 0.0
                for j in range(states):
                    total += observation[axis, j] * state[j]
                out[b, t, axis] = total
            for j in range(states):
                total = 0.0
                for k in range(inputs):
                    total += drive[j, k] * noise[b, t, k]
                following[j] = total
            for i in range(len(entries)):
                following[rows[i]] += entries[i] * state[columns[i]]
            for j in range(states):
                state[j] = following[j]
    return out


@njit(cache=True, nogil=True)
def neighbours(samples: Floats, slots: Ints, fractions: Floats, phase: Floats, hold: bool) -> Any:
    """The samples [axes, batch, times] before and after each time, and how far it lies between them."""
    axes, batch, _ = samples.shape
    left = np.empty((axes, batch, len(slots)))
    right = np.empty((axes, 0 if hold else batch, len(slots)))
    between, before = np.empty(right.shape[1:]), np.empty(len(slots), np.uintp)
    for b in range(batch):
        for i in range(len(slots)):
            position = fractions[i] + phase[b]
            carry = (position >= 1) + (position >= 2)
            before[i] = slots[i] + carry
            if not hold:
                between[b, i] = position - carry
        for axis in range(axes):
            path = samples[axis, b]
            for i in range(len(slots)):
                left[axis, b, i] = path[before[i]]
            for i in range(0 if hold else len(slots)):
                right[axis, b, i] = path[before[i] + np.uintp(1)]
    return left, right, between
