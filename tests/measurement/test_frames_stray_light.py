"""Beams among the things that labs have. The right answer is that of the clean beam, or of scipy's fit."""

import io
import re

import numpy as np
import pytest
from PIL import Image
from scipy import optimize, special

from fso_channel import measure_frames

Y, X = np.mgrid[:150, :200]
CENTRE = (108.3, 69.6)


def spot(x=CENTRE[0], y=CENTRE[1], radius=10.0):
    return np.exp(-2 * ((X - x) ** 2 + (Y - y) ** 2) / radius**2)


def turned(degrees, x=CENTRE[0], y=CENTRE[1]):
    place = (X - x + 1j * (Y - y)) * np.exp(-1j * np.radians(degrees))
    return place.real, place.imag


def streak(degrees, width=8):
    return np.exp(-2 * turned(degrees)[1] ** 2 / width**2)


def hot_pixels():
    rng, hot = np.random.default_rng(5), np.zeros(X.shape)
    hot[rng.integers(0, 150, 60), rng.integers(0, 200, 60)] = rng.uniform(1, 15, 60)
    hot[20:24, 30:34], hot[72:74, 113:115], hot[60:63, 90:93] = 15, 8, rng.uniform(5, 12, (3, 3))
    return hot


def camera(light, seed=0):
    return (200 * light + np.random.default_rng(seed).normal(50, 1, light.shape)).round().astype(np.uint16)


def moments(light):
    centroid = [np.average(axis, weights=light) for axis in (X, Y)]
    variances = [np.average((axis - c) ** 2, weights=light) for axis, c in zip((X, Y), centroid, strict=True)]
    return centroid, 2 * np.sqrt(variances)


def gaussian_fit(image):
    """The centre and rms radius of an elliptical Gaussian on a constant, over the whole image."""
    y, x = (axis[::3, ::3].ravel() for axis in np.indices(image.shape))
    values = image[::3, ::3].ravel().astype(float)

    def model(_, height, x0, y0, a, b, angle, level):
        place = (x - x0 + 1j * (y - y0)) * np.exp(1j * angle)
        return level + height * np.exp(-2 * (place.real**2 / a**2 + place.imag**2 / b**2))

    start = [values.max(), x[values.argmax()], y[values.argmax()], 60, 70, 0, 0]
    best, _ = optimize.curve_fit(model, None, values, start)
    return best[1:3], np.hypot(*best[3:5]) / 2**0.5


STRAY = {
    "vertical streak": 0.02 * streak(90),
    "horizontal streak": 0.15 * streak(0),
    "diagonal streak": 0.1 * streak(33, 4),
    "one-sided streak": 0.1 * streak(90) * special.expit((Y - CENTRE[1]) / 3),
    "crossed streaks": 0.05 * (streak(45, 3) + streak(135, 3)),
    "vignetting": 0.5 / (1 + ((X - 100) ** 2 + (Y - 75) ** 2) / 150**2) ** 2,
    "glow in a corner": 0.5 * spot(0, 0, 150),
    "halo": 0.05 * spot(radius=60),
    "pedestal": 0.03 * (spot(radius=60) > 0.1),
    "near reflection": 0.3 * spot(140, 85, 8),
    "far reflection": 0.5 * spot(30, 120, 8),
    "hot pixels": hot_pixels(),
}
STRAY["several"] = sum(
    STRAY[name] for name in ("diagonal streak", "vignetting", "far reflection", "hot pixels")
)

U, V = (axis / 9 for axis in turned(25))
R2 = U**2 + V**2
BEAMS = {
    "elliptical": np.exp(-2 * (U**2 / 3 + V**2 * 2)),
    "LG01": R2 * np.exp(-2 * R2),
    "LG04": R2**4 * np.exp(-4 * R2),
    "HG10": U**2 * np.exp(-2 * R2),
    "HG21": (8 * U**2 - 2) ** 2 * V**2 * np.exp(-2 * R2),
    "top hat": 1.0 * (R2 < 2.5),
}


