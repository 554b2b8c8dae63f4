"""On the way from frames to a record, this follows the spot through the series, and finds the frames in
which something else was taken for the beam.
"""

from collections.abc import Callable

import numpy as np

from fso_channel.recordings.frames.geometry import Ellipse, Mask, circle
from fso_channel.recordings.frames.spot import LOBE_RATIO, Spot, find_spot
from fso_channel.support.checks import Floats

MEASURES = ("gaussian", "moments", "iso")
_FLAGS = ("shaped", "lobed", "saturated", "streak")
_MARGIN = 1.5  # a straight edge this many radii away cuts 0.13 % of a Gaussian beam
_ISO_SAMPLES = 32  # frames in which the ISO window is measured only to be compared


class Outlines:
    """An ellipse in each frame, or NaN."""

    def __init__(self, count: int) -> None:
        self.centres, self.shapes = np.full((count, 2), np.nan), np.full((count, 2, 2), np.nan)

    def __getitem__(self, index: int) -> Ellipse:
        return Ellipse(self.centres[index], self.shapes[index])

    def __setitem__(self, index: int, outline: Ellipse | None) -> None:
        self.centres[index], self.shapes[index] = outline or (np.nan, np.nan)

    @property
    def detected(self) -> Mask:
        return np.isfinite(self.centres[:, 0])

    @property
    def radii(self) -> Floats:
        return np.sqrt(self.shapes.diagonal(axis1=1, axis2=2))

    @property
    def radius(self) -> Floats:
        """The rms of the two radii."""
        return np.sqrt(np.mean(self.radii**2, axis=1))

    def clipped(self, frame_size: tuple[int, int]) -> Mask:
        to_edge = np.minimum(self.centres + 0.5, np.array(frame_size) - 0.5 - self.centres)
        return np.asarray((to_edge < _MARGIN * self.radii).any(axis=1))


class Track:
    """Every measure of each frame of a series, as `Spot` has them for one.

    Attributes:
        outlines: By measure, and as "per_frame" by the one that suits each frame alone.
        second_spots: [frames, 3], x, y, and the height as a fraction of the beam's.
    """

    def __init__(self, count: int) -> None:
        self.outlines = {measure: Outlines(count) for measure in (*MEASURES, "per_frame")}
        self.flags = {flag: np.zeros(count, bool) for flag in _FLAGS}
        self.misfits, self.second_spots = np.full(count, np.nan), np.full((count, 3), np.nan)

    def __setitem__(self, index: int, spot: Spot | None) -> None:
        for measure in MEASURES:
            self.outlines[measure][index] = getattr(spot, measure, None)
        for flag, marks in self.flags.items():
            marks[index] = getattr(spot, flag, False)
        self.outlines["per_frame"][index] = spot.outline if spot else None
        self.misfits[index] = spot.misfit if spot else np.nan
        second = spot.second_spot if spot else None
        self.second_spots[index] = [*second.centre, second.height] if second else np.nan


def _taken_for_the_second_spot(track: Track) -> tuple[Mask, Ellipse] | None:
    """The frames whose beam is where the others have their second spot, and where it should be."""
    per_frame, seconds = track.outlines["per_frame"], track.second_spots[:, :2]
    if np.isfinite(seconds[:, 0]).sum() <= per_frame.detected.sum() / 2:
        return None
    beam, second = np.nanmedian(per_frame.centres, axis=0), np.nanmedian(seconds, axis=0)
    apart, radius = float(np.linalg.norm(second - beam)), np.nanmedian(per_frame.radius)
    from_beam = np.linalg.norm(per_frame.centres - beam, axis=1)
    if apart < max(2 * radius, 4 * np.nanmedian(from_beam)):  # wander alone could take the beam there
        return None
    at_second = np.linalg.norm(per_frame.centres - second, axis=1) < apart / 3
    # A reflection that moves with the beam would have moved on.
    moved_on = np.linalg.norm(seconds - second, axis=1) < np.linalg.norm(seconds - beam, axis=1)
    return at_second & ~moved_on, circle(beam, apart / 2)


def follow(
    read: Callable[[int], np.ndarray], count: int, progress: Callable[[float], None] | None = None
) -> Track:
    """Measure each frame, and then again those that read the scene differently from most."""
    track, last = Track(count), None
    for index in range(count):
        frame = read(index)
        spot = find_spot(frame, near=last, always_iso=index % max(count // _ISO_SAMPLES, 1) == 0)
        track[index], last = spot, spot.outline.scaled(3) if spot else last
        if progress:
            progress((index + 1) / count)
    per_frame, lobed = track.outlines["per_frame"], track.flags["lobed"]
    if not per_frame.detected.any():
        return track

    # A neighbour of about LOBE_RATIO must be a lobe in every frame or in none.
    if lobed.sum() > per_frame.detected.sum() / 2:
        lobe_ratio, to_remeasure = LOBE_RATIO / 3, ~lobed & np.isfinite(track.second_spots[:, 0])
    else:
        lobe_ratio, to_remeasure = (
            np.inf,
            lobed & (np.isfinite(track.second_spots[:, 0]).sum() > lobed.sum() / 2),
        )
    for index in map(int, np.flatnonzero(to_remeasure)):
        track[index] = find_spot(read(index), lobe_ratio=lobe_ratio)

    if mistaken := _taken_for_the_second_spot(track):
        frames, home = mistaken
        for index in map(int, np.flatnonzero(frames)):
            spot = find_spot(read(index), near=home, loyalty=100, lobe_ratio=lobe_ratio)
            track[index] = spot if spot and home.distance(*spot.outline.centre) < 1 else None

    # With the beam blocked, uneven lighting is the only spot left.
    if per_frame.detected.any():
        lighting = per_frame.clipped(frame.shape[1::-1]) & (
            per_frame.radius > 3 * np.nanmedian(per_frame.radius)
        )
        for index in map(int, np.flatnonzero(lighting)):
            track[index] = None
    return track
