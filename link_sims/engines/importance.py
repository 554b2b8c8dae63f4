"""For the rare-event search: importance sampling from a normal law that is widened where losses lie."""

from dataclasses import dataclass

import numpy as np

from fso_channel.processes.normals import normals
from fso_channel.support.checks import Floats

_MAX_DIRECTIONS = 1500


@dataclass(frozen=True)
class Proposal:
    """Deviation `scales` along the columns of `directions`, and `rest` across them.

    It is never shifted or narrowed: a beam is lost in any direction, and so the weights stay bounded.
    """

    directions: Floats
    scales: Floats
    rest: float = 1.0

    @classmethod
    def plain(cls, size: int) -> "Proposal":
        return cls(np.zeros((size, 0)), np.zeros(0))

    @classmethod
    def around(cls, examples: Floats, independent: int) -> "Proposal":
        """With the second moments of `examples`, where they stand out from the noise of `independent` draws."""
        size = examples.shape[1]
        directions, spreads = np.zeros((size, 0)), np.zeros(0)
        if size <= _MAX_DIRECTIONS:
            spreads, directions = np.linalg.eigh(examples.T @ examples / len(examples))
            keep = spreads > (1 + np.sqrt(size / independent)) ** 2 + 0.1
            spreads, directions = spreads[keep], directions[:, keep]
        rest = (np.mean(examples**2) * size - spreads.sum()) / max(size - len(spreads), 1)
        return cls(directions, np.sqrt(spreads), float(np.sqrt(max(rest, 1))))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Vectors, and the weight of each."""
        size, chosen = self.directions.shape
        base = normals(rng, (count, size)).astype(float)
        along = base @ self.directions
        z = self.rest * base + (along * (self.scales - self.rest)) @ self.directions.T
        growth = (self.rest**2 - 1) * np.einsum("ij,ij->i", base, base) + along**2 @ (
            self.scales**2 - self.rest**2
        )
        return z, np.exp(np.log(self.scales).sum() + (size - chosen) * np.log(self.rest) - growth / 2)
