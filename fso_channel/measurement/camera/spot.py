"""The centroid and second moments of one frame, in the manner of ISO 11146."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fso_channel._checks import Floats

_WINDOW = 3.0  # radii on each side of the centroid, which is ISO's three diameters
_FULL_SCALES = [(2**bits - 1) << shift for bits in (8, 10, 12, 14, 16) for shift in {0, 16 - bits}]


class Spot(NamedTuple):
    centroid: Floats
    radii: Floats
    saturated: bool
    clipped: bool


def _moments(light: Floats, corner: np.ndarray) -> tuple[Floats, Floats] | None:
    found = []
    for profile, start in zip((light.sum(axis=0), light.sum(axis=1)), corner, strict=True):
        place, total = start + np.arange(len(profile)), profile.sum()
        if not total > 0:
            return None
        centre = place @ profile / total
        spread = (place - centre) ** 2 @ profile / total
        if not spread > 0:
            return None
        found.append((centre, 2 * np.sqrt(spread)))
    centroid, radii = np.array(found).T
    return centroid, radii


def _saturated(frame: np.ndarray) -> bool:
    top = frame.max()
    at_top = np.count_nonzero(frame == top)
    # A beam's own peak is flat over a few pixels at most, unless it is so dim that one count matters.
    just_under = np.count_nonzero(frame >= top - (top - frame.min()) / 20) - at_top
    return bool(top in _FULL_SCALES or (at_top > 8 and at_top > 2 * just_under))


def find_spot(frame: np.ndarray) -> Spot | None:
    """None if there is no beam to be seen. A fourth or second channel is opacity, not light."""
    colours = frame if frame.ndim == 2 else frame[..., : 3 if frame.shape[2] > 2 else 1]
    image = colours.astype(np.float64) if colours.ndim == 2 else colours.sum(axis=2, dtype=np.float64)
    if not np.isfinite(image).all():
        return None
    size = np.array(image.shape[::-1])
    columns, rows = np.maximum(size // 25, 2)
    corners = [
        image[r, c].ravel()
        for r in (slice(rows), slice(-rows, None))
        for c in (slice(columns), slice(-columns, None))
    ]
    dark = np.concatenate(sorted(corners, key=np.mean)[:3])  # the beam may sit in one corner
    smooth = ndimage.uniform_filter(image, 3) - dark.mean()
    peak = smooth.max()
    if not peak > max(3 * dark.std(), 1e-9 * abs(dark.mean())):
        return None
    # The first guess is the bright patch with the most light, so that a hot pixel or a glint is not taken.
    labels, _ = ndimage.label(smooth > max(peak / 7, 1.5 * dark.std()))
    brightest = np.bincount(labels.ravel(), smooth.ravel())[1:].argmax() + 1
    found = _moments(np.where(labels == brightest, smooth, 0), np.zeros(2))
    before = None
    for _ in range(20):
        if found is None or not ((found[0] >= 0) & (found[0] < size)).all():
            return None
        low = np.clip(np.round(found[0] - _WINDOW * found[1]), 0, size).astype(int)
        high = np.clip(np.round(found[0] + _WINDOW * found[1]) + 1, 0, size).astype(int)
        if before is not None and np.array_equal(before, (low, high)):
            break
        before, window = (low, high), image[low[1] : high[1], low[0] : high[0]]
        outside = image.size - window.size
        # Noise under the background is kept: cutting it off would widen the beam.
        background = (image.sum() - window.sum()) / outside if outside > 2 * dark.size else dark.mean()
        found = _moments(window - background, low)
    if found is None:
        return None
    centroid, radii = found
    clipped = bool(((centroid - 1.3 * radii < -0.5) | (centroid + 1.3 * radii > size - 0.5)).any())
    return Spot(centroid, radii, _saturated(colours[low[1] : high[1], low[0] : high[0]]), clipped)