@pytest.mark.parametrize("stray", STRAY)
@pytest.mark.parametrize("radius", [3, 10])
def test_a_spot_keeps_its_size_and_place(stray, radius):
    found = measure_frames(camera(spot(radius=radius) + STRAY[stray]))
    assert found.radii[0] == pytest.approx([radius] * 2, rel=0.04)
    assert found.centroids[0] == pytest.approx(CENTRE, abs=0.03 * radius)
    assert not found.clipped[0]
    assert not found.saturated[0]


@pytest.mark.parametrize("stray", STRAY)
@pytest.mark.parametrize("name", BEAMS)
def test_other_beams_keep_their_second_moments(name, stray):
    centroid, radii = moments(BEAMS[name])
    found = measure_frames(camera(BEAMS[name] / BEAMS[name].max() + STRAY[stray]))
    assert found.radii[0] == pytest.approx(radii, rel=0.05)
    assert found.centroids[0] == pytest.approx(centroid, abs=0.04 * radii.mean())


@pytest.mark.parametrize("waist", [7, 9, 12.5, 16])
def test_the_ring_of_a_radial_mode_is_beam(waist):
    squared = R2 * (9 / waist) ** 2
    found = measure_frames(camera((1 - 2 * squared) ** 2 * np.exp(-2 * squared) + X / 1000))
    assert found.beam_radius == pytest.approx(waist * 3**0.5, rel=0.03)  # w √(2p + l + 1)


def test_the_rings_of_an_airy_pattern_are_not():
    phase = 3.8317 * np.sqrt(R2)
    airy = measure_frames(camera((2 * special.j1(phase) / phase) ** 2))
    assert airy.beam_radius == pytest.approx(9 * 0.84 / 1.22, rel=0.05)  # 0.84 λN, with the null at 1.22 λN


def compressed(light):
    file = io.BytesIO()
    Image.fromarray(camera(light).clip(0, 255).astype(np.uint8)).save(file, "jpeg", quality=50)
    return np.asarray(Image.open(file))


@pytest.mark.parametrize(
    ("frame", "tolerance"),
    [
        (camera(3 * spot() + STRAY["vertical streak"]).clip(0, 255).astype(np.uint8), 0.02),
        (camera(3 * spot() + streak(90, 2)).clip(0, 255).astype(np.uint8), 0.06),
        ((camera(spot() + 0.1 * streak(0)) - 58.0).clip(0, 255).astype(np.uint8), 0.06),
        (compressed(spot() + STRAY["halo"]), 0.03),
        (camera(spot() * (1 + 0.5 * np.cos(turned(60)[0])) + STRAY["halo"]), 0.05),
        (camera(spot() + (X == 115)), 0.02),
    ],
    ids=["saturated", "blooming", "clipped black", "JPEG", "fringes", "hot column"],
)
def test_what_the_camera_does_to_a_spot(frame, tolerance):
    found = measure_frames(frame)
    assert found.beam_radius == pytest.approx(10, rel=tolerance)
    assert found.centroids[0] == pytest.approx(CENTRE, abs=0.3)


@pytest.mark.parametrize(("x", "radius", "clipped"), [(5.2, 10, True), (17, 10, False), (100, 70, True)])
def test_an_edge_does_not_shrink_a_spot(x, radius, clipped):
    found = measure_frames(camera(spot(x, radius=radius) + X / 2000))
    assert [*found.centroids[0], *found.radii[0]] == pytest.approx(
        [x, CENTRE[1], radius, radius], abs=0.02 * radius
    )
    assert found.clipped[0] == clipped


def test_a_tight_focus_is_no_hot_pixel_wherever_it_falls():
    places = [(100 + x, 70 + y) for x in (0, 0.25, 0.5) for y in (0, 0.25, 0.5)]
    found = measure_frames([camera(spot(*place, 1.4) + 5 * (spot(30, 30, 2) > 0.3)) for place in places])
    assert found.centroids == pytest.approx(np.array(places), abs=0.03)
    assert found.radii == pytest.approx(1.4, rel=0.03)


