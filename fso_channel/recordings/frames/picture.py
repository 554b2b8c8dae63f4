"""Beside the record made from frames, this keeps one frame and its outlines, small enough to be saved for
the report.
"""

import base64
import math
from typing import Any

import numpy as np

from fso_channel.recordings.frames import sensor
from fso_channel.recordings.frames.geometry import Ellipse, Patch, Window, circle

_OVERVIEW, _CLOSE_UP = 96, 64  # blocks on the longer side, at most
_CLOSE_UP_REACH = 3.0  # radii


def _view(image: np.ndarray, window: Window, side: int) -> dict[str, Any]:
    patch = Patch(image, window, math.ceil(max(image[window].shape) / side))
    # A frame that is only a strip cannot be binned so far, and is thinned out along its length instead.
    rows, columns = (math.ceil(n / side) for n in patch.values.shape)
    values = patch.values[::rows, ::columns]
    low, high = float(values.min()), float(values.max())
    shades = np.round(255 * np.sqrt((values - low) / ((high - low) or 1))).astype(np.uint8)
    left, top = int(window[1].start) - 0.5, int(window[0].start) - 0.5
    height, width = (n * patch.block for n in patch.values.shape)
    return {
        "extent": [left, left + width, top + height, top],
        "shape": list(shades.shape),
        "range": [low, high],
        "shades": base64.b64encode(shades.tobytes()).decode(),
    }


def picture_of(
    frame: np.ndarray, outlines: dict[str, Ellipse], second_spot: list[float] | None
) -> dict[str, Any]:
    """The whole frame and a close-up of the first outline, as JSON values.

    A view's `shades` are base64 bytes, row by row: 255 times the square root of the light's place in `range`.
    """
    image = sensor.summed(sensor.light_channels(frame))
    sensor.repair_hot_pixels(image, sensor.pixel_noise(image, frame.dtype.kind in "ui"))
    beam = next(iter(outlines.values()))
    inside = beam.centre.clip(0, image.shape[::-1])
    around = circle(inside, max(_CLOSE_UP_REACH * beam.radii.max(), 8))
    return {
        "overview": _view(image, np.s_[0:, 0:], _OVERVIEW),
        "close_up": _view(image, around.window(image.shape), _CLOSE_UP),
        "outlines": [
            {"measure": name, "centre": outline.centre.tolist(), "shape": outline.shape.tolist()}
            for name, outline in outlines.items()
        ],
        "second_spot": second_spot,
    }
