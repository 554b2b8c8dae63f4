"""On the way from a file to a record, this collects the named arrays of NumPy, MATLAB and HDF5 files, and
makes a table of them.
"""

from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fso_channel.recordings.tables import header, limits, names, units
from fso_channel.recordings.tables.table import Column, Table
from fso_channel.support.checks import Floats, InputError


@dataclass
class Variable:
    """An array, scalar or text, with the unit and column names that its attributes give."""

    name: str
    data: NDArray[Any]
    unit: str | None = None
    labels: list[str] = field(default_factory=list)


class Arrays:
    """What a reader takes from a file, and the room that it needs, counted before each array is loaded.

    Attributes:
        for_matrices: Also take complex arrays and lists in attributes, and keep MATLAB's order of axes.
        skipped: The name of each thing left out, and why.
    """

    for_matrices = False

    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self.skipped: list[str] = []
        self.from_matlab = False
        self.arrays = self.cells = self.bytes = 0

    def wants(self, name: str, shape: tuple[int, ...]) -> bool:
        return is_tabular(shape)

    def spend(self, cells: int, item_size: int) -> None:
        self.arrays += 1
        self.cells += cells
        self.bytes += cells * item_size
        limits.check_count(self.arrays, limits.MAX_ARRAYS, "arrays")
        limits.check_count(self.cells, limits.MAX_CELLS, "cells")
        limits.check_unpacked(self.bytes)


def is_tabular(shape: tuple[int, ...]) -> bool:
    """Whether a shape can be columns of samples, unlike an image or a stack of them."""
    sides = [side for side in shape if side != 1]
    return 0 not in sides and (len(sides) < 2 or (len(sides) == 2 and min(sides) <= 100))


def table_from_variables(variables: list[Variable], skipped: list[str]) -> Table:
    table = Table()
    series, shared_unit = [], None
    for variable in _fields(variables):
        data = variable.data.squeeze()
        if data.ndim == 0 and data.dtype.kind in "iufUS":
            value = data.item().decode(errors="replace") if data.dtype.kind == "S" else data.item()
            line = f"{variable.name.rsplit('/')[-1]} = {value} {variable.unit or ''}".strip()
            table.rates += header.stated_rates(line, f"{variable.name!r} = {str(value)[:40]}")
            if "/" not in variable.name:
                shared_unit = header.stated_unit(line) or shared_unit
        elif data.dtype.kind in "iufMm" and data.ndim and is_tabular(data.shape):
            series.append(Variable(variable.name, data, variable.unit, variable.labels))
        else:
            skipped = [*skipped, f"{variable.name or 'the array'} ({data.dtype.name}, shape {data.shape})"]
    if not series:
        contents = "; it has only " + ", ".join(skipped[:10]) if skipped else ""
        raise InputError(f"it holds no array of real numbers with one or two dimensions{contents}")
    if skipped:
        table.notes.append("Left out what is not a table of real numbers: " + ", ".join(skipped[:10]) + ".")
    for variable in series:
        _add(table, variable, alone=len(series) == 1)
    for column in table.columns:
        if column.unit is None and (names.role(column.name) == "time") == (shared_unit in units.SECONDS):
            column.unit = shared_unit
    return table


def _fields(variables: list[Variable]) -> list[Variable]:
    flattened = []
    for variable in variables:
        if variable.data.dtype.names is None:
            flattened.append(variable)
        for name in variable.data.dtype.names or ():
            unit = None if names.role(name) == "time" else variable.unit
            flattened.append(Variable(f"{variable.name}/{name}".lstrip("/"), variable.data[name], unit))
    return flattened


def _add(table: Table, variable: Variable, alone: bool) -> None:
    data = variable.data
    if data.ndim == 1:
        data, labels = data[:, None], [variable.name]
    else:
        if data.shape[0] < data.shape[1]:
            data = data.T
        labels = _matrix_labels(variable, data.shape[1], alone)
    limits.check_shape(len(data), len(table.columns) + data.shape[1])
    for label, values in zip(labels, data.T, strict=True):
        name, unit = names.split_unit(label)
        if "/" in label and not names.split_unit(label.rsplit("/")[-1])[1]:
            unit = None  # "run/m" is a path, not a length in metres
        if unit is None and variable.data.ndim == 2:
            unit = names.split_unit(variable.name.rsplit("/")[-1])[1]
        if variable.data.ndim == 1 or names.role(name) != "time":
            unit = unit or variable.unit
        is_stamp = values.dtype.kind in "Mm"
        table.add(
            Column(name, unit, "stamp" if is_stamp else "number", cache(partial(_floats, values)), label)
        )


def _matrix_labels(variable: Variable, width: int, alone: bool) -> list[str]:
    if len(variable.labels) == width:
        return variable.labels
    if alone:
        return [""] * width
    if width == 2 and names.is_position(variable.name) and names.role(variable.name) == "unknown":
        return [f"{variable.name}:x", f"{variable.name}:y"]
    return [f"{variable.name}:{index + 1}" for index in range(width)]


def _floats(values: NDArray[Any]) -> Floats:
    if values.dtype.kind not in "Mm":
        return values.astype(np.float64)
    try:
        return (values - values[np.argmin(np.isnat(values))]) / np.timedelta64(1, "s")
    except (TypeError, OverflowError):
        raise InputError(f"times of the type {values.dtype} cannot be turned into seconds") from None
