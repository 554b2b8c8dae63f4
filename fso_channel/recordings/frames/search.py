"""On the way from frames to a record, this finds spots of any size in a frame. Slopes, streaks and
vignetting are not spots.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fso_channel.recordings.frames.geometry import binned
from fso_channel.support.checks import Floats

_DETECTION = 7.0  # standard deviations, which noise does not reach in millions of frames
_FAINTEST = 0.03  # of the highest spot
_REACH = 3
_DIRECTIONS = ((0, 3), (1, 3), (2, 2), (3, 1), (3, 0), (3, -1), (2, -2), (1, -3))


class Blob(NamedTuple):
    """A spot's rough place, radius and height over its surroundings.

    One that peaks `at_edge` may be only a slope, or a streak on its way out.
    """

    centre: Floats
    radius: float
    height: float
    at_edge: bool = False

    def score(self, frame_size: int) -> float:
        """By height alone a glint would beat the beam, and by power alone a faint glow would."""
        return self.height * min(self.radius, frame_size / 12) ** 0.5 / (2 if self.at_edge else 1)


@lru_cache(maxsize=4)
def _polynomials(length: int) -> Floats:
    """[length, 3], orthonormal and of degree 0 to 2."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, length), 3, increasing=True))[0]


def _flattened(image: Floats) -> Floats:
    """Less the quadratic surface that fits it best."""
    down, across = map(_polynomials, image.shape)
    up_to_quadratic = np.add.outer(range(3), range(3)) <= 2
    return image - down @ (down.T @ image @ across * up_to_quadratic) @ across.T


def _padded(image: np.ndarray, width: int) -> np.ndarray:
    rows, columns = (np.arange(-width, n + width) for n in image.shape)
    return image.take(rows, axis=0, mode="clip").take(columns, axis=1, mode="clip")


def _smoothed(image: np.ndarray) -> np.ndarray:
    for _ in range(2):
        image = image[1:] + image[:-1]
        image = image[:, 1:] + image[:, :-1]
    return image / 16


def _heights(padded: np.ndarray) -> np.ndarray:
    """Each pixel over the mean of two opposite neighbours, in the direction where that is least."""
    rows, columns = (n - 2 * _REACH for n in padded.shape)

    def shifted(down: int, across: int) -> np.ndarray:
        return padded[_REACH + down :, _REACH + across :][:rows, :columns]

    around = np.full((rows, columns), -np.inf, padded.dtype)
    for down, across in _DIRECTIONS:
        np.maximum(around, shifted(down, across) + shifted(-down, -across), out=around)
    return shifted(0, 0) - around / 2


def find_blobs(image: np.ndarray, pixel_noise: float) -> list[Blob]:
    """The spots that stand out of the noise on each level of a Gaussian pyramid. One may be on several."""
    step = 1 if image.size < 100_000 else 2
    origin, noise = (step - 1) / 2, 0.4 * pixel_noise / step
    level = _flattened(binned(image, step)).astype(np.float32)
    blobs: list[Blob] = []
    highest = 0.0
    while min(level.shape) >= 4:
        padded = _smoothed(_padded(level, _REACH + 1))
        level, heights = padded[_REACH:-_REACH, _REACH:-_REACH], _heights(padded)
        if level.size > 2000:  # compression and colour filters leave noise that averages out slowly
            sample = heights[:: level.size // 2000 or 1].ravel()
            low, middle = np.partition(sample, ranks := [len(sample) // 4, len(sample) // 2])[ranks]
            noise = max(noise, min(1.5 * float(middle - low), 3 * noise))
        highest = max(highest, float(heights.max()))
        least = max(_DETECTION * noise, _FAINTEST * highest, pixel_noise / 2)
        for _ in range(5):
            row, column = divmod(int(heights.argmax()), heights.shape[1])
            if not heights[row, column] > least:
                break
            at_edge = row in (0, len(heights) - 1) or column in (0, heights.shape[1] - 1)
            centre = origin + step * np.array([column, row])
            blobs.append(Blob(centre, 2.0 * step, float(heights[row, column]), at_edge))
            heights[max(row - 4, 0) : row + 5, max(column - 4, 0) : column + 5] = 0
        level, step, noise = level[::2, ::2], 2 * step, 0.55 * noise
    return blobs
