"""On the way from frames to a record, this picks the measure of the beam that stands for the series, and
reports where the measures disagree.

One measure serves every frame, since a change between them would look like wander.
"""

from collections.abc import Callable

import numpy as np

from fso_channel.recordings.frames.geometry import Mask
from fso_channel.recordings.frames.spot import GAUSSIAN_MISFIT
from fso_channel.recordings.frames.track import Outlines, Track

NAMES = {
    "gaussian": "a Gaussian fit",
    "moments": "second moments around the beam",
    "iso": "second moments in the ISO 11146 window",
}
_SHAPED_SHARE = 0.25  # moments suit a spot better than a Gaussian suits a ring, so a minority decides
_DISAGREEMENT = 0.1  # in radii, between two radii or two centroids
_BRIGHT_SECOND_SPOT = 0.25


def _differences(other: Outlines, taken: Outlines, frames: Mask) -> tuple[float, float]:
    """The median ratio of the radii less one, and the median distance between the centroids in radii."""
    radius = taken.radius[frames]
    apart = np.linalg.norm(other.centres - taken.centres, axis=1)[frames] / radius
    return float(np.median(other.radius[frames] / radius) - 1), float(np.median(apart))


def _iso_is_confirmed(track: Track, local: Outlines) -> bool:
    """Whether the wide window holds only the beam, in every frame."""
    iso, gaussian, frames = track.outlines["iso"], track.outlines["gaussian"], local.detected
    if not (iso.detected & gaussian.detected)[frames].all() or np.isfinite(track.second_spots).any():
        return False
    offsets, radius = (iso.centres - local.centres)[frames], np.median(local.radius[frames])
    added, wander = (np.sqrt(places.var(axis=0).sum()) for places in (offsets, local.centres[frames]))
    return bool(
        abs(_differences(iso, gaussian, frames)[0]) < 0.05
        and abs(_differences(iso, local, frames)[0]) < 0.12
        and np.linalg.norm(offsets, axis=1).max() < 0.08 * radius
        and added <= max(0.005 * radius, 0.15 * wander)
    )


def choose_measure(track: Track) -> str:
    detected = track.outlines["per_frame"].detected
    local = "moments" if track.flags["shaped"][detected].mean() > _SHAPED_SHARE else "gaussian"
    # A Gaussian fit is the least noisy measure of a Gaussian. Of any other beam, the standard's is preferred.
    distorted = np.median(track.misfits[detected]) > 2 * GAUSSIAN_MISFIT
    return "iso" if distorted and _iso_is_confirmed(track, track.outlines[local]) else local


def disagreeing(track: Track, measure: str, frames: Mask) -> list[str]:
    """The other measures that differ from `measure` in most of `frames`."""
    return [
        name
        for name in NAMES
        if (both := frames & track.outlines[name].detected).any()
        and max(np.abs(_differences(track.outlines[name], track.outlines[measure], both))) > _DISAGREEMENT
    ]


def _disagreement(track: Track, measure: str, other: str, frames: Mask) -> str:
    taken, rival = track.outlines[measure], track.outlines[other]
    frames = frames & rival.detected
    radius = np.median(taken.radius[frames])
    ratio, apart = _differences(rival, taken, frames)
    if other == "gaussian":
        reason = "The beam is not one Gaussian spot, as a fitted model's beam is"
    elif track.flags["saturated"][frames].mean() > 0.5:
        reason = "The beam saturates, so its true top is not seen"
    elif track.flags["streak"][frames].mean() > 0.5:
        reason = "A streak was removed from under the beam"
    else:
        reason = "A halo, an uneven background, a reflection, noise or the frame's edge can do this"
    return (
        f"The measures disagree: the radius is {radius:.3g} px by {NAMES[measure]}, which was taken, but "
        f"{radius * (1 + ratio):.3g} px by {NAMES[other]}, with centroids {apart * radius:.2g} px apart. {reason}."
    )


def remarks(
    track: Track, measure: str, frames: Mask, label: Callable[[int], str]
) -> tuple[list[str], list[str]]:
    """Notes and warnings. The measures are compared in `frames`, and `label` names a frame."""
    taken, notes = track.outlines[measure], list[str]()
    others = disagreeing(track, measure, frames)
    if "iso" in others and "moments" in others:  # they tell the same story
        others.remove("moments")
    warnings = [_disagreement(track, measure, other, frames) for other in others]

    def tally(marks: Mask) -> str:
        return f"{marks.sum():,} of {len(marks):,} frames; the first is {label(int(marks.argmax()))}"

    if (seconds := np.isfinite(track.second_spots[:, 0])).any():
        x, y, height = track.second_spots[seconds.argmax()]
        bright = np.nanmedian(track.second_spots[:, 2]) >= _BRIGHT_SECOND_SPOT
        (warnings if bright else notes).append(
            f"A second spot was ignored in {tally(seconds)}, where it is at ({x:.0f}, {y:.0f}) and about "
            f"{height:.0%} as bright as the beam."
        )
    if measure == "gaussian" and (shaped := track.flags["shaped"] & frames).any():
        warnings.append(f"The Gaussian fit is poor in {tally(shaped)}.")
    if (resized := np.abs(np.log2(taken.radius / np.median(taken.radius[frames]))) > 1).any():
        warnings.append(f"The radius is over twice or under half the usual one in {tally(resized)}.")
    return notes, warnings
