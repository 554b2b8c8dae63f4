import io
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from fso_channel import InputError
from fso_channel.recordings.frames import is_frames, measure_frames

Y, X = np.mgrid[:120, :160]
TRUTH = [70.3, 55.6, 12, 8]


def light(x=70.3, y=55.6, peak=180.0):
    return peak * np.exp(-2 * ((X - x) ** 2 / 12**2 + (Y - y) ** 2 / 8**2))


def beam(noise=0.5, seed=0, top=255, **shape):
    frame = light(**shape) + 20 + np.random.default_rng(seed).normal(0, noise, X.shape)
    return frame.clip(0, top).round().astype(np.uint8 if top == 255 else np.uint16)


def rows(source):
    found = measure_frames(source)
    return np.c_[found.centroids, found.radii]


def save_series(folder, names):
    for index, name in enumerate(names):
        Image.fromarray(beam(x=50 + 5 * index)).save(folder / name)


@pytest.mark.parametrize("slope", [0, 0.1])
def test_noise_an_offset_and_a_slope_leave_no_bias(slope):
    found = rows(light() + 500 + slope * (X - Y) + np.random.default_rng(1).normal(0, 2, (100, *X.shape)))
    error = found.std(axis=0) / len(found) ** 0.5
    assert (error < 0.06).all()
    assert (np.abs(found.mean(axis=0) - TRUTH) < 3.5 * error).all()


@pytest.mark.parametrize("radius", [1.5, 2.5])
def test_a_tight_focus_on_a_large_sensor_is_found(radius):
    y, x = np.ogrid[:480, :640]
    spot = 200 * np.exp(-2 * ((x - 300.3) ** 2 + (y - 220.6) ** 2) / radius**2)
    found = measure_frames(spot + np.random.default_rng(3).normal(50, 2, (12, 480, 640)))
    assert found.centroids == pytest.approx(np.tile([300.3, 220.6], (12, 1)), abs=0.4)
    assert found.beam_radius == pytest.approx(radius, rel=0.15)


def test_a_hot_pixel_and_a_glint_are_not_the_beam():
    frame = beam(peak=1800, top=65535) + light(x=140, y=105, peak=400).astype(np.uint16)
    frame[10, 20] = 65535
    assert rows(frame)[0] == pytest.approx(TRUTH, abs=0.06)
    assert not measure_frames(frame).warnings


@pytest.mark.parametrize("mode", ["L", "P", "LA", "RGB", "RGBA", "I;16"])
@pytest.mark.parametrize("name", ["a.png", "a.tif", "lzw.tif"])
def test_every_kind_of_image_reads_alike(mode, name, tmp_path):
    image = Image.fromarray(beam()).convert(mode)
    if "A" in mode:
        image.putalpha(Image.fromarray(beam(x=30)))
    image.save(tmp_path / name, **({"compression": "tiff_lzw"} if "lzw" in name else {}))
    assert rows(tmp_path / name) == pytest.approx(rows(beam()))


def test_16_bit_colour_keeps_its_low_byte_or_is_refused(tmp_path):
    frame = np.dstack([beam(peak=900, top=1023)] * 3)
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", 160, 120, 16, 2, 0, 0, 0),
        b"IDAT" + zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in frame)),
        b"IEND",
    ]
    body = b"".join(struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + body)
    tifffile.imwrite(tmp_path / "a.tif", frame)
    tifffile.imwrite(
        tmp_path / "planar.tif", np.moveaxis(frame, 2, 0), photometric="rgb", planarconfig="separate"
    )
    for name in ("a.png", "a.tif", "planar.tif"):
        assert rows(tmp_path / name) == pytest.approx(rows(frame))
    tifffile.imwrite(tmp_path / "zip.tif", frame, compression="zlib")
    (tmp_path / "a.ppm").write_bytes(b"P6 160 120 65535\n" + frame.astype(">u2").tobytes())
    for name in ("zip.tif", "a.ppm"):
        with pytest.raises(InputError, match="cut to 8 bits"):
            measure_frames(tmp_path / name)


