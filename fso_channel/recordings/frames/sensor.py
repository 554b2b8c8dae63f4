"""On the way from frames to a record, this deals with the sensor's noise, hot pixels and saturation."""

import numpy as np

from fso_channel.recordings.frames.geometry import Mask

_CLUSTER = 6  # pixels across the widest cluster of hot pixels
_SIDES = np.array([[-1, 1, 0, 0], [0, 0, -1, 1]])[..., None]
_FULL_SCALES = {(2**bits - 1) << shift for bits in (8, 10, 12, 14, 16) for shift in (0, 16 - bits)}


def light_channels(frame: np.ndarray) -> list[np.ndarray]:
    frame = np.atleast_3d(frame)
    return [frame[..., c] for c in range(3 if frame.shape[2] > 2 else 1)]  # alpha is not light


def summed(channels: list[np.ndarray]) -> np.ndarray:
    """A new grey image, in the narrowest type that holds it."""
    first = channels[0]
    if len(channels) == 1 and first.dtype.kind == "u":
        return first.astype(first.dtype.newbyteorder("="))
    return sum(channels[1:], first.astype(np.float32 if first.itemsize <= 2 else np.float64))


def pixel_noise(image: np.ndarray, whole_counts: bool) -> float:
    """The standard deviation of one pixel, and at least half a grey level."""
    rows = image[:: max(image.size // 4000, 1)].astype(np.float64)
    bends = np.abs(rows[:, 2:] - 2 * rows[:, 1:-1] + rows[:, :-2]).ravel()
    # A high quantile, since a clipped black level hides the noise of most pixels.
    rank = int(0.8 * len(bends))
    noise = np.partition(bends, rank)[rank] / (1.28 * 6**0.5)
    top = float(image.max())
    widest_level = max((top - float(image.min())) / 100, whole_counts)
    return max(noise, bends.min(where=bends > 0, initial=widest_level) / 2, 1e-6 * abs(top))


def _running(extreme: np.ufunc, image: np.ndarray) -> np.ndarray:
    """The least or greatest of each 7 by 7 square. Several times as fast as `ndimage.grey_erosion`."""
    for step in (1, 2, 3):
        image = extreme(image[step:], image[:-step])
        image = extreme(image[:, step:], image[:, :-step])
    return image


def _level_abrupt(image: np.ndarray, bright: Mask, tail: float, repaired: Mask) -> None:
    """Give each small patch of `bright` the level around it, if it ends in a step.

    Focused light goes on falling beyond the rim, by more than `tail` times its drop to the rim.
    """
    from scipy import ndimage

    row, column = np.divmod(np.flatnonzero(bright), image.shape[1])
    if not len(row):
        return
    top, left = row[0], column.min()
    labels, count = ndimage.label(bright[top : row[-1] + 1, left : column.max() + 1], np.ones((3, 3)))
    patch = labels[row - top, column - left] - 1
    small = np.bincount(patch)[patch] <= _CLUSTER**2
    if not small.any():
        return
    row, column, patch = row[small], column[small], patch[small]

    def beyond(pixels: int) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = row + pixels * _SIDES[0], column + pixels * _SIDES[1]
        return rows.clip(0, image.shape[0] - 1), columns.clip(0, image.shape[1] - 1)

    def over_the_rim(values: np.ndarray) -> np.ndarray:
        return np.bincount(patch, (values * on_rim).sum(axis=0), count)[patch]

    on_rim, rim = ~bright[beyond(1)], image[beyond(1)].astype(np.float64)
    drop, onward = image[row, column] - rim, rim - image[beyond(2)]
    onward = np.maximum(onward, -0.15 * drop)  # a rise may be another hot pixel
    hot = over_the_rim(np.abs(onward)) < tail * over_the_rim(drop)
    image[row[hot], column[hot]] = over_the_rim(rim)[hot] / over_the_rim(np.ones(1))[hot]
    repaired[row[hot], column[hot]] = True


def repair_hot_pixels(image: np.ndarray, noise: float) -> Mask:
    """Level hot pixels and their clusters in place, and say where they were."""
    repaired = np.zeros(image.shape, bool)
    for _ in range(2):  # a very hot pixel hides a warm one beside it
        floor = _running(np.maximum, _running(np.minimum, np.pad(image, _CLUSTER, mode="edge")))
        excess = image - floor
        nearby, clear = _running(np.maximum, np.pad(excess, _CLUSTER // 2)), excess > 8 * noise
        before = np.count_nonzero(repaired)
        # The low cut holds an uneven cluster whole. The high one parts a cluster from the beam under it.
        for cut, tail in ((0.2, 0.04), (0.55, 0.11)):
            _level_abrupt(image, clear & (excess > np.float32(cut) * nearby), tail, repaired)
        if np.count_nonzero(repaired) == before:
            break
    return repaired


def saturated_pixels(channel: np.ndarray, working: Mask) -> Mask:
    """Which of the `working` pixels of one colour are at the sensor's ceiling."""
    values = channel[working]
    none = np.zeros(channel.shape, bool)
    if not values.size or (top := values.max()) == (bottom := values.min()):
        return none
    at_top = np.count_nonzero(values == top)
    if float(top) not in _FULL_SCALES or (at_top <= 2 and float(top) != 256**channel.itemsize - 1):
        if at_top <= 8:
            return none
        # Any other ceiling shows as a plateau: more pixels at the top than just under it.
        below = values[values < top]
        near = min(float(below.max()), float(top) - (float(top) - float(bottom)) / 50)
        if at_top <= 3 * np.count_nonzero(below >= near):
            return none
    return (channel == top) & working
