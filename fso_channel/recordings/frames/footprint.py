"""On the way from frames to a record, this tells a beam's lobes, rings and fringes from the reflections
around it.
"""

from typing import NamedTuple

import numpy as np

from fso_channel.recordings.frames.background import lower_surface
from fso_channel.recordings.frames.geometry import Ellipse, Mask, Patch, bounded, circle, second_moments
from fso_channel.recordings.frames.search import Blob
from fso_channel.support.checks import Floats

_HALF_HEIGHT = 0.56  # the second-moment radius of a Gaussian's upper half, over that of the whole
_FAINTEST = 0.04  # of the beam's peak
_BRIGHT_PART = 0.12  # more than a diffraction ring, and less than the ring of a radial mode
_WINGS_OVER_FLANKS = 2.38  # in a Gaussian's shape: all under half height, over the part from 20 to 50 %
_RIDGE = 0.1  # of the peak. Two spots that are not lobes have under 0.04 between them
_MAX_PEAKS = 80
_LOBE_GAP = 2.8  # half-widths. A mode's lobes and rings are about two apart


class Footprint(NamedTuple):
    """The beam's parts above half of their own height.

    Attributes:
        core: Their second moments.
        wings: What the light under half height adds to the shape of `core`, if it falls off as a Gaussian.
        height: Their peak over the background.
        usable: The blocks of `patch` that no other spot lights.
        others: The other spots in `patch`, with heights as fractions of the beam's.
        divided: It is hollow, or has several bright parts.
        lobed: A part was joined because it is about as bright as its neighbour.
    """

    patch: Patch
    core: Ellipse
    wings: Floats
    height: float
    usable: Mask
    others: list[Blob]
    divided: bool
    lobed: bool

    def aperture(self, wings: Floats | None = None) -> Ellipse:
        """All but a thousandth of the light: 1.8 radii of a Gaussian beam, and 1.4 of a thin ring."""
        wings = self.wings if wings is None else wings
        return Ellipse(self.core.centre, 1.8 * self.core.shape + 4 * wings + self.patch.block**2 * np.eye(2))


class _Part(NamedTuple):
    mask: Mask
    height: float
    outline: Ellipse
    widening: float  # its width at half height, over the width of `mask`
    half_width: float  # in blocks, where it is thickest
    curved: bool
    length: float  # its longer 1/e² radius

    @property
    def cut(self) -> bool:
        """By the edge of the patch."""
        return bool(self.mask[[0, -1]].any() or self.mask[:, [0, -1]].any())


def _outline(patch: Patch, light: Floats, mask: Mask) -> Ellipse:
    outline = second_moments(light[mask], patch.x[mask], patch.y[mask], patch.block**2 / 12)
    assert outline is not None  # the light in a part is positive
    return outline


def _depth(mask: Mask) -> float:
    from scipy import ndimage

    box = mask[mask.any(axis=1)][:, mask.any(axis=0)]
    framed = np.zeros(np.add(box.shape, 2), bool)
    framed[1:-1, 1:-1] = box
    return float(ndimage.distance_transform_edt(framed).max())


def _part(patch: Patch, light: Floats, mask: Mask, fraction: float) -> _Part:
    """From the blocks above `fraction` of its peak."""
    height, outline = light[mask].max(), _outline(patch, light, mask)
    widening = (np.log(0.5) / np.log(fraction)) ** 0.5
    half_width = widening * _depth(mask)
    width, length = widening * outline.principal_radii
    curved = width > 1.4 * half_width * patch.block
    # A Gaussian's upper half averages 0.72 of its peak. A ring or a flat top has little more than that half.
    fullness = 1 if curved else light[mask].mean() / height if fraction == 0.5 else 0
    length *= np.interp(fullness, [0.76, 0.88], [1 / _HALF_HEIGHT, 1.15])
    return _Part(mask, height, outline, widening, half_width, curved, length)


