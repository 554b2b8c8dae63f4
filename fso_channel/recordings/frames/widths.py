"""On the way from frames to a record, this measures a beam in three ways: local second moments, a Gaussian
fit, and the second moments of ISO 11146.
"""

from typing import NamedTuple

import numpy as np

from fso_channel.recordings.frames.background import background
from fso_channel.recordings.frames.footprint import Footprint
from fso_channel.recordings.frames.geometry import Ellipse, Mask, Patch, Window, bounded, second_moments
from fso_channel.support.checks import Floats

_ATTEMPTS = 4
_ISO_REACH = 3.0  # radii: three diameters across


class Cleaned(NamedTuple):
    """A patch less its background, and the second moments of what is left within `aperture`."""

    light: Floats
    aperture: Ellipse
    moments: Ellipse | None
    streak: bool
    noise: float


class GaussianFit(NamedTuple):
    """`misfit` is the rms of what the fit leaves, noise aside, over the rms of the light.

    `broad_misfit` leaves out whatever neighbouring blocks do not share, such as fine fringes and shot noise.
    """

    outline: Ellipse
    height: float
    misfit: float
    broad_misfit: float


def local_moments(footprint: Footprint, noise: float) -> Cleaned:
    """Take moments in an aperture, and the aperture and its background from the moments, until they agree."""
    patch, core, usable = footprint.patch, footprint.core, footprint.usable
    noise = max(noise / patch.block, 5e-4 * footprint.height)
    aperture = footprint.aperture()
    for attempt in range(_ATTEMPTS):
        under, streak = background(patch, aperture, usable, noise)
        # Noise under the background stays negative: cutting it off would widen the beam.
        light = patch.values - under
        inside = usable & (aperture.distance(patch.x, patch.y) <= 1)
        moments = second_moments(light[inside], patch.x[inside], patch.y[inside], -patch.blur)
        if moments is None or core.distance(*moments.centre) > 1.5:
            return Cleaned(light, aperture, None, streak, noise)
        # Wings that are much wider than the flanks promise are a halo, which the aperture must not follow.
        wings = bounded(moments.shape - core.shape, footprint.wings, 0.1, 1.3)
        better = Ellipse(moments.centre, footprint.aperture(wings).shape)
        if np.abs(better.radii / aperture.radii - 1).max() < 0.1 and aperture.distance(*better.centre) < 0.05:
            break
        if attempt < _ATTEMPTS - 1:
            aperture = better
    return Cleaned(light, aperture, moments, streak, noise)


def fit_gaussian(footprint: Footprint, cleaned: Cleaned, saturated: Mask) -> GaussianFit | None:
    """An elliptical Gaussian on a plane, by least squares. A saturated block only bounds it from below."""
    from scipy import optimize

    patch, start = footprint.patch, cleaned.aperture.scaled(1 / 1.8)
    used = footprint.usable & (cleaned.aperture.distance(patch.x, patch.y) <= 1.25)
    u, v = start.normalised(patch.x[used], patch.y[used])
    light, saturated = cleaned.light[used] / footprint.height, saturated[used]
    if np.count_nonzero(~saturated) < 12:
        return None
    plane = np.array([np.ones(len(u)), u, v])

    def gaussian(parameters: Floats) -> tuple[Floats, Floats, Floats]:
        log_height, u0, v0, a, b, c = parameters[:6]
        p, q = a * (u - u0) + b * (v - v0), c * (v - v0)
        return np.exp(min(log_height, 20) - 2 * (p * p + q * q)), p, q

    def residuals(parameters: Floats) -> Floats:
        errors = gaussian(parameters)[0] + parameters[6:] @ plane - light
        return np.where(saturated & (errors > 0), 0, errors)

    def jacobian(parameters: Floats) -> Floats:
        (model, p, q), (_, u0, v0, a, b, c) = gaussian(parameters), parameters[:6]
        p, q = 4 * model * p, 4 * model * q
        rows = np.array([model, a * p, b * p + c * q, (u0 - u) * p, (v0 - v) * p, (v0 - v) * q, *plane])
        return rows * ~(saturated & (model + parameters[6:] @ plane > light)) if saturated.any() else rows

    best, *_ = optimize.leastsq(
        residuals, [0, 0, 0, 1, 0, 1, 0, 0, 0], Dfun=jacobian, col_deriv=True, full_output=True,
        ftol=1e-4, xtol=1e-4, maxfev=25, diag=np.ones(9), factor=0.5,
    )  # fmt: skip
    log_height, u0, v0, a, b, c = best[:6]
    if not (np.isfinite(best).all() and abs(a * c) > 1e-3):
        return None
    to_pixels = np.linalg.cholesky(start.shape)
    axes = to_pixels @ np.linalg.inv([[a, b], [0, c]])
    shape = axes @ axes.T - 4 * patch.blur * np.eye(2)
    if np.linalg.eigvalsh(shape)[0] <= 0:
        return None
    errors = np.zeros(used.shape)
    errors[used] = residuals(best)
    shared = (np.sum(errors[1:] * errors[:-1]) + np.sum(errors[:, 1:] * errors[:, :-1])) / 2
    total = np.sum(errors**2) - len(light) * (cleaned.noise / footprint.height) ** 2
    misfits = np.sqrt(np.maximum([max(total, shared), shared], 0) / np.sum(light[~saturated] ** 2))
    outline = Ellipse(start.centre + to_pixels @ [u0, v0], shape)
    return GaussianFit(outline, np.exp(min(log_height, 20)), *misfits)


