"""Free space between two grids, as one small matrix that serves both axes."""

import math

import numpy as np

from fso_channel.optics.waves.grids import Grid
from fso_channel.support.checks import Complexes, Floats


def field_at(points: Floats, grid: Grid, gouy: float) -> Complexes:
    """[points, grid]: the field at any `points`, a Gouy phase further on, from the band-limited one on `grid`."""
    scaled, travel = points / math.cos(gouy), math.tan(gouy)
    turns = grid.bandwidth * (np.abs(scaled).max() + grid.extent + grid.bandwidth * travel)
    # Gauss-Legendre in pieces, each of which a few turns of the phase cross.
    nodes, weights = np.polynomial.legendre.leggauss(24)
    pieces = math.ceil(turns / 16)
    half = grid.bandwidth / pieces
    kappa = (half * (2 * np.arange(pieces)[:, None] + 1 + nodes) - grid.bandwidth).ravel()
    spectrum = np.tile(half * weights, pieces) * np.exp(-0.5j * travel * kappa**2)
    waves = (np.exp(1j * np.outer(scaled, kappa)) * spectrum) @ np.exp(-1j * np.outer(kappa, grid.points))
    lens = np.exp(0.5j * (gouy - travel * points**2)) * math.sqrt(grid.pitch / math.cos(gouy)) / (2 * math.pi)
    return lens[:, None] * waves


def hop(source: Grid, target: Grid, gouy: float) -> Complexes:
    """[target, source]. Light that falls beside the target, or too steeply for it, is lost, as in the air."""
    arriving = source.bandwidth / math.cos(gouy) + 1.3 * target.extent * math.tan(gouy)
    finer = math.ceil((arriving / target.bandwidth + 1) / 2) + 1
    half = round(0.65 * target.count * finer)
    points = target.pitch / finer * np.arange(-half, half + 1)
    gather = np.sinc((target.points[:, None] - points) / target.pitch) * math.sqrt(target.pitch) / finer
    left, gains, right = np.linalg.svd(gather @ field_at(points, source, gouy), full_matrices=False)
    return target.window[:, None] * (left * np.minimum(gains, 1)) @ right
