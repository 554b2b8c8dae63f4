"""On the way from frames to a record, this measures the beam in one frame, in every way. Which measure is
reported is settled for the whole series.
"""

from typing import NamedTuple

import numpy as np

from fso_channel.recordings.frames import sensor, widths
from fso_channel.recordings.frames.footprint import Footprint, find_footprint
from fso_channel.recordings.frames.geometry import Ellipse, Mask, binned
from fso_channel.recordings.frames.search import Blob, find_blobs

LOBE_RATIO = 0.6  # a neighbour this bright is a lobe of the beam, and a fainter one a reflection
GAUSSIAN_MISFIT = 0.04  # a beam with less is a Gaussian
_SECOND_SPOT = (0.05, 0.2)  # of the beam's height: for a small one, and for one as wide as uneven lighting
_MIN_RADIUS = 0.9  # pixels. Less is a warm pixel


class Spot(NamedTuple):
    """A measure that failed is None.

    Attributes:
        misfit: What the Gaussian fit leaves, as a fraction of the light's rms.
        shaped: A ring, lobes or a flat top, for which a Gaussian does not stand.
        lobed: It has parts that could also be two spots.
        second_spot: The highest that was left out, with its height as a fraction of the beam's.
    """

    gaussian: Ellipse | None
    moments: Ellipse | None
    iso: Ellipse | None
    misfit: float
    shaped: bool
    lobed: bool
    saturated: bool
    streak: bool
    second_spot: Blob | None

    @property
    def outline(self) -> Ellipse:
        """By the measure that suits this frame alone."""
        outline = self.moments if self.shaped else self.gaussian
        assert outline is not None
        return outline


def _is_shaped(
    fit: widths.GaussianFit | None, moments: Ellipse | None, divided: bool, saturated: bool
) -> bool:
    if fit is None or fit.broad_misfit > 0.4:
        return True
    if moments is None:
        return False
    if saturated and (fit.broad_misfit > 0.15 or fit.height > 100):  # the flanks alone are not a Gaussian's
        return True
    # Stray light widens the moments. Only a flat or hollow top makes them the narrower measure.
    flat = (fit.outline.principal_radii > 1.08 * moments.principal_radii).any()
    flat |= (fit.outline.radii > 1.08 * moments.radii).any()
    return bool((divided and fit.misfit > 0.2) or (flat and fit.misfit > 0.09))


def _at_ceiling(channels: list[np.ndarray], hot: Mask, footprint: Footprint, aperture: Ellipse) -> Mask:
    """The saturated pixels of the beam itself, in the window of the footprint's patch."""
    window, block = footprint.patch.window, footprint.patch.block
    in_beam = np.zeros(hot.shape, bool)
    in_beam[aperture.window(hot.shape)] = True
    in_beam = in_beam[window] & ~hot[window]
    usable = footprint.usable.repeat(block, axis=0).repeat(block, axis=1)
    in_beam[: usable.shape[0], : usable.shape[1]] &= usable
    return np.logical_or.reduce([sensor.saturated_pixels(channel[window], in_beam) for channel in channels])


def _second_spot(blobs: list[Blob], beam: Blob, outline: Ellipse, footprint: Footprint) -> Blob | None:
    widest = 2 * max(outline.radii.max(), beam.radius)  # a wider one is a glow in the background
    height = max(blob.height for blob in blobs if blob is beam or outline.distance(*blob.centre) < 1)
    height = max(height, 0.6 * footprint.height)  # the search sees that much of a spot, but less of a ring
    distant = [
        blob._replace(height=blob.height / height)
        for blob in blobs
        if blob.radius <= widest
        and not blob.at_edge
        and Ellipse(outline.centre, outline.shape + blob.radius**2 / 4 * np.eye(2)).distance(*blob.centre) > 2
    ]
    wide = footprint.patch.frame_size / 16
    spots = [
        blob for blob in footprint.others + distant if blob.height >= _SECOND_SPOT[int(blob.radius > wide)]
    ]
    return max(spots, key=lambda blob: blob.height, default=None)


def find_spot(
    frame: np.ndarray,
    near: Ellipse | None = None,
    loyalty: float = 1.5,
    lobe_ratio: float = LOBE_RATIO,
    always_iso: bool = True,
) -> Spot | None:
    """The beam in [rows, columns] or [rows, columns, channels], or None if none can be measured.

    Args:
        near: Where the beam is expected.
        loyalty: How many times as strong a spot elsewhere must be to be taken instead.
        lobe_ratio: A neighbour at least this bright is a lobe, and a fainter one a reflection.
        always_iso: Measure the ISO window of a Gaussian beam too, for which it only serves as a check.
    """
    channels = sensor.light_channels(frame)
    image = sensor.summed(channels)
    if image.dtype.kind == "f" and not np.isfinite(image).all():
        return None
    noise = sensor.pixel_noise(image, whole_counts=frame.dtype.kind in "ui")
    hot = sensor.repair_hot_pixels(image, noise)
    if not (blobs := find_blobs(image, noise)):
        return None
    size = min(image.shape)
    blob = max(blobs, key=lambda b: b.score(size) * (loyalty if near and near.distance(*b.centre) < 1 else 1))
    if not (footprint := find_footprint(image, blob, noise, lobe_ratio)):
        return None
    patch, cleaned = footprint.patch, widths.local_moments(footprint, noise)

    at_ceiling = _at_ceiling(channels, hot, footprint, cleaned.aperture)
    saturated = bool(at_ceiling.any())
    fit = widths.fit_gaussian(footprint, cleaned, binned(at_ceiling, patch.block) > 0)

    shaped = _is_shaped(fit, cleaned.moments, footprint.divided, saturated)
    gaussian = fit.outline if fit else None
    outline = cleaned.moments if shaped else gaussian
    if outline is None or outline.radii.max() < _MIN_RADIUS or cleaned.aperture.distance(*outline.centre) > 1:
        return None
    misfit = fit.broad_misfit if fit else 1.0
    return Spot(
        gaussian,
        cleaned.moments,
        widths.iso_moments(image, outline) if always_iso or misfit > GAUSSIAN_MISFIT else None,
        misfit,
        shaped,
        footprint.lobed,
        saturated,
        cleaned.streak,
        _second_spot(blobs, blob, outline, footprint),
    )
