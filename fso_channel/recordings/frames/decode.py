"""On the way from frames to a record, this decodes the frames of one file or array, one at a time and
within the size limits.
"""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from fso_channel.support.checks import InputError
from fso_channel.support.files import check_file, parsing

MIN_SIDE = 8
MAX_PIXELS = 2**25
MAX_FRAMES = 2_000_000
MAX_FILE_BYTES = 2**36

NPY = b"\x93NUMPY"
TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_DEEP_COLOUR = "its 16-bit colour would be cut to 8 bits. Save it as grey, or as uncompressed TIFF"


class Stack(NamedTuple):
    """`read` gives a frame by its index, and may add to `warnings`."""

    length: int
    read: Callable[[int], np.ndarray]
    warnings: set[str]


def check_size(count: int, shape: tuple[int, ...]) -> None:
    if len(shape) not in (2, 3) or min(shape[:2]) < MIN_SIDE or shape[2:] not in ((), (1,), (2,), (3,), (4,)):
        raise InputError(
            f"a frame must be [rows, columns], {MIN_SIDE} or more each way, or [rows, columns, up to 4 channels], "
            f"not {shape}"
        )
    if shape[0] * shape[1] > MAX_PIXELS:
        raise InputError(f"{shape[1]:,} by {shape[0]:,} pixels are past the limit of {MAX_PIXELS:,}")
    if not 0 < count <= MAX_FRAMES:
        raise InputError(f"it holds {count:,} frames, and the limits are 1 and {MAX_FRAMES:,}")


def _layout(shape: tuple[int, ...], dtype: np.dtype) -> tuple[int, tuple[int, ...]]:
    """The number of frames in an array, and the shape of one."""
    if dtype.kind not in "uif":
        raise InputError(f"its pixels are {dtype}, not real numbers")
    single = len(shape) < 3 or (len(shape) == 3 and shape[2] <= 4)
    count, frame = (1, shape) if single else (shape[0], shape[1:])
    check_size(count, frame)
    return count, frame


def array_stack(array: np.ndarray) -> Stack:
    count, shape = _layout(array.shape, array.dtype)
    frames = array[None] if shape == array.shape else array
    return Stack(count, frames.__getitem__, set())


def npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def _raw_stack(file: IO[bytes], start: int, count: int, shape: tuple[int, ...], dtype: np.dtype) -> Stack:
    """Frames that lie end to end. They are read, since mapped pages would stay in memory."""
    size = math.prod(shape) * dtype.itemsize
    if start + count * size > file.seek(0, 2):
        raise InputError(f"it is cut short of its {count:,} frames")

    def read(index: int) -> np.ndarray:
        file.seek(start + index * size)
        return np.frombuffer(file.read(size), dtype).reshape(shape)

    return Stack(count, read, set())


def _npy_stack(path: Path, file: IO[bytes]) -> Stack:
    shape, by_column, dtype = npy_header(file)
    count, frame = _layout(shape, dtype)
    if by_column:  # each frame is spread over the whole file
        return array_stack(np.load(path, mmap_mode="r", allow_pickle=False))
    return _raw_stack(file, file.tell(), count, frame, dtype)


def _pixels(image: Any, warnings: set[str]) -> np.ndarray:
    check_size(1, image.size[::-1])
    if image.format in ("JPEG", "MPO") or "jpeg" in str(image.info.get("compression")):
        warnings.add("JPEG compression alters the faint wings of a beam, and so its radius.")
    if image.mode in ("L", "LA", "I", "F", "RGB", "RGBA") or image.mode.startswith("I;16"):
        return np.asarray(image)
    colours = np.asarray(image.convert("RGB"))
    if (colours == colours[..., :1]).all():
        return colours[..., 0]
    warnings.add("The palette has colours. If they are false colours, their sum does not measure light.")
    return colours


