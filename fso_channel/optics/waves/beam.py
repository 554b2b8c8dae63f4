"""The undisturbed beam and the air that it crosses, in the units that the grids use.

Across the beam, ξ = √2·x/w(z), and the vacuum's own curvature is taken out of the field. Free space is then
a rotation of ξ and its wavenumber by the Gouy phase, the same for a narrow beam and a wide one.
"""

import math
from dataclasses import dataclass

import numpy as np

from fso_channel.optics import turbulence
from fso_channel.optics.modes import Mode
from fso_channel.support.checks import Complexes, Floats


@dataclass(frozen=True)
class Crossing:
    """A collimated beam on a uniform path, in SI units."""

    cn2: float
    distance: float
    wavelength: float
    waist: float
    wind_speed: float
    outer_scale: float

    @property
    def wavenumber(self) -> float:
        return 2 * math.pi / self.wavelength

    @property
    def divergence(self) -> float:
        """The 1/e² half-angle."""
        return self.wavelength / (math.pi * self.waist)

    @property
    def fried_parameter(self) -> float:
        return turbulence.fried_parameter(self.cn2, self.distance, self.wavelength)

    @property
    def rytov_variance(self) -> float:
        return turbulence.rytov_variance(self.cn2, self.distance, self.wavelength)

    def radius(self, z: float) -> float:
        return math.hypot(self.waist, self.divergence * z)

    def unit(self, z: float) -> float:
        """Metres to one of ξ."""
        return self.radius(z) / math.sqrt(2)

    def gouy(self, z: float) -> float:
        return math.atan(self.divergence * z / self.waist)


def order(mode: Mode) -> int:
    return 2 * mode[0] + abs(mode[1])


def hermite_functions(highest: int, xi: Floats) -> Floats:
    """Orthonormal, [order, ...]."""
    functions = [0 * xi, math.pi**-0.25 * np.exp(-(xi**2) / 2)]
    for a in range(highest):
        functions.append(math.sqrt(2 / (a + 1)) * xi * functions[-1] - math.sqrt(a / (a + 1)) * functions[-2])
    return np.array(functions[1:])


def hermite_parts(modes: list[Mode], gouy: float) -> Complexes:
    """Each Laguerre-Gauss mode as a sum of products of Hermite functions of x and y, [mode, a, b]."""
    from scipy import special  # slow to import

    highest = max(map(order, modes))
    xi, weights = np.polynomial.hermite.hermgauss(highest + 1)
    basis = hermite_functions(highest, xi) * weights * np.exp(xi**2)
    place, parts = xi[:, None] + 1j * xi, []
    for p, charge in modes:
        square, winding = np.abs(place) ** 2, (place if charge > 0 else place.conj()) ** abs(charge)
        part = (
            basis
            @ (winding * special.eval_genlaguerre(p, abs(charge), square) * np.exp(-square / 2))
            @ basis.T
        )
        parts.append(part / np.linalg.norm(part) * np.exp(-1j * order((p, charge)) * gouy))
    return np.array(parts)