def _parts(patch: Patch, light: Floats, least: float, noise: float) -> list[_Part]:
    """The peaks that a valley parts from every higher one, highest first."""
    from scipy import ndimage

    unseen = (light == ndimage.maximum_filter(light, 3)) & (light >= least)
    parts: list[_Part] = []
    taken = np.zeros(light.shape, bool)
    for _ in range(_MAX_PEAKS):
        if not unseen.any():
            break
        peak = np.unravel_index(np.where(unseen, light, 0).argmax(), light.shape)
        height = light[peak]
        for fraction in (0.5, 0.75):
            labels, _ = ndimage.label(light > fraction * height)
            mask = labels == labels[peak]
            if light[mask].max() <= height and not taken[mask].any():
                parts.append(_part(patch, light, mask, fraction))
                taken |= mask
                break
            if height / 4 < 5 * noise:
                break
        unseen &= ~mask
    return parts


def _wings(part: _Part, block: int) -> Floats:
    core_shape = part.outline.shape * part.widening**2
    if part.curved:  # a ring falls off over its thickness, whatever its diameter
        core_shape = (part.half_width * block) ** 2 * np.eye(2)
    return core_shape * (_HALF_HEIGHT**-2 - 1)


def _is_background(part: _Part, main: _Part) -> bool:
    """A fringe or a streak: it is faint, runs on out of the patch, and does not circle the beam."""
    circles = part.curved and np.linalg.norm(part.outline.centre - main.outline.centre) < main.length / 2
    return bool(
        part.height < main.height / 4 and part.length > 3.5 * main.length and part.cut and not circles
    )


def _join(parts: list[_Part], light: Floats, lobe_ratio: float) -> tuple[list[int], bool]:
    """The parts that make one beam with the first, and whether any was joined for its brightness alone."""
    from scipy import ndimage

    joined, lobed = [0], False
    ridges, _ = ndimage.label(light > _RIDGE * parts[0].height)
    own_ridge = ridges == ridges[parts[0].mask].max()
    for index in joined:  # which grows
        current_part, left = parts[index], [other for other in range(len(parts)) if other not in joined]
        if not left:
            break
        gaps = ndimage.distance_transform_edt(~current_part.mask)
        for other in left:
            part = parts[other]
            if gaps[part.mask].min() - 1 > _LOBE_GAP * max(current_part.half_width, part.half_width):
                # The bright arcs of an uneven ring lie far apart, but its dim ones join them.
                if part.height >= lobe_ratio * parts[0].height and own_ridge[part.mask].all():
                    joined.append(other)
                continue
            # Rings and fringes lie closer than a copy of the beam could without merging into it.
            nested = (
                np.linalg.norm(part.outline.centre - current_part.outline.centre) < 1.5 * current_part.length
            )
            if nested or part.height >= lobe_ratio * current_part.height:
                joined.append(other)
                lobed |= not nested
    return joined, lobed


def _relief(patch: Patch, blob: Blob, noise: float) -> tuple[Floats, float]:
    """The smoothed light over a floor that follows all that is much wider than `blob`, and its noise."""
    from scipy import ndimage

    radius = blob.radius / patch.block
    smoothing = max(min(6 * noise / blob.height, radius / 2.5), radius / 7, 0.6)
    light = ndimage.gaussian_filter(patch.values, smoothing, truncate=3)
    noise /= 3.3 * smoothing
    outside = circle(blob.centre, 2 * blob.radius).distance(patch.x, patch.y) > 1
    # Lighting curves over the whole frame. Around a small spot a curve would follow the beam's outer rings.
    curved = blob.radius > patch.frame_size / 16 and outside.mean() > 0.4
    light -= lower_surface(light, outside if curved else None)
    light -= ndimage.grey_opening(light, 2 * int(2 * radius + 1) + 1)
    return light - min(np.median(light), 3 * noise), noise  # the floor lies under the noise