def _picture_stack(path: Path, files: ExitStack) -> Stack:
    from PIL import Image

    image: Any = files.enter_context(Image.open(path, formats=("PNG", "BMP", "JPEG", "PPM")))
    count, warnings = getattr(image, "n_frames", 1), set[str]()
    check_size(count, image.size[::-1])
    tile = image.tile[0]
    deep = tile[3] in ("RGB;16B", "RGBA;16B")
    deep_ppm = image.format == "PPM" and image.mode == "RGB" and tile[0] != "raw" and tile[3][-1] > 255
    if deep_ppm or tile[3] == "LA;16B" or (deep and count > 1):
        raise InputError(_DEEP_COLOUR)

    def read(index: int) -> np.ndarray:
        image.seek(index)
        frame = _pixels(image, warnings)
        if not deep:
            return frame
        # Pillow keeps only the high byte of 16-bit colour. With the byte order swapped it keeps the low one.
        low: Any = files.enter_context(Image.open(path, formats=("PNG",)))
        low.tile = [tile._replace(args=tile[3].replace("16B", "16L"))]
        return frame.astype(np.uint16) * 256 + np.asarray(low)

    return Stack(count, read, warnings)


def _tiff_stack(path: Path, file: IO[bytes], files: ExitStack) -> Stack:
    import tifffile
    from PIL import Image

    tiff: Any = files.enter_context(tifffile.TiffFile(path))
    count, first, warnings = len(tiff.pages), tiff.pages.first, set[str]()
    check_size(count, (first.imagelength, first.imagewidth))
    # tifffile stops at a broken link between pages without raising.
    file.seek(tiff.pages.next_page_offset)
    if file.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize):
        raise InputError(f"it is damaged or cut short after frame {count:,}")
    stated = dict(re.findall(r"^(\w+)=(\d+)$", first.description, re.MULTILINE))
    if sum(int(stated.get(axis, 1)) > 1 for axis in ("slices", "frames", "channels")) > 1:
        raise InputError("it is a hyperstack, whose pages are not one series in time. Save one series")
    if (images := int(stated.get("images", 0))) > count:  # past 4 GiB, ImageJ lists only the first page
        if count > 1 or not first.is_final:
            raise InputError(f"it holds {count:,} of its {images:,} frames")
        check_size(images, first.shape)
        return _raw_stack(
            file, first.dataoffsets[0], images, first.shape, first.dtype.newbyteorder(tiff.byteorder)
        )
    image = None

    def read(index: int) -> np.ndarray:
        nonlocal image
        page = tiff.pages.get(index)
        planar = page.axes == "SYX"
        check_size(count, (*page.shape[1:], page.shape[0]) if planar else page.shape)
        if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
            raise InputError("it is stored with white as zero. Save it with black as zero")
        light = page.photometric in (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.RGB)
        if light and page.is_final:
            return np.moveaxis(page.asarray(), 0, -1) if planar else page.asarray()
        # Pillow has the codecs and the palettes, but fewer pixel types.
        if page.samplesperpixel > 1 and page.bitspersample != 8:
            raise InputError(_DEEP_COLOUR)
        if image is None:
            image = files.enter_context(Image.open(path, formats=("TIFF",)))
        image.seek(index)
        return _pixels(image, warnings)

    return Stack(count, read, warnings)


@contextmanager
def naming(name: object) -> Iterator[None]:
    """Turn whatever a decoder raises into an `InputError` that starts with `name`."""
    try:
        with parsing("image"):
            yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


@contextmanager
def open_stack(path: Path) -> Iterator[Stack]:
    """The format is told from the first bytes, since extensions are often wrong."""
    check_file(path, MAX_FILE_BYTES)
    with ExitStack() as files:
        with naming(path):
            file = files.enter_context(path.open("rb"))
            start = file.read(8)
            file.seek(0)
            if start.startswith(NPY):
                stack = _npy_stack(path, file)
            elif start.startswith(TIFF):
                stack = _tiff_stack(path, file, files)
            else:
                stack = _picture_stack(path, files)
        yield stack
