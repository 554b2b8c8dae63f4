"""From frames to a record of centroids."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fso_channel._checks import Floats, InputError
from fso_channel.measurement.camera.files import open_frames
from fso_channel.measurement.camera.spot import find_spot

_FLAGS = {
    "saturated": "are saturated, which widens the radius",
    "clipped": "have the beam cut by the frame's edge, which pulls the centroid inward",
    "empty": "show no beam, and are gaps",
}


@dataclass(frozen=True)
class FrameMeasurements:
    """One row for each tick of the camera. An empty or dropped frame is a row of NaN.

    Attributes:
        centroids: [frames, 2], as column and row, in pixels.
        radii: [frames, 2], the 1/e² radius (twice the rms width) along x and y.
    """

    centroids: Floats
    radii: Floats
    saturated: NDArray[np.bool_]
    clipped: NDArray[np.bool_]
    empty: NDArray[np.bool_]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def beam_radius(self) -> float:
        """The median rms of the two radii, over the unflagged frames if there are any."""
        radius = np.sqrt((self.radii**2).mean(axis=1))
        clean = ~np.isnan(radius) & ~self.saturated & ~self.clipped
        return float(np.median(radius[clean]) if clean.any() else np.nanmedian(radius))


def measure_frames(source: Any, progress: Callable[[float], None] | None = None) -> FrameMeasurements:
    """Find the beam in a folder of images, an image or TIFF stack, an .npy file or an array of frames.

    Example:
        >>> x, y = np.meshgrid(np.arange(64), np.arange(48))
        >>> found = measure_frames(10 + 100 * np.exp(-2 * ((x - 30) ** 2 + (y - 20) ** 2) / 6**2))
        >>> found.centroids.round(2).tolist(), round(found.beam_radius, 2)
        ([[30.0, 20.0]], 6.0)
    """
    frames = open_frames(source)
    ticks, count = int(frames.slots[-1]) + 1, len(frames.slots)
    centroids, radii = np.full((2, ticks, 2), np.nan)
    flags = {flag: np.zeros(ticks, bool) for flag in _FLAGS}
    first: dict[str, str] = {}
    shape = None
    for index, (slot, (name, frame)) in enumerate(zip(frames.slots, frames.images, strict=True)):
        shape = shape or frame.shape[:2]
        if frame.shape[:2] != shape or frame.dtype.kind not in "uif":
            raise InputError(
                f"{name}: it is {frame.shape} of {frame.dtype}, not real numbers in the first's {shape}"
            )
        with np.errstate(all="ignore"):
            spot = find_spot(frame)
        if spot:
            centroids[slot], radii[slot] = spot.centroid, spot.radii
        for flag in _FLAGS:
            if flag == "empty" if spot is None else getattr(spot, flag, False):
                flags[flag][slot] = True
                first.setdefault(flag, name)
        if progress:
            progress((index + 1) / count)
    if flags["empty"].sum() == count:
        raise InputError(
            f"{first['empty']}: no beam stands out from the background, here or in any other frame"
        )
    warnings = [
        f"{flags[f].sum():,} of {count:,} frames {_FLAGS[f]}; the first is {name}."
        for f, name in first.items()
    ]
    if ticks > count:
        warnings.append(f"{ticks - count:,} frames are missing from the files' numbering, and are gaps.")
    notes = (f"Took the centroid and radius of the beam in {count:,} frames, in pixels.",)
    return FrameMeasurements(centroids, radii, **flags, notes=notes, warnings=tuple(warnings))
