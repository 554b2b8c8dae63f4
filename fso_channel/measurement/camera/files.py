"""Frames, one at a time, from a folder, an image file, a stack or an array."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fso_channel._checks import InputError, Ints
from fso_channel._files import check_file

MAX_PIXELS, MAX_FRAMES, MAX_BYTES = 2**25, 2_000_000, 2**36
_FORMATS = ("PNG", "TIFF", "BMP", "JPEG", "PPM")
_SUFFIXES = {".png", ".tif", ".tiff", ".bmp", ".jpg", ".jpeg", ".pgm", ".ppm"}
Named = tuple[str, np.ndarray]


@dataclass(frozen=True)
class Frames:
    """`slots` places each frame on the camera's clock. They skip where the files' numbers do."""

    slots: Ints
    images: Iterator[Named]


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    """Image decoders raise almost any error on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path}: not a readable image ({type(error).__name__}: {str(error)[:200]})"
        ) from error


def _check_size(name: object, count: int, shape: tuple[int, ...]) -> None:
    if len(shape) not in (2, 3) or min(shape[:2]) < 8 or shape[2:] not in ((), (1,), (2,), (3,), (4,)):
        raise InputError(f"{name}: frames must be [frames, rows, columns], 8 by 8 or more; one is {shape}")
    if shape[0] * shape[1] > MAX_PIXELS or not 0 < count <= MAX_FRAMES:
        raise InputError(
            f"{name}: {count:,} frames of {shape[1]} by {shape[0]}; the limits are 1 to {MAX_FRAMES:,} frames "
            f"of {MAX_PIXELS:,} pixels"
        )


def _npy_header(file: Any) -> tuple[tuple[int, ...], bool, np.dtype]:
    formats = np.lib.format
    first = formats.read_magic(file) == (1, 0)
    return formats.read_array_header_1_0(file) if first else formats.read_array_header_2_0(file)


def is_frames(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, np.ndarray) and source.ndim > 2
    path = Path(source)
    with suppress(Exception):  # the table reader will say what is wrong with it
        if path.is_dir() or path.suffix.lower() in _SUFFIXES:
            return True
        with check_file(path, MAX_BYTES).open("rb") as file:
            return len(_npy_header(file)[0]) > 2
    return False


def _from_array(name: str, array: np.ndarray) -> Frames:
    if array.ndim == 2 or (array.ndim == 3 and array.shape[2] <= 4):
        array = array[None]
    _check_size(name, len(array) if array.ndim else 0, array.shape[1:])
    return Frames(np.arange(len(array)), ((f"{name}, frame {i + 1}", frame) for i, frame in enumerate(array)))


def _from_npy(path: Path) -> Frames:
    with _decoding(path), check_file(path, MAX_BYTES).open("rb") as file:
        shape, by_column, dtype = _npy_header(file)
        start = file.tell()
        if dtype.kind not in "uif":
            raise InputError(f"{path}: its pixels are {dtype}, not real numbers")
        if by_column or len(shape) < 3 or (len(shape) == 3 and shape[2] <= 4):
            return _from_array(str(path), np.load(path, mmap_mode="r"))
    _check_size(path, shape[0], shape[1:])
    pixels = int(np.prod(shape[1:]))

    def images() -> Iterator[Named]:
        # Read, not mapped: mapped pages would count as memory that grows.
        for index in range(shape[0]):
            with _decoding(path):
                frame = np.fromfile(path, dtype, pixels, offset=start + index * pixels * dtype.itemsize)
                frame = frame.reshape(shape[1:])
            yield f"{path}, frame {index + 1}", frame

    return Frames(np.arange(shape[0]), images())


def _open(path: Path) -> tuple[Any, int]:
    from PIL import Image  # slow to import

    with _decoding(path):
        image = Image.open(check_file(path, MAX_BYTES), formats=_FORMATS)
        try:
            count = getattr(image, "n_frames", 1)
            stated = re.search(r"images=(\d+)", str(getattr(image, "tag_v2", {}).get(270, "")))
            if stated and int(stated[1]) > count:
                raise InputError(
                    f"{path}: ImageJ left most of its frames unlisted; save an image sequence instead"
                )
            _check_size(path, count, image.size[::-1])
        except BaseException:
            image.close()
            raise
    return image, count


def _pages(path: Path, single: bool) -> Iterator[Named]:
    image, count = _open(path)
    with image:
        if single and count > 1:
            raise InputError(f"{path}: a stack of {count} frames inside a folder. Fit it on its own")
        for index in range(count):
            with _decoding(path):
                image.seek(index)
                _check_size(path, count, image.size[::-1])
                plain = image.mode in ("L", "I", "F", "RGB") or image.mode.startswith("I;16")
                frame = np.asarray(image if plain else image.convert("RGB"))
            yield str(path) + f", frame {index + 1}" * (count > 1), frame


def _from_folder(folder: Path) -> Frames:
    paths = [p for p in folder.iterdir() if p.suffix.lower() in _SUFFIXES and not p.name.startswith(".")]
    if not 0 < len(paths) <= MAX_FRAMES:
        raise InputError(f"{folder}: it holds {len(paths):,} images, and must hold 1 to {MAX_FRAMES:,}")
    patterns: dict[str, Path] = {re.sub(r"\d+", "#", path.name.lower()): path for path in sorted(paths)}
    if len(patterns) > 1:
        one, other, *_ = (path.name for path in patterns.values())
        raise InputError(
            f"{folder}: {one} and {other} are not of one series. Keep only the frames in the folder"
        )
    numbered = sorted(([int(digits) for digits in re.findall(r"\d+", path.stem)], path) for path in paths)
    slots = np.arange(len(paths))
    # A counter goes up by one, mostly. A time stamp may too, so the field that skips least is taken.
    for field in sorted(zip(*(numbers for numbers, _ in numbered), strict=True), key=lambda f: f[-1] - f[0]):
        steps = np.diff(np.array(field, dtype=object))
        if len(steps) and steps.min() > 0 and np.mean(steps == 1) >= 0.5:
            if field[-1] - field[0] >= MAX_FRAMES:
                raise InputError(f"{folder}: its files' numbers span more than {MAX_FRAMES:,} frames")
            slots = np.array([number - field[0] for number in field])
            break
    return Frames(slots, (page for _, path in numbered for page in _pages(path, single=True)))


def open_frames(source: Any) -> Frames:
    if not isinstance(source, str | os.PathLike):
        return _from_array("the array", np.asarray(source))
    path = Path(source)
    if path.is_dir():
        return _from_folder(path)
    if path.suffix.lower() == ".npy":
        return _from_npy(path)
    image, count = _open(path)
    image.close()
    return Frames(np.arange(count), _pages(path, single=False))
