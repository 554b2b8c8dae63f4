"""Where the screens stand, and how wide and fine a grid each needs, for one link and one receiver.

Only light that can still reach the receiver is carried. So a beam a metre wide costs what a narrow one does,
if the aperture is small. `benchmarks/path_accuracy.py` holds the constants here to exact means and finer grids.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fso_channel.optics.waves.beam import Crossing
from fso_channel.support.checks import Floats

MAX_POINTS, MAX_SCREENS = 192, 16
_MODE_MARGIN = 1.9  # past a mode's last turning point, in ξ: 1e-5 of its power lies beyond
_MAX_POINTING = 6.0  # in ξ: a beam that is further off misses every mode
_BEAM_BLUR, _PUPIL_BLUR = 7.0, 12.0  # the wavenumbers that are carried, times r₀
_POINT_DETAIL, _PUPIL_DETAIL = 8.0, 3.5  # the same, times the Fresnel length
_TAPER = 4.0  # Fresnel lengths over which a wide beam is faded out


@dataclass(frozen=True)
class Grid:
    """`count` points a side, over ±`extent` of ξ. Light is faded out over the outer `taper` of it."""

    z: float
    thickness: float
    extent: float
    count: int
    taper: float = 0.0

    @property
    def pitch(self) -> float:
        return 2 * self.extent / self.count

    @property
    def bandwidth(self) -> float:
        return math.pi / self.pitch

    @cached_property
    def points(self) -> Floats:
        return self.pitch * (np.arange(self.count) - (self.count - 1) / 2)

    @property
    def window(self) -> Floats:
        inside = (self.extent - np.abs(self.points)) / (self.taper or 1e-300)
        return np.sin(np.pi / 2 * np.minimum(inside, 1)) ** 2


@dataclass(frozen=True)
class Need:
    """What a receiver asks of the grids.

    Attributes:
        order: The highest 2p + |l| that is sent or received.
        radius: Of its pupil, in metres; 0 for a point, and None if it takes modes of the whole beam.
        pointing: The farthest that the sender points off, in divergence half-angles.
        refinement: How many times more points a side and screens than the link needs.
        tracks: Whether it measures the tilt of all the light that arrives.
        coherent: Whether it takes a field, and not a power.
    """

    order: int
    radius: float | None
    pointing: float
    refinement: float
    tracks: bool = False
    coherent: bool = True


@dataclass(frozen=True)
class Plan:
    """`step` is the wind's travel between samples, in metres. `shortfall` is the points needed over those had."""

    grids: list[Grid]
    step: float
    shortfall: float


def fresnel_length(crossing: Crossing, z: float) -> float:
    """The size of the eddies at `z` that most change the intensity at the receiver."""
    lever = (crossing.distance - z) * crossing.radius(z) / crossing.radius(crossing.distance)
    return math.sqrt(lever / crossing.wavenumber)


def _scatter(crossing: Crossing, z: float) -> float:
    """1/r₀ of the whole path, as a beam that widens has it at `z`."""
    places = (np.arange(16) + 0.5) / 16 * crossing.distance
    sizes = np.array([crossing.radius(place) for place in places]) / crossing.radius(z)
    return float(np.mean(np.minimum(sizes, 1) ** (5 / 3)) ** 0.6) / crossing.fried_parameter


def _pointed(crossing: Crossing, need: Need, z: float) -> tuple[float, float]:
    """The most that the sender's pointing shifts and tilts a beam that is still received, in ξ."""
    off, gouy = math.sqrt(2) * need.pointing, crossing.gouy(z)
    if need.radius is None:  # a mirror takes out the tilt, so then only the shift loses the beam
        off = min(off, _MAX_POINTING / (math.sin(crossing.gouy(crossing.distance)) if need.tracks else 1))
    return off * math.sin(gouy), off * math.cos(gouy)