WRITERS = {
    "c.npy": np.save,
    "fortran.npy": lambda path, frames: np.save(path, np.asfortranarray(frames)),
    "plain.tif": tifffile.imwrite,
    "float.tif": lambda path, frames: tifffile.imwrite(path, frames / 7, bigtiff=True),
    "swapped.tif": lambda path, frames: tifffile.imwrite(path, frames, byteorder=">"),
    "zip.tif": lambda path, frames: tifffile.imwrite(path, frames, compression="zlib"),
    "imagej.tif": lambda path, frames: tifffile.imwrite(
        path, frames, imagej=True, truncate=True, byteorder=">"
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_stack_is_read_whole_or_refused(name, tmp_path):
    frames, path = np.array([beam(x=50 + k, peak=900, top=4095) for k in range(6)]), tmp_path / name
    WRITERS[name](path, frames)
    assert is_frames(path)
    assert rows(path) == pytest.approx(rows(frames), abs=1e-3)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=name):
        measure_frames(path)


@pytest.mark.parametrize(
    ("names", "x", "warning"),
    [
        (["f8.png", "f9.png", "f11.png"], [50, 55, np.nan, 60], "lacks 1 of 4 frames"),
        (["f1.png", "f3.png", "f5.png", "f6.png"], [50, np.nan, 55, np.nan, 60, 65], "follows f1.png"),
        (["cam2-152658-9.png", "cam2-152659-10.png", "cam2-152701-12.png"], [50, 55, np.nan, 60], "lacks 1"),
        (["f0.png", "f10.png", "f30.png"], [50, 55, np.nan, 60], "steps of 10"),
        (["t100.png", "t133.png", "t167.png"], [50, 55, 60], "no frame counter"),
    ],
)
def test_a_folder_keeps_its_order_and_its_gaps(names, x, warning, tmp_path):
    save_series(tmp_path, names)
    for other in ("Thumbs.db", "._f1.png", "notes.txt"):
        (tmp_path / other).write_bytes(b"x")
    done = []
    found = measure_frames(tmp_path, done.append)
    assert found.centroids[:, 0] == pytest.approx(x, abs=0.1, nan_ok=True)
    assert warning in " ".join(found.warnings)
    assert done == pytest.approx(np.arange(1, len(names) + 1) / len(names))


@pytest.mark.parametrize(
    ("stray", "height", "message"),
    [
        ("background.png", 120, "background.png is not"),
        ("f3.png", 99, "f3.png: it is 160 by 99"),
        ("f02.png", 120, "same number"),
    ],
)
def test_a_folder_that_is_not_one_series_is_refused(stray, height, message, tmp_path):
    save_series(tmp_path, ["f1.png", "f2.png"])
    Image.fromarray(beam()[:height]).save(tmp_path / stray)
    with pytest.raises(InputError, match=message):
        measure_frames(tmp_path)


@pytest.mark.parametrize("top", [255, 1023, 4095, 3000, 65535])
def test_flags(top):
    hot = beam(peak=0, top=top)
    hot[40, 40] = top
    frames = [beam(top=top), beam(peak=1.5 * top, top=top), beam(x=8, top=top), hot, 0 * hot]
    found = measure_frames(np.array(frames))
    assert [np.flatnonzero(f).tolist() for f in (found.saturated, found.clipped, found.empty)] == [
        [1],
        [2],
        [3, 4],
    ]
    assert np.isnan(found.centroids[3:]).all()
    assert found.beam_radius == pytest.approx(np.sqrt((12**2 + 8**2) / 2), rel=0.02)
    assert "2 of 5; the first is the array, frame 4" in found.warnings[2]
    assert "Every frame is flagged" in measure_frames(frames[1]).warnings[-1]


@pytest.mark.parametrize("mean", [0.05, 1, 100])
def test_noise_is_no_beam(mean):
    with pytest.raises(InputError, match="no frame shows a beam"):
        measure_frames(np.random.default_rng(2).poisson(mean, (30, *X.shape)))


@pytest.mark.parametrize("name", ["c.npy", "plain.tif", "folder"])
def test_memory_does_not_grow_with_the_frames(name, tmp_path):
    frame, peaks = beam(top=4095), []
    for run, count in enumerate((5, 5, 55)):  # the first run pays for the imports
        path = tmp_path / f"{run}{name}"
        if name == "folder":
            path.mkdir()
            for index in range(count):
                Image.fromarray(frame).save(path / f"{index}.pgm")
        else:
            WRITERS[name](path, np.tile(frame, (count, 1, 1)))
        tracemalloc.start()
        measure_frames(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.15 * 50 * frame.nbytes


def test_huge_images_and_pickles_are_refused_unread(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5 8000 8000 255\n")
    with pytest.raises(InputError, match="past the limit"):
        measure_frames(tmp_path / "a.pgm")
    np.save(tmp_path / "a.npy", np.zeros((2, 8, 8), object))
    with pytest.raises(InputError, match="not real numbers"):
        measure_frames(tmp_path / "a.npy")


def test_is_frames(tmp_path):
    np.save(tmp_path / "table.npy", np.zeros((50, 2)))
    (tmp_path / "table.csv").write_text("x,y\n1,2\n")
    others = [*tmp_path.iterdir(), tmp_path / "missing.png", "", "\0", None, 3, np.zeros((50, 2))]
    assert not any(map(is_frames, others))
    assert all(map(is_frames, [tmp_path, np.zeros((2, 8, 8)), np.zeros((2, 8, 8, 3))]))


@given(
    st.sampled_from(["png", "tiff", "bmp", "jpeg", "npy"]),
    st.integers(0, 200),
    st.binary(max_size=16),
    st.booleans(),
)
def test_any_bytes_give_measurements_or_name_the_file(tmp_path_factory, kind, at, junk, cut):
    good = io.BytesIO()
    np.save(good, beam()[None]) if kind == "npy" else Image.fromarray(beam()).save(good, kind)
    path = tmp_path_factory.getbasetemp() / f"damaged-frame.{kind}"
    path.write_bytes(good.getvalue()[:at] + junk + (b"" if cut else good.getvalue()[at + len(junk) :]))
    try:
        usable = measure_frames(path).beam_radius > 0
    except InputError as error:
        usable = str(error).startswith(str(path))
    assert usable


def test_real_frames_agree_with_laserbeamsize(measured):
    import laserbeamsize

    paths = [*sorted((measured / "beam_frames").iterdir()), measured / "astigmatic_beam.tif"]
    for path, ours in zip(paths, np.r_[rows(paths[0].parent), rows(paths[-1])], strict=True):
        with Image.open(path) as image:
            pixels = np.asarray(image.convert("L") if image.mode == "RGBA" else image)
        x, y, major, minor, angle = laserbeamsize.beam_size(pixels)
        # Its diameters lie along the ellipse's own axes.
        cos, sin = np.cos(angle), np.sin(angle)
        assert ours[:2] == pytest.approx([x, y], abs=0.5)
        assert 2 * ours[2:] == pytest.approx(
            np.hypot([major * cos, major * sin], [minor * sin, minor * cos]), rel=0.04
        )
