"""On the way from frames to a record, this estimates the light under a beam from the ring around it: a
curved surface, and straight streaks.
"""

import numpy as np

from fso_channel.recordings.frames.geometry import Ellipse, Mask, Patch
from fso_channel.support.checks import Floats

_SURROUND = 1.6  # the ring's outer edge, in apertures
_ANGLES = np.radians(np.arange(0, 180, 5))
_STREAK_WIDTH = 0.85  # of the aperture. The rest of the ring is left to fix the surface
_MAX_STREAKS = 3


def _coefficients(terms: Floats, values: Floats, penalties: Floats, noise: float) -> tuple[Floats, Floats]:
    """Ridge regression, repeated without what stands out. Also the residuals."""
    kept = np.ones(len(values), bool)
    for _ in range(4):
        used = terms * kept
        coefficients = np.linalg.solve(used @ terms.T + np.diag(penalties), used @ values)
        residuals = values - coefficients @ terms
        sizes = np.abs(residuals)
        before, kept = (
            kept,
            sizes <= 4 * max(1.5 * np.partition(sizes, len(sizes) // 2)[len(sizes) // 2], noise),
        )
        if (before == kept).all():
            break
    return coefficients, residuals


def lower_surface(light: Floats, outside: Mask | None) -> Floats:
    """A rough background from the darker blocks: curved through those `outside`, or a plane through the rim."""
    y, x = (np.indices(light.shape).T / light.shape - 0.5).T
    terms = np.array([np.ones(light.shape), x, y, x * x, y * y, x * y])
    if outside is None:
        terms, outside = terms[:3], np.ones(light.shape, bool)
        outside[1:-1, 1:-1] = False
    step = int(outside.sum()) // 500 | 1
    known, values = terms[:, outside][:, ::step], light[outside][::step]
    kept = np.ones(len(values), bool)
    for _ in range(3):
        coefficients = np.linalg.lstsq(known[:, kept].T, values[kept])[0]
        residuals = values - coefficients @ known
        kept = residuals <= max(np.std(residuals[kept]), np.median(residuals))
    return np.tensordot(coefficients, terms, 1)


def _streak_angle(residuals: Floats, x: Floats, y: Floats) -> float:
    """The direction along which `residuals` are most nearly constant on each side of the beam."""
    cos, sin = np.cos(_ANGLES)[:, None], np.sin(_ANGLES)[:, None]
    lanes = np.rint(y * cos - x * sin).astype(int)
    lanes = 2 * (lanes - lanes.min()) + (x * cos + y * sin > 0)
    count = lanes.max() + 1
    lanes = (lanes + count * np.arange(len(_ANGLES))[:, None]).ravel()
    sums = np.bincount(lanes, np.tile(residuals, len(_ANGLES)), count * len(_ANGLES))
    explained = sums**2 / np.maximum(np.bincount(lanes, minlength=len(sums)), 1)
    return float(_ANGLES[explained.reshape(-1, count).sum(axis=1).argmax()])


def _streak_terms(x: Floats, y: Floats, angle: float, shape: Floats) -> Floats:
    """Any profile across a streak, and its change from one side of the beam to the other."""
    along, across = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    half_width = _STREAK_WIDTH * np.sqrt(across @ shape @ across)
    spacing = max(half_width // 12, 1)
    knots = np.arange(-(half_width // spacing), half_width // spacing + 1)[:, None]
    profile = np.maximum(1 - np.abs((across[0] * x + across[1] * y) / spacing - knots), 0)
    side = np.clip(2 * (along[0] * x + along[1] * y) / np.sqrt(along @ shape @ along), -1, 1)
    return np.vstack([profile, profile * side])


def background(patch: Patch, aperture: Ellipse, usable: Mask, noise: float) -> tuple[Floats, bool]:
    """The background in and around `aperture`, and whether it has a streak.

    Args:
        usable: Blocks that hold no other spot.
        noise: Of one block. Structure that is no stronger is left alone.
    """
    u, v = aperture.normalised(patch.x, patch.y)
    squared = u * u + v * v
    near = squared <= max(_SURROUND**2, np.partition(squared.ravel(), 24)[24])
    u, v, squared, values, usable = u[near], v[near], squared[near], patch.values[near], usable[near]
    ring = usable & (squared > 1)
    full_ring = np.pi * (_SURROUND**2 - 1) * np.sqrt(np.linalg.det(aperture.shape)) / patch.block**2
    coverage = max(ring.sum() / full_ring, 0.01)
    if ring.sum() < len(ring) / 20:  # the beam fills the frame
        ring = squared >= np.quantile(squared, 0.95)
    terms = np.array([np.ones(len(u)), u, v, squared, u * u - v * v, u * v])
    # Where the frame cuts most of the ring away, the surface stiffens into a plane and then a constant.
    stiffness = 1e-3 * full_ring * (0.1 + (0.15 / coverage) ** 4)
    penalties = stiffness * np.array([0, 0.03, 0.03, 1, 1, 1])
    level = values[ring].mean()
    values = values[ring] - level
    coefficients, residuals = _coefficients(terms[:, ring], values, penalties, noise)

    num_streaks = 0
    while num_streaks < _MAX_STREAKS and coverage > 0.15 and np.mean(residuals**2) > 1.3 * noise**2:
        origin = np.array([patch.x[0, 0], patch.y[0, 0]])
        origin += patch.block * np.round((aperture.centre - origin) / patch.block)  # lanes follow the columns
        x, y = (patch.x[near] - origin[0]) / patch.block, (patch.y[near] - origin[1]) / patch.block
        # The surface's saddle terms can mimic much of a streak, so they are put back for the search.
        angle = _streak_angle(residuals + coefficients[4:6] @ terms[4:6, ring], x[ring], y[ring])
        more = _streak_terms(x, y, angle, aperture.shape / patch.block**2)
        wider = np.vstack([terms, more]), np.r_[penalties, np.repeat([0.01, 0.05], len(more) // 2)]
        trial, left = _coefficients(wider[0][:, ring], values, wider[1], max(noise, residuals.std()))
        before, after = np.sum(residuals**2), np.sum(left**2)
        beyond_chance = before - after > 3 * len(more) * after / max(len(left) - len(trial), 1)
        outer = squared[ring] > 1.8  # the beam's own wings die away, and a streak does not
        lasting = np.sum(left[outer] ** 2) < 0.85 * np.sum(residuals[outer] ** 2)
        if not (beyond_chance and lasting and before - after > 0.3 * (before - len(left) * noise**2)):
            break
        (terms, penalties), coefficients, residuals, num_streaks = wider, trial, left, num_streaks + 1

    under = patch.values.copy()
    under[near] = level + coefficients @ terms
    return under, num_streaks > 0
