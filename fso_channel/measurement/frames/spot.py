"""The centroid and second moments of one frame, in the manner of ISO 11146."""

from typing import NamedTuple

import numpy as np

from fso_channel._checks import Floats

# Radii on each side of the centroid. The first is ISO's three diameters across. Noise can swamp a faint
# or small beam in it, and the second takes in less.
_REACHES = (3.0, 2.0)
_MARGIN = 1.5  # a straight edge this many radii away cuts 0.13 % of a Gaussian beam
_DETECTION = 7.0  # standard deviations, which noise does not reach in millions of frames
_FULL_SCALES = {(2**bits - 1) << shift for bits in (8, 10, 12, 14, 16) for shift in (0, 16 - bits)}

Window = tuple[slice, slice]


class Spot(NamedTuple):
    centroid: Floats
    radii: Floats
    saturated: bool
    clipped: bool


def _binned(image: np.ndarray, block: int) -> Floats:
    rows, columns = image.shape[0] // block, image.shape[1] // block
    bands = image[: rows * block, : columns * block].reshape(rows, block, -1).sum(axis=1, dtype=np.float64)
    return bands.reshape(rows, columns, block) @ np.full(block, block**-2.0)


class _Background:
    """A plane under the beam, since a slope of stray light would pull the centroid."""

    def __init__(self, image: np.ndarray, block: int) -> None:
        self.means = _binned(image, block)
        self.y, self.x = (np.arange(n) * block + (block - 1) / 2 for n in self.means.shape)
        rows, columns = (max(n // 20, 2) for n in self.means.shape)
        self.corners = np.zeros(self.means.shape, bool)
        ends = [(r, c) for r in (np.s_[:rows], np.s_[-rows:]) for c in (np.s_[:columns], np.s_[-columns:])]
        for corner in sorted(ends, key=lambda end: self.means[end].mean())[:3]:  # the beam may fill one
            self.corners[corner] = True

    def under(self, window: Window) -> Floats:
        rows, columns = window
        outside = ~np.outer(
            (self.y >= rows.start) & (self.y < rows.stop), (self.x >= columns.start) & (self.x < columns.stop)
        )
        if outside.mean() < 0.25:  # too little to carry a slope across the frame
            return np.asarray(self.means[self.corners].mean())
        row, column = np.nonzero(outside | self.corners)
        terms, values = np.array([np.ones(len(row)), self.x[column], self.y[row]]), self.means[row, column]
        for _ in range(10):  # refit without glints and hot pixels
            plane = np.linalg.solve(terms @ terms.T, terms @ values)
            squares = (values - plane @ terms) ** 2
            kept = squares <= 4**2 * squares.mean()
            if kept.all():
                break
            terms, values = terms[:, kept], values[kept]
        return plane[0] + plane[1] * np.r_[columns] + plane[2] * np.r_[rows][:, None]


def _moments(light: Floats, window: Window) -> tuple[Floats, Floats] | None:
    centroid, variance = np.empty((2, 2))
    total = light.sum()
    for axis, place in enumerate((np.r_[window[1]], np.r_[window[0]])):
        weights = light.sum(axis=axis) / total
        centroid[axis] = place @ weights
        variance[axis] = (place - centroid[axis]) ** 2 @ weights
    return (centroid, 2 * np.sqrt(variance)) if total > 0 and (variance > 0).all() else None


def _first_guess(image: np.ndarray, block: int, corners: np.ndarray) -> tuple[Floats, Floats] | None:
    """The moments of the bright patch that holds the most light."""
    from scipy import ndimage

    # The least of four neighbours keeps a beam, but no hot pixel or hot line.
    core = image.copy()
    np.minimum(image[:-1], image[1:], out=core[:-1])
    core[-1] = core[-2]
    core[:, :-1] = np.minimum(core[:, :-1], core[:, 1:])
    core[:, -1] = core[:, -2]
    coarse = _binned(core, block)
    level = coarse[corners].mean()
    coarse -= level
    # Neighbours differ by noise rather than by light, and give far more samples than the corners do.
    noise = max(coarse[corners].std(), 1.05 * np.median(np.abs(coarse[::2, 2:] - coarse[::2, :-2])))
    least = 1.5 / block if image.dtype.kind in "ui" else 1e-6 * abs(level)
    if not coarse.max() > max(_DETECTION * noise, least):
        return None
    labels, _ = ndimage.label(coarse > max(coarse.max() / 7, 3 * noise))
    best = np.bincount(labels.ravel(), coarse.ravel())[1:].argmax()
    rows, columns = (
        slice(max((span.start - 1) * block, 0), min((span.stop + 1) * block, size))
        for span, size in zip(ndimage.find_objects(labels)[best], image.shape, strict=True)
    )
    light = core[rows, columns] - level
    centre = _moments(np.where(light > light.max() / 7, light, 0), (rows, columns))
    return centre and (centre[0] + 0.5, centre[1] + 0.5)


def _settle(
    image: np.ndarray, background: _Background, found: tuple[Floats, Floats] | None, reach: float
) -> tuple[Floats, Floats, Window] | None:
    """Take moments in a window, and the window from the moments, until it repeats."""
    size = np.array(image.shape[::-1])
    tried: list[Window] = []
    while found and len(tried) < 50 and ((found[0] > -0.5) & (found[0] < size - 0.5)).all():
        centroid, radii = found
        half = np.maximum(reach * radii, 2)
        low, high = np.clip(np.round([centroid - half, centroid + half + 1]), 0, size).astype(int)
        window = slice(low[1], high[1]), slice(low[0], high[0])
        if window in tried:
            return centroid, radii, window
        tried.append(window)
        # Noise under the background stays negative: cutting it off would widen the beam.
        found = _moments(image[window].astype(np.float64) - background.under(window), window)
    return None


def _saturated(channel: np.ndarray) -> bool:
    top = channel.max()
    below = channel[channel < top].astype(np.float64)
    at_top = channel.size - below.size
    if not below.size:
        return False
    if float(top) in _FULL_SCALES and (at_top > 2 or float(top) == 256**channel.itemsize - 1):
        return True
    # Any other ceiling shows as a plateau: more pixels at the top than just under it.
    near = min(below.max(), top - (top - below.min()) / 50)
    return bool(at_top > max(8, 3 * np.count_nonzero(below >= near)))


def find_spot(frame: np.ndarray) -> Spot | None:
    """The beam in [rows, columns] or [rows, columns, channels], or None if none can be measured."""
    frame = np.atleast_3d(frame)
    channels = [frame[..., c] for c in range(3 if frame.shape[2] > 2 else 1)]  # alpha is not light
    image = channels[0]
    if len(channels) > 1:
        image = image.astype(np.int32 if frame.dtype.kind in "ui" and frame.itemsize < 4 else np.float64)
        image = image + channels[1] + channels[2]
    if image.dtype.kind == "f" and not np.isfinite(image).all():
        return None
    coarse = int(np.clip(min(image.shape) // 60, 1, 8))
    # Large blocks bring a faint beam out of the noise, but dilute a tight focus.
    for block in dict.fromkeys((coarse, min(coarse, 2))):
        background = _Background(image, block)
        guess = _first_guess(image, block, background.corners)
        for reach in _REACHES:
            if settled := _settle(image, background, guess, reach):
                centroid, radii, window = settled
                edge = np.minimum(centroid + 0.5, np.array(image.shape[::-1]) - 0.5 - centroid)
                saturated = any(_saturated(channel[window]) for channel in channels)
                return Spot(centroid, radii, saturated, bool((edge < _MARGIN * radii).any()))
    return None