def _whole_beam(crossing: Crossing, need: Need, z: float) -> tuple[float, float]:
    """The extent and bandwidth in ξ of the modes, once pointed and widened by the turbulence."""
    edge, (shift, tilt) = math.sqrt(2 * need.order + 1) + _MODE_MARGIN, _pointed(crossing, need, z)
    # Light that must come back into a mode cannot stray as far.
    lever = z * (1 - z / crossing.distance) if need.radius is None and not need.tracks else z
    spread = _BEAM_BLUR * lever / (crossing.wavenumber * crossing.fried_parameter * crossing.unit(z))
    steepness = _BEAM_BLUR * _scatter(crossing, z) * crossing.unit(z)
    # The extra bandwidth keeps aliases out of the weakest crosstalk.
    return math.hypot(edge + shift, spread), math.hypot(1.15 * edge, steepness) + tilt


def lit_grid(crossing: Crossing, need: Need) -> Grid:
    """At the receiver: it holds all the light that matters."""
    extent, bandwidth = _whole_beam(crossing, need, crossing.distance)
    return Grid(crossing.distance, 0.0, extent, min(math.ceil(2 * extent * bandwidth / math.pi), MAX_POINTS))


def _region(crossing: Crossing, need: Need, z: float) -> tuple[float, float, float, float]:
    """The extent, bandwidth and taper at `z`, in ξ; and the least extent that would serve in still air."""
    extent, bandwidth = _whole_beam(crossing, need, z)
    least = math.sqrt(2 * need.order + 1) + _MODE_MARGIN
    if need.radius is None:
        return extent, bandwidth, 0.0, least
    unit = crossing.unit(z)
    fresnel, pupil = fresnel_length(crossing, z) / unit, need.radius / crossing.unit(crossing.distance)
    # A wide pupil averages the finest scintillation away.
    detail = _PUPIL_DETAIL + (_POINT_DETAIL - _PUPIL_DETAIL) / (1 + (pupil / fresnel) ** 2)
    tilt = _pointed(crossing, need, z)[1]
    bandwidth = max(
        bandwidth, tilt + math.hypot(detail / fresnel, _PUPIL_BLUR * _scatter(crossing, z) * unit)
    )
    reach = pupil + (0.6 * bandwidth + 0.4 * tilt) * fresnel**2 + _TAPER * fresnel
    if extent <= reach:
        return extent, bandwidth, 0.0, least
    return reach, bandwidth, _TAPER * fresnel, pupil + _TAPER * fresnel


def _step(crossing: Crossing, need: Need) -> float:
    """Metres of wind over which the channel changes so little that a straight line joins two samples."""
    middle, phase = crossing.distance / 2, 0.06 * crossing.fried_parameter
    if need.radius is None:
        return min(0.16 * crossing.radius(middle / 2) / math.sqrt(2 * need.order + 1), phase)
    fresnel = fresnel_length(crossing, middle)
    widening = 1 if need.coherent else (1 + 2 * need.radius / fresnel) ** 0.25
    return widening * min(0.16 * min(fresnel, crossing.radius(middle)), phase)


def plan(crossing: Crossing, need: Need) -> Plan:
    least = 4 if need.radius is None else 6
    wanted = least + 2 * max(crossing.rytov_variance ** (6 / 11) - 1, 0)
    nodes, weights = np.polynomial.legendre.leggauss(round(min(wanted, MAX_SCREENS) * need.refinement))
    grids, shortfall, most = [], max(wanted / MAX_SCREENS, 1.0), MAX_POINTS * need.refinement
    for z, thickness in zip(
        (nodes + 1) * crossing.distance / 2, weights * crossing.distance / 2, strict=True
    ):
        extent, bandwidth, taper, narrowest = _region(crossing, need, z)
        count = 2 * extent * bandwidth / math.pi * need.refinement
        shortfall = max(shortfall, count / most)
        scale = max(math.sqrt(need.refinement * min(1.0, most / count)), narrowest / extent)
        grids.append(Grid(z, thickness, extent * scale, 4 * math.ceil(min(count, most) / 4), taper * scale))
    return Plan(grids, _step(crossing, need) / need.refinement, shortfall)
