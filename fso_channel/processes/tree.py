"""A Gaussian path as a binary tree, so that any block of samples can be drawn without those before it.

Over a stretch of n samples the state moves by s → Aⁿs + Gₙu, with u standard normal. An orthogonal
matrix turns that u and fresh normals into the u of each half, exactly and with no inverse. Top stretches
are long enough to forget their start, so each starts from the u of the one before it alone.
"""

import numpy as np

from fso_channel.processes.gaussian import StateSpace
from fso_channel.support.checks import Floats


def _factor(matrix: Floats) -> tuple[Floats, Floats]:
    """G and an orthogonal Q with matrix · Q = [G, 0]."""
    q, r = np.linalg.qr(matrix.T, mode="complete")
    return r[: len(matrix)].T, q


class PathTree:
    """The matrices of the tree. All act on row vectors.

    Attributes:
        start: The u of the top stretch before → s.
        halves: For each level from the top, [2, ...]: (s, u, fresh) → (s, u) of the first or second half.
        leaf: (s, u, fresh) → the block's samples, flattened from [axes, block].
    """

    def __init__(self, process: StateSpace) -> None:
        a, b, c = process.transition, process.drive, process.observation
        self.states = m = len(a)
        inputs = b.shape[1]
        self.block = 16
        while self.block * inputs < m:
            self.block *= 2

        state = np.eye(m, m + self.block * inputs)  # the state, in terms of the start and the innovations
        outputs = []
        for step in range(self.block):
            outputs.append(c @ state)
            state = a @ state
            state[:, m + step * inputs : m + (step + 1) * inputs] = b
        output = np.stack(outputs, axis=1).reshape(-1, state.shape[1])
        power = state[:, :m]
        factor, rotation = _factor(state[:, m:])
        self.leaf = np.hstack([output[:, :m], output[:, m:] @ rotation]).T

        self.halves: list[Floats] = []
        zeros = np.zeros((m, m))
        while np.abs(power).max() > 1e-13:
            wider, rotation = _factor(np.hstack([power @ factor, factor]))
            first = np.block([[np.eye(m), zeros, zeros], [zeros, rotation[:m]]])
            second = np.block([[power, factor @ rotation[:m]], [zeros, rotation[m:]]])
            self.halves.insert(0, np.stack([first.T, second.T]))
            power, factor = power @ power, wider
        self.start = factor.T
