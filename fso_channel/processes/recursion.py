"""The state-space recursion, compiled: SciPy's `dlsim` steps through time in Python."""

import numpy as np
from numba import njit

from fso_channel._checks import Floats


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