def test_disagreement_and_second_spots_are_told():
    def said(light):
        found = measure_frames(camera(light / light.max()))
        return " ".join(found.warnings), " ".join(found.notes)

    assert said(spot())[0] == said(BEAMS["elliptical"])[0] == ""
    assert "10 px by a Gaussian fit, which was taken" in said(spot() + STRAY["vertical streak"])[0]
    assert "streak" in said(spot() + STRAY["vertical streak"])[0]
    assert "not one Gaussian spot" in said(BEAMS["LG01"])[0]
    for beam in (spot(), BEAMS["LG04"] / BEAMS["LG04"].max()):
        share = re.search(r"second spot.* (\d+)% as bright", said(beam + STRAY["far reflection"])[0])
        assert int(share[1]) == pytest.approx(50, abs=10)
    assert "(140, 85)" in said(spot() + STRAY["near reflection"])[0]
    assert "second spot" in said(spot() + 0.1 * spot(30, 120))[1]
    for stray in ("horizontal streak", "diagonal streak", "vignetting", "halo", "hot pixels"):
        assert "second spot" not in "".join(said(spot() + STRAY[stray]))


PATH = CENTRE + np.random.default_rng(7).normal(0, 1.5, (24, 2))
SWING = np.sin(np.arange(24))
SERIES = {
    "a streak that comes and goes": lambda k, x, y: spot(x, y) + 0.1 * (k % 2) * streak(90) * (y < Y),
    "a neighbour as bright as a lobe at times": lambda k, x, y: (
        spot(x, y) + (0.52 + 0.15 * SWING[k]) * spot(x + 24, y)
    ),
    "a fade under a fixed reflection": lambda k, x, y: (
        (0.1 if k % 6 == 0 else 1) * spot(x, y) + 0.4 * spot(30, 120)
    ),
    "a top that is flat at times": lambda k, x, y: (
        np.exp(-2 * (np.hypot(X - x, Y - y) / 10) ** (3 + SWING[k])) + STRAY["halo"]
    ),
}


@pytest.mark.parametrize("name", SERIES)
def test_a_series_gains_no_false_wander(name):
    found = measure_frames([camera(SERIES[name](k, *place), seed=k) for k, place in enumerate(PATH)])
    assert found.centroids == pytest.approx(PATH, abs=0.3)


def test_unequal_lobes_stay_one_beam_throughout():
    lobes = [BEAMS["HG10"] * np.where(U > 0, 1, 0.7 + 0.2 * swing) for swing in SWING]
    found = measure_frames([camera(5 * light + STRAY["vignetting"], seed=k) for k, light in enumerate(lobes)])
    assert found.centroids == pytest.approx(np.array([moments(light)[0] for light in lobes]), abs=0.2)


@pytest.mark.parametrize("stray", ["far reflection", "vignetting"])
def test_a_blocked_beam_is_a_gap(stray):
    frames = [camera((k != 3) * spot(*place) + STRAY[stray], seed=k) for k, place in enumerate(PATH[:8])]
    assert np.flatnonzero(measure_frames(frames).empty).tolist() == [3]


@pytest.mark.parametrize("smear", [0, 0.05])
def test_real_frames_agree_with_a_gaussian_fit(measured, smear):
    for path in (min((measured / "beam_frames").iterdir()), measured / "astigmatic_beam.tif"):
        with Image.open(path) as image:
            pixels = np.asarray(image.convert("L") if image.mode == "RGBA" else image).astype(float)
        pixels += smear * pixels.max() * pixels.sum(axis=0) / pixels.sum(axis=0).max()
        (centre, radius), found = gaussian_fit(pixels), measure_frames(pixels)
        assert found.beam_radius == pytest.approx(radius, rel=0.15)
        assert np.linalg.norm(found.centroids[0] - centre) < 0.1 * radius


@pytest.mark.parametrize(("charge", "arcs", "depth"), [(5, 2, 0.5), (8, 2, 0.75), (12, 3, 0.5)])
def test_an_uneven_ring_is_one_beam(charge, arcs, depth):
    x, y = turned(20)
    square = (x**2 + y**2) / 100
    ring = square**charge * np.exp(-2 * square) * (1 + depth * np.cos(arcs * np.arctan2(y, x)))
    measured = measure_frames(np.array([camera(ring / ring.max(), seed) for seed in range(2)]))
    assert measured.beam_radius == pytest.approx(10 * (charge + 1) ** 0.5, rel=0.05)
    assert np.abs(measured.centroids - CENTRE).max() < 0.5
