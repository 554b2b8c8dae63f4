"""From frames to centroids, radii and flags."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fso_channel._checks import Floats, InputError
from fso_channel.measurement.frames.decode import naming
from fso_channel.measurement.frames.sources import open_series
from fso_channel.measurement.frames.spot import find_spot

_EFFECTS = {
    "saturated": "which widens the radius",
    "clipped": "where the edge cuts the beam and pulls the centroid inward",
    "empty": "which show no measurable beam and are gaps",
}


@dataclass(frozen=True, eq=False)
class FrameMeasurements:
    """One row for each tick of the camera. An empty or dropped frame is a row of NaN.

    Attributes:
        centroids: [frames, 2], x (column) and y (row) in pixels. The first pixel's centre is (0, 0).
        radii: [frames, 2], the short-term 1/e² radius on x and y: twice the second-moment width.
        saturated: [frames], the beam reaches the sensor's ceiling.
        clipped: [frames], the frame's edge cuts the beam.
        empty: [frames], no beam can be measured. A dropped frame has no flag.
        notes: Plain facts, such as which number counted the frames.
        warnings: What a user should check.
    """

    centroids: Floats
    radii: Floats
    saturated: NDArray[np.bool_]
    clipped: NDArray[np.bool_]
    empty: NDArray[np.bool_]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def beam_radius(self) -> float:
        """The median rms of the two radii over the unflagged frames, or over all if every one is flagged."""
        radius = np.sqrt(np.mean(self.radii**2, axis=1))
        clean = np.isfinite(radius) & ~self.saturated & ~self.clipped
        return float(np.nanmedian(radius[clean] if clean.any() else radius))


def measure_frames(source: Any, progress: Callable[[float], None] | None = None) -> FrameMeasurements:
    """Find the beam in each frame, holding one frame in memory at a time.

    Args:
        source: A folder of images, an image, a TIFF stack, an .npy file or an array. Arrays are
            [frames, rows, columns] or one [rows, columns], with or without a last axis of channels.
        progress: Called after each frame with the fraction done.

    Raises:
        InputError: The source cannot be read, is past a size limit, is not one series, or shows no beam.

    Example:
        >>> y, x = np.mgrid[:48, :64]
        >>> found = measure_frames(10 + 100 * np.exp(-2 * ((x - 30) ** 2 + (y - 20) ** 2) / 5**2))
        >>> found.centroids.round(2).tolist(), round(found.beam_radius, 2)
        ([[30.0, 20.0]], 5.0)
    """
    with open_series(source) as series:
        count, rows = series.stack.length, series.slots[-1] + 1
        centroids, radii = np.full((2, rows, 2), np.nan)
        flags = {flag: np.zeros(rows, bool) for flag in _EFFECTS}
        for index, slot in enumerate(series.slots):
            with naming(series.label(index)), np.errstate(all="ignore"):
                frame = series.stack.read(index)
                if index == 0:
                    height, width = frame.shape[:2]
                if frame.shape[:2] != (height, width):
                    raise InputError(
                        f"it is {frame.shape[1]} by {frame.shape[0]} pixels, but the first frame is {width} by {height}"
                    )
                spot = find_spot(frame)
            if spot is None:
                flags["empty"][slot] = True
            else:
                centroids[slot], radii[slot], flags["saturated"][slot], flags["clipped"][slot] = spot
            if progress:
                progress((index + 1) / count)
    if flags["empty"].sum() == count:
        raise InputError(f"{series.name}: no frame shows a beam that can be measured against its background")
    warnings = sorted(series.stack.warnings)
    for flag, marks in flags.items():
        if marks.any():
            first = series.label(series.slots.index(int(marks.argmax())))
            warnings.append(
                f"{flag.capitalize()} frames, {_EFFECTS[flag]}: {marks.sum():,} of {count:,}; the first is {first}."
            )
    if np.any(list(flags.values()), axis=0).sum() == count:
        warnings.append("Every frame is flagged, so the beam radius comes from flagged frames and is biased.")
    note = f"Measured the beam in {count:,} frame{'s' * (count > 1)} of {width} by {height} pixels."
    return FrameMeasurements(centroids, radii, **flags, notes=(note, *series.notes), warnings=tuple(warnings))
