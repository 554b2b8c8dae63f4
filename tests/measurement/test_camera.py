import contextlib
import io
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import fso_channel as fso

X, Y = np.meshgrid(np.arange(160), np.arange(120))


def beam(x=70.3, y=55.6, peak=180, noise=1.0, seed=0):
    light = peak * np.exp(-2 * ((X - x) ** 2 / 12**2 + (Y - y) ** 2 / 8**2))
    return (
        np.clip(light + 20 + np.random.default_rng(seed).normal(0, noise, X.shape), 0, 255)
        .round()
        .astype(np.uint8)
    )


def test_noise_and_an_offset_do_not_bias_the_moments():
    found = fso.measure_frames(np.array([beam(noise=3, seed=seed) for seed in range(100)]))
    assert found.centroids.mean(axis=0) == pytest.approx([70.3, 55.6], abs=0.06)
    assert found.radii.mean(axis=0) == pytest.approx([12, 8], rel=0.02)
    assert not found.warnings


@pytest.mark.parametrize("mode", ["L", "P", "RGB", "RGBA", "LA", "16"])
@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_every_kind_of_image_reads_alike(mode, suffix, tmp_path):
    image = (
        Image.fromarray(beam().astype(np.uint16) * 16)
        if mode == "16"
        else Image.fromarray(beam()).convert(mode)
    )
    image.save(tmp_path / f"a.{suffix}")
    assert fso.measure_frames(tmp_path / f"a.{suffix}").radii == pytest.approx(
        fso.measure_frames(beam()).radii
    )


def test_a_folder_is_read_in_natural_order_with_its_dropped_frames(tmp_path):
    for number in (8, 9, 10, 12):
        Image.fromarray(beam(x=5 * number + 20)).save(tmp_path / f"cam2-{9000 + 3 * number}-{number}.png")
    (tmp_path / "Thumbs.db").write_bytes(b"x")
    (tmp_path / "._cam2-1-1.png").write_bytes(b"x")
    found = fso.measure_frames(tmp_path)
    assert found.centroids[:, 0] == pytest.approx([60, 65, 70, np.nan, 80], abs=0.2, nan_ok=True)
    assert "1 frames are missing" in found.warnings[0]
    Image.fromarray(beam(peak=0)).save(tmp_path / "background.png")
    with pytest.raises(fso.InputError, match=r"background\.png"):
        fso.measure_frames(tmp_path)


def test_bad_frames_of_a_stack_are_flagged(tmp_path):
    hot = beam()
    hot[5, 5] = 250
    first, *rest = map(Image.fromarray, [hot, beam(peak=600), beam(x=6), beam(peak=0), beam(peak=0, noise=0)])
    first.save(tmp_path / "s.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    found = fso.measure_frames(tmp_path / "s.tif")
    assert [np.flatnonzero(f).tolist() for f in (found.saturated, found.clipped, found.empty)] == [
        [1],
        [2],
        [3, 4],
    ]
    assert found.beam_radius == pytest.approx(104**0.5, rel=0.03)


def test_memory_does_not_grow_with_the_frames(tmp_path):
    peaks = []
    for count in (20, 20, 400):
        np.save(tmp_path / "f.npy", np.tile(beam(), (count, 1, 1)))
        tracemalloc.start()
        fso.measure_frames(tmp_path / "f.npy")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.02 * 380 * beam().nbytes


def test_a_huge_image_is_refused_before_it_is_unpacked(tmp_path):
    Image.new("1", (8000, 8000)).save(tmp_path / "a.png")
    with pytest.raises(fso.InputError, match="limits"):
        fso.measure_frames(tmp_path / "a.png")


@given(
    st.sampled_from(["png", "tiff", "bmp", "npy"]), st.integers(0, 300), st.binary(max_size=12), st.booleans()
)
def test_any_bytes_give_frames_or_a_clear_error(tmp_path_factory, kind, at, junk, cut):
    good = io.BytesIO()
    np.save(good, beam()[None]) if kind == "npy" else Image.fromarray(beam()).save(good, kind)
    path = tmp_path_factory.getbasetemp() / f"damaged.{kind}"
    path.write_bytes(good.getvalue()[:at] + junk + (b"" if cut else good.getvalue()[at + len(junk) :]))
    with contextlib.suppress(fso.InputError):
        assert fso.measure_frames(path).beam_radius > 0


def test_real_frames_agree_with_laserbeamsize(measured):
    import laserbeamsize

    paths = [*sorted((measured / "beam_frames").iterdir()), measured / "astigmatic_beam.tif"]
    folder, single = fso.measure_frames(measured / "beam_frames"), fso.measure_frames(paths[-1])
    ours = np.r_[np.c_[folder.centroids, folder.radii], np.c_[single.centroids, single.radii]]
    for path, (x, y, *radii) in zip(paths, ours, strict=True):
        with Image.open(path) as image:
            theirs = laserbeamsize.beam_size(
                np.asarray(image.convert("L") if image.mode == "RGBA" else image)
            )
        assert (x, y) == pytest.approx(theirs[:2], abs=0.5)
        assert np.hypot(*radii) == pytest.approx(np.hypot(*theirs[2:4]) / 2, rel=0.03)
