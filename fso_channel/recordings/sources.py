"""Turns any measurement (a table, camera frames or an array) into the record that a fit starts from."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fso_channel.recordings.frames import FrameMeasurements, is_frames, measure_frames, refuse_video
from fso_channel.recordings.record import Record
from fso_channel.recordings.tables import read_record
from fso_channel.support.checks import InputError, positive


def read_source(
    source: Any,
    columns: Sequence[str | int] | None,
    sample_rate: float | None,
    power: bool,
    progress: Callable[[float], None] | None = None,
) -> tuple[Record, FrameMeasurements | None]:
    """The record, and what the frames showed if it came from a camera."""
    is_path = isinstance(source, str | os.PathLike)
    if is_path:
        refuse_video(Path(source))
    frames = is_frames(source)
    if is_path and not frames:
        return read_record(source, columns=columns, sample_rate=sample_rate, power=power), None
    name = str(source) if is_path else "the array"
    if sample_rate is None:
        raise InputError(f"{name} carries no clock: give --sample-rate / sample_rate, in hertz")
    rate = positive("sample_rate", sample_rate)
    if columns is not None or (frames and power):
        raise InputError(f"--columns and --power are for tables in files, and {name} is not one")
    if frames:
        measurement = measure_frames(source, progress)
        record = Record(
            measurement.centroids, rate, ("x", "y"), None, "px", name, measurement.notes, measurement.warnings
        )
        return record, measurement

    axes = 1 if power else 2
    try:
        values = np.array(source, dtype=np.float64, ndmin=2)
    except (TypeError, ValueError) as error:
        raise InputError(f"a measurement is a path or an array of numbers: {error}") from None
    if values.ndim != 2 or axes not in values.shape:
        raise InputError(f"the array must have shape [samples, {axes}], not {np.shape(source)}")
    values = values if values.shape[1] == axes else values.T
    gaps = ~np.isfinite(values.sum(axis=1))
    values[gaps] = np.nan
    warnings = (f"{gaps.sum():,} of {len(gaps):,} samples are gaps.",) if gaps.any() else ()
    return Record(values, rate, ("power",) if power else ("x", "y"), source=name, warnings=warnings), None
