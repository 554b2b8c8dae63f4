"""Ellipses and binned cut-outs of a frame, shared by the steps from frames to a record."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fso_channel.support.checks import Floats

Mask = NDArray[np.bool_]
Window = tuple[slice, slice]


class Ellipse(NamedTuple):
    """A beam's 1/e² outline in pixels. `shape` is four times the covariance of its light in x and y."""

    centre: Floats
    shape: Floats

    @property
    def radii(self) -> Floats:
        return np.sqrt(self.shape.diagonal())

    @property
    def principal_radii(self) -> Floats:
        """The minor radius, then the major."""
        return np.sqrt(np.linalg.eigvalsh(self.shape))

    def scaled(self, factor: float) -> "Ellipse":
        return Ellipse(self.centre, self.shape * factor**2)

    def normalised(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Coordinates in which the outline is the unit circle."""
        (xx, xy), (_, yy) = self.shape
        x, y = x - self.centre[0], y - self.centre[1]
        return x / np.sqrt(xx), (y - xy / xx * x) / np.sqrt(yy - xy**2 / xx)

    def distance(self, x: Floats, y: Floats) -> Floats:
        """From the centre, in radii."""
        u, v = self.normalised(x, y)
        return np.sqrt(u * u + v * v)

    def window(self, frame_shape: tuple[int, ...]) -> Window:
        """The rows and columns that the outline spans, within the frame."""
        ends = np.round([self.centre - self.radii, self.centre + self.radii + 1])
        low, high = np.clip(ends, 0, frame_shape[1::-1]).astype(int)
        return slice(low[1], high[1]), slice(low[0], high[0])


def circle(centre: Floats, radius: float) -> Ellipse:
    return Ellipse(centre, radius**2 * np.eye(2))


def bounded(shape: Floats, reference: Floats, least: float, most: float) -> Floats:
    """`shape`, held between two multiples of `reference` in every direction."""
    root = np.linalg.cholesky(reference)
    inverse = np.linalg.inv(root)
    ratios, axes = np.linalg.eigh(inverse @ shape @ inverse.T)
    return root @ (axes * ratios.clip(least, most)) @ (root @ axes).T


def second_moments(light: Floats, x: Floats, y: Floats, added_variance: float = 0.0) -> Ellipse | None:
    """The outline of `light` at the points (x, y), or None if noise leaves it without one."""
    total, places = light.sum(), np.array([x, y])
    if not total > 0:
        return None
    centre = places @ light / total
    places = places - centre[:, None]
    shape = 4 * ((places * light) @ places.T / total + added_variance * np.eye(2))
    return (
        Ellipse(centre, shape) if shape[0, 0] > 0 and shape[0, 0] * shape[1, 1] > shape[0, 1] ** 2 else None
    )


def binned(image: np.ndarray, block: int) -> Floats:
    """The means of whole blocks of pixels."""
    if block == 1:
        return image.astype(np.float64)
    rows, columns = image.shape[0] // block, image.shape[1] // block
    bands = image[: rows * block, : columns * block].reshape(rows, block, -1).sum(axis=1, dtype=np.float64)
    return bands.reshape(rows, columns, block) @ np.full(block, block**-2.0)


class Patch:
    """A window of a frame in blocks, so that a wide beam costs no more than a narrow one.

    `values`, `x` and `y` are [rows, columns]; x and y are the blocks' centres in the frame's pixels.
    """

    def __init__(self, image: np.ndarray, window: Window, block: int) -> None:
        self.window, self.block = window, max(min(block, min(image[window].shape) // 8), 1)
        self.frame_size = min(image.shape)
        self.values = binned(image[window], self.block)
        self.y, self.x = np.indices(self.values.shape) * self.block + (self.block - 1) / 2
        self.y += window[0].start
        self.x += window[1].start

    @property
    def blur(self) -> float:
        """The variance that the blocks add to a width (Sheppard's correction)."""
        return (self.block**2 - 1) / 12
