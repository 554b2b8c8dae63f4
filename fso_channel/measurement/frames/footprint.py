"""Which bright parts around a spot are the beam's own lobes, rings or fringes, and which are reflections."""

from typing import NamedTuple

import numpy as np

from fso_channel._checks import Floats
from fso_channel.measurement.frames.geometry import Ellipse, Mask, Patch, circle, second_moments
from fso_channel.measurement.frames.search import Blob

_HALF_HEIGHT = 0.56  # the second-moment radius of a Gaussian's upper half, over that of the whole
_FAINTEST = 0.04  # of the beam's peak
_BRIGHT_PART = 0.12  # more than a diffraction ring, and less than the ring of a radial mode
_GAUSSIAN_FLANKS = 1.22  # the area from 30 to 70 % of the peak, over the area above half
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
                widening = (np.log(0.5) / np.log(fraction)) ** 0.5
                half_width = widening * _depth(mask)
                parts.append(_Part(mask, height, _outline(patch, light, mask), widening, half_width))
                taken |= mask
                break
            if height / 4 < 5 * noise:
                break
        unseen &= ~mask
    return parts


def _is_curved(part: _Part, block: int) -> bool:
    return bool(part.outline.principal_radii[0] * part.widening > 1.4 * part.half_width * block)


def _wings(part: _Part, block: int) -> Floats:
    own = part.outline.shape * part.widening**2
    if _is_curved(part, block):  # a ring falls off over its thickness, whatever its diameter
        own = (part.half_width * block) ** 2 * np.eye(2)
    return own * (_HALF_HEIGHT**-2 - 1)


def _join(parts: list[_Part], first: int, lobe_ratio: float) -> tuple[list[int], bool]:
    """The parts that make one beam with `first`, and whether any was joined for its brightness alone."""
    from scipy import ndimage

    joined, lobed = [first], False
    for index in joined:  # which grows
        own, left = parts[index], [other for other in range(len(parts)) if other not in joined]
        if not left:
            break
        gaps = ndimage.distance_transform_edt(~own.mask)
        length = own.outline.principal_radii[1] * own.widening / _HALF_HEIGHT
        for other in left:
            part = parts[other]
            if gaps[part.mask].min() - 1 > _LOBE_GAP * max(own.half_width, part.half_width):
                continue
            # Rings and fringes lie closer than a copy of the beam could without merging into it.
            nested = np.linalg.norm(part.outline.centre - own.outline.centre) < 1.5 * length
            if nested or part.height >= lobe_ratio * own.height:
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
    # A flat floor would leave steps on a slope.
    light -= np.median(light[:, -1] - light[:, 0]) * np.linspace(0, 1, light.shape[1])
    light -= np.median(light[-1] - light[0]) * np.linspace(0, 1, light.shape[0])[:, None]
    light -= ndimage.grey_opening(light, 2 * int(2 * radius + 1) + 1)
    return light - min(np.median(light), 3 * noise), noise  # the floor lies under the noise


def _in_patch(patch: Patch, blob: Blob, noise: float, lobe_ratio: float) -> Footprint | None:
    from scipy import ndimage

    light, noise = _relief(patch, blob, noise)
    at_blob = circle(blob.centre, blob.radius).distance(patch.x, patch.y)
    height = light[at_blob <= max(1.5, at_blob.min())].max()
    if not height > 0:
        return None
    parts = _parts(patch, light, min(max(_FAINTEST * height, 7 * noise), height), noise)
    if not parts:
        return None
    claims = [np.sum(light[part.mask] * np.exp(-(at_blob[part.mask] ** 2))) for part in parts]
    joined, lobed = _join(parts, int(np.argmax(claims)), lobe_ratio)
    beam = np.any([parts[index].mask for index in joined], axis=0)
    core, height = _outline(patch, light, beam), light[beam].max()

    powers = [light[parts[index].mask].sum() for index in joined]
    wings = np.average([_wings(parts[index], patch.block) for index in joined], axis=0, weights=powers)
    bright = [parts[index] for index in joined if parts[index].height > _BRIGHT_PART * height]
    divided = len(bright) > 1 or any(_is_curved(part, patch.block) for part in bright)
    if not divided:  # a flat top has steep flanks, and short wings
        around = light[core.distance(patch.x, patch.y) < 2] / height
        flanks = np.count_nonzero((around > 0.3) & (around < 0.7)) / beam.sum()
        wings *= np.clip(flanks / _GAUSSIAN_FLANKS, 0.1, 1)

    usable, others = np.ones(light.shape, bool), []
    strays = [part for index, part in enumerate(parts) if index not in joined]
    from_beam = ndimage.distance_transform_edt(~beam) if strays else None
    for part in strays:
        if core.distance(*part.outline.centre) < 1.2:  # among the lobes
            continue
        usable &= ndimage.distance_transform_edt(~part.mask) > np.minimum(2.5 * part.half_width, from_beam)
        # What runs out of the patch may be a streak or the background. If it is a spot, the search has it.
        if not (part.mask[[0, -1]].any() or part.mask[:, [0, -1]].any()):
            others.append(Blob(part.outline.centre, part.outline.radii.mean(), part.height / height))
    return Footprint(patch, core, wings, height, usable, others, divided, lobed)


def find_footprint(image: np.ndarray, blob: Blob, noise: float, lobe_ratio: float) -> Footprint | None:
    """The beam of which `blob` is the whole or a part, in a patch that has room for its surroundings.

    Args:
        noise: Of one pixel.
        lobe_ratio: A neighbour at least this bright is a lobe, and a fainter one a reflection.
    """
    room, thickness, found = circle(blob.centre, max(5 * blob.radius, 12)), blob.radius / 2, None
    for _ in range(5):
        window = room.window(image.shape)
        block = max(round(thickness / 3), int(image[window].size ** 0.5 / 100), 1)
        patch = Patch(image, window, block)
        if min(patch.values.shape) < 5 or not (
            found := _in_patch(patch, blob, noise / patch.block, lobe_ratio)
        ):
            break
        needed = found.aperture().scaled(1.55).window(image.shape)
        roomy = all(
            has.start <= n.start and n.stop <= has.stop for has, n in zip(window, needed, strict=True)
        )
        thickness = min(found.core.principal_radii[0], 1.3 * np.linalg.eigvalsh(found.wings)[0] ** 0.5)
        if roomy and patch.block <= max(thickness / 1.8, 1):
            break
        room = found.aperture().scaled(2.1)
    return found