class _Plane:
    """The background of ISO 11146: a plane through all that is outside the window."""

    def __init__(self, image: np.ndarray) -> None:
        self.patch = Patch(image, np.s_[0:, 0:], max(min(image.shape) // 40, 1))
        means = self.patch.values
        rows, columns = (max(n // 20, 2) for n in means.shape)
        self.corners = np.zeros(means.shape, bool)
        ends = [(r, c) for r in (np.s_[:rows], np.s_[-rows:]) for c in (np.s_[:columns], np.s_[-columns:])]
        for corner in sorted(ends, key=lambda end: means[end].sum())[:3]:  # the beam may fill one
            self.corners[corner] = True

    def around(self, window: Window) -> Floats:
        """The level at the origin, and the slopes in x and y."""
        (rows, columns), x, y = window, self.patch.x, self.patch.y
        outside = (y < rows.start) | (y >= rows.stop) | (x < columns.start) | (x >= columns.stop)
        if outside.mean() < 0.25:  # too little to carry a slope across the frame
            return np.array([self.patch.values[self.corners].mean(), 0, 0])
        outside |= self.corners
        values = self.patch.values[outside]
        terms = np.array([np.ones(len(values)), x[outside], y[outside]])
        for _ in range(10):  # refit without glints
            plane = np.linalg.solve(terms @ terms.T, terms @ values)
            squares = (values - plane @ terms) ** 2
            kept = squares <= 4**2 * squares.mean()
            if kept.all():
                break
            terms, values = terms[:, kept], values[kept]
        return plane


def iso_moments(image: np.ndarray, start: Ellipse) -> Ellipse | None:
    """The moments on x and y of all the light in a window three diameters across, found by iteration.

    The correlation of x and y stays that of `start`.
    """
    plane, outline = _Plane(image), start
    windows_tried: list[Window] = []
    while (window := outline.scaled(_ISO_REACH).window(image.shape)) not in windows_tried and len(
        windows_tried
    ) < 12:
        windows_tried.append(window)
        level, *slopes = plane.around(window)
        places = np.r_[window[1]], np.r_[window[0]]
        centre, variance = np.empty((2, 2))
        for axis, (coordinates, other) in enumerate((places, places[::-1])):
            under = len(other) * (level + slopes[axis] * coordinates) + slopes[1 - axis] * other.sum()
            profile = image[window].sum(axis=axis, dtype=np.float64) - under
            if not profile.sum() > 0:
                return None
            centre[axis] = coordinates @ profile / profile.sum()
            variance[axis] = (coordinates - centre[axis]) ** 2 @ profile / profile.sum()
        if not (variance > 0).all():
            return None
        stretch = 2 * np.sqrt(variance) / start.radii
        outline = Ellipse(centre, start.shape * np.outer(stretch, stretch))
    return outline
