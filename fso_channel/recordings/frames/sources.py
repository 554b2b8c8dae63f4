"""The first step from frames to a record: which frames a source holds, and where each falls on the
camera's clock.
"""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fso_channel.recordings.frames import decode
from fso_channel.recordings.frames.video import refuse_video
from fso_channel.support.checks import InputError

_SUFFIXES = (".png", ".tif", ".tiff", ".bmp", ".jpg", ".jpeg", ".pgm", ".ppm")
_NUMBER = re.compile(r"[0-9]+")


class Series(NamedTuple):
    """Frame k has the name `label(k)` in messages, and belongs in row `slots[k]`."""

    name: str
    stack: decode.Stack
    slots: range | list[int]
    files: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def label(self, index: int) -> str:
        if self.files:
            return os.path.join(self.name, self.files[index])
        return f"{self.name}, frame {index + 1}" if self.stack.length > 1 else self.name


def is_frames(source: Any) -> bool:
    """Whether `source` is a folder, an image file, or a 3-D or 4-D array in memory or in an .npy file."""
    if isinstance(source, np.ndarray):
        return source.ndim in (3, 4)
    with suppress(Exception):  # the table reader will say what is wrong with it
        path = Path(source)
        if not path.is_file():
            return source != "" and path.is_dir()
        if path.suffix.lower() in _SUFFIXES:
            return True
        with path.open("rb") as file:
            if file.read(4).startswith((*decode.TIFF, b"\x89PNG", b"\xff\xd8\xff")):
                return True
            file.seek(0)
            return len(decode.npy_header(file)[0]) in (3, 4)
    return False


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in _NUMBER.findall(name)]


def _list_images(folder: Path) -> list[str]:
    names = [n for n in os.listdir(folder) if n.lower().endswith(_SUFFIXES) and not n.startswith(".")]
    if not names:
        for name in sorted(os.listdir(folder))[:100]:
            refuse_video(folder / name)
    if not 0 < len(names) <= decode.MAX_FRAMES:
        raise InputError(f"it holds {len(names):,} images, and the limits are 1 and {decode.MAX_FRAMES:,}")
    names.sort(key=lambda name: (_numbers(name), name))
    patterns = [_NUMBER.sub("/", name.lower()) for name in names]
    usual = Counter(patterns).most_common(1)[0][0]
    for name, pattern in zip(names, patterns, strict=True):
        if pattern != usual:
            raise InputError(
                f"{name} is not of the same series as {names[patterns.index(usual)]}. "
                "Keep only the frames in the folder"
            )
    for one, other in pairwise(names):
        if _numbers(one) == _numbers(other):
            raise InputError(f"{one} and {other} have the same number")
    return names


def _find_counter(names: list[str]) -> tuple[tuple[int, ...], int] | None:
    """The field of the names that counts frames, and its step."""
    counters = []
    # A time stamp can look like a counter, but skips more. In a tie the later field is taken.
    for field in reversed(list(zip(*map(_numbers, names), strict=True))):
        steps = [b - a for a, b in pairwise(sorted(field))]
        if 0 < min(steps) == math.gcd(*steps):
            counters.append((field, min(steps)))
    return min(counters, key=lambda pair: max(pair[0]) - min(pair[0]), default=None)


def _place(names: list[str], warnings: set[str]) -> tuple[list[int], str]:
    """Each file's row, and a note on how it was found."""
    counter = _find_counter(names) if len(names) > 1 else None
    if counter is None:
        if len(names) > 1:
            warnings.add(
                "The names hold no frame counter, so dropped frames or a second series cannot be seen."
            )
        return list(range(len(names))), f"Read the files in natural order, from {names[0]} to {names[-1]}."
    numbers, step = counter
    slots = [(number - numbers[0]) // step for number in numbers]
    if slots[-1] >= decode.MAX_FRAMES:
        raise InputError(f"its files' numbers span more than the limit of {decode.MAX_FRAMES:,} frames")
    for index, (before, after) in enumerate(pairwise(slots)):
        if after < before:
            raise InputError(f"the frame counter goes back from {names[index]} to {names[index + 1]}")
    if gaps := [index for index, (before, after) in enumerate(pairwise(slots)) if after > before + 1]:
        warnings.add(
            f"The numbering lacks {slots[-1] + 1 - len(slots):,} of {slots[-1] + 1:,} frames, which are gaps; "
            f"the first follows {names[gaps[0]]}."
        )
    if step > 1:
        warnings.add(
            f"The files are numbered in steps of {step:,}. The sample rate must be that of these steps."
        )
    return (
        slots,
        f"Took the number from {numbers[0]} to {numbers[-1]} in the files' names as the frame counter.",
    )


def _folder_series(folder: Path) -> Series:
    warnings: set[str] = set()
    with decode.naming(folder):
        names = _list_images(folder)
        slots, note = _place(names, warnings)

    def read(index: int) -> np.ndarray:
        path = folder / names[index]
        try:
            with decode.open_stack(path) as stack:
                if stack.length > 1:
                    raise InputError(
                        f"it is a stack of {stack.length:,} frames in a folder. Give it on its own"
                    )
                frame = stack.read(0)
        except InputError as error:  # the caller names the file
            raise InputError(str(error).removeprefix(f"{path}: ")) from None
        warnings.update(stack.warnings)
        return frame

    return Series(str(folder), decode.Stack(len(names), read, warnings), slots, tuple(names), (note,))


@contextmanager
def open_series(source: Any) -> Iterator[Series]:
    if not isinstance(source, str | os.PathLike):
        with decode.naming("the array"):
            stack = decode.array_stack(np.asarray(source))
        yield Series("the array", stack, range(stack.length))
    elif os.path.isdir(source):
        yield _folder_series(Path(source))
    else:
        refuse_video(Path(source))
        with decode.open_stack(Path(source)) as stack:
            yield Series(str(source), stack, range(stack.length))