def _in_patch(
    patch: Patch, blob: Blob, noise: float, lobe_ratio: float, thin_lines: bool
) -> Footprint | None:
    from scipy import ndimage

    light, noise = _relief(patch, blob, noise)
    if not thin_lines:
        light = ndimage.grey_opening(light, 2 * max(round(blob.radius / patch.block / 2), 2) + 1)
    at_blob = circle(blob.centre, blob.radius).distance(patch.x, patch.y)
    height = light[at_blob <= max(1.5, at_blob.min())].max()
    if not height > 0:
        return None
    parts = _parts(patch, light, min(max(_FAINTEST * height, 7 * noise), height), noise)
    if not parts:
        return None
    claims = [np.sum(light[part.mask] * np.exp(-(at_blob[part.mask] ** 2))) for part in parts]
    main = parts.pop(int(np.argmax(claims)))
    parts = [main, *(part for part in parts if not _is_background(part, main))]
    joined, lobed = _join(parts, light, lobe_ratio)
    beam = np.any([parts[index].mask for index in joined], axis=0)
    core, height = _outline(patch, light, beam), light[beam].max()

    powers = [light[parts[index].mask].sum() for index in joined]
    wings = np.average([_wings(parts[index], patch.block) for index in joined], axis=0, weights=powers)
    bright = [parts[index] for index in joined if parts[index].height > _BRIGHT_PART * height]
    divided = len(bright) > 1 or any(part.curved for part in bright)

    usable, others = np.ones(light.shape, bool), []
    strays = [part for index, part in enumerate(parts) if index not in joined]
    from_beam = ndimage.distance_transform_edt(~beam) if strays else 0
    for part in strays:
        if core.distance(*part.outline.centre) < 1.2:  # among the lobes
            continue
        usable &= ndimage.distance_transform_edt(~part.mask) > np.minimum(2.5 * part.half_width, from_beam)
        # What runs out of the patch may be a streak or the background. If it is a spot, the search has it.
        if not part.cut:
            others.append(Blob(part.outline.centre, part.outline.radii.mean(), part.height / height))
    if not divided:  # its own flanks tell: steep for a flat top, and long under fringes
        flanks = usable & (light > 0.2 * height) & (core.distance(patch.x, patch.y) < 3.5)
        added = _outline(patch, light, flanks).shape - core.shape
        wings = bounded(_WINGS_OVER_FLANKS * added, wings, 0.1, 2.5)
    return Footprint(patch, core, wings, height, usable, others, divided, lobed)


def _with_room(
    image: np.ndarray, blob: Blob, noise: float, lobe_ratio: float, thin_lines: bool
) -> Footprint | None:
    """Cut patches until one holds the beam and its surroundings, in fine enough blocks."""
    room, thickness, footprint = circle(blob.centre, max(5 * blob.radius, 12)), blob.radius / 2, None
    for _ in range(5):
        window = room.window(image.shape)
        block = max(round(thickness / 3), int(image[window].size ** 0.5 / 100), 1)
        patch = Patch(image, window, block)
        if min(patch.values.shape) < 5 or not (
            footprint := _in_patch(patch, blob, noise / patch.block, lobe_ratio, thin_lines)
        ):
            break
        needed = footprint.aperture().scaled(1.55).window(image.shape)
        roomy = all(
            has.start <= n.start and n.stop <= has.stop for has, n in zip(window, needed, strict=True)
        )
        thickness = min(
            footprint.core.principal_radii[0], 1.3 * np.linalg.eigvalsh(footprint.wings)[0] ** 0.5
        )
        if roomy and patch.block <= max(thickness / 1.8, 1):
            break
        room = footprint.aperture().scaled(2.1)
    return footprint


def find_footprint(image: np.ndarray, blob: Blob, noise: float, lobe_ratio: float) -> Footprint | None:
    """The beam of which `blob` is the whole or a part.

    Args:
        noise: Of one pixel.
        lobe_ratio: A neighbour at least this bright is a lobe, and a fainter one a reflection.
    """
    footprint = _with_room(image, blob, noise, lobe_ratio, thin_lines=True)
    if footprint:
        width, length = footprint.core.principal_radii
        if length > 3 * max(width, blob.radius):  # blooming or a hot column may have passed for the beam
            compact = _with_room(image, blob, noise, lobe_ratio, thin_lines=False)
            if compact and compact.core.principal_radii[1] < length / 2:
                return compact
    return footprint
