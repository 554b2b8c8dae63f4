"""From a file's named arrays toward a matrix record: choosing the array that holds the matrices."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fso_channel.recordings.matrices import metadata
from fso_channel.recordings.matrices.axes import axis_modes, fitted_shape, other_order
from fso_channel.recordings.matrices.stored import MAX_ENTRIES, ModeLists, StoredMatrix
from fso_channel.recordings.tables import limits, names
from fso_channel.recordings.tables.arrays import Arrays, Variable
from fso_channel.support.checks import InputError

_REAL, _IMAGINARY = {"r", "re", "real"}, {"i", "im", "imag", "imaginary"}


class MatrixArrays(Arrays):
    """Takes arrays of up to three dimensions. `variable` is the one that the caller asks for."""

    for_matrices = True

    def __init__(self, variable: str | None) -> None:
        super().__init__()
        self.variable = variable and variable.replace(".", "/").strip("/")

    def is_asked_for(self, name: str) -> bool:
        return not self.variable or f"/{name}".replace(".", "/").endswith(f"/{self.variable}")

    def wants(self, name: str, shape: tuple[int, ...]) -> bool:
        if len(shape) > 3 or 0 in shape:
            return False
        if self.is_asked_for(name):
            limits.check_count(math.prod(shape), MAX_ENTRIES, f"entries in {name or 'the array'}")
        return math.prod(shape) <= MAX_ENTRIES


def matrix_from_arrays(arrays: MatrixArrays, asked: ModeLists) -> StoredMatrix:
    variables = [Variable(v.name, _from_compound(v.data), v.unit, v.labels) for v in arrays.variables]
    numeric = _join_parts([v for v in variables if v.data.dtype.kind in "iufc"], arrays)
    plausible = [v for v in numeric if not metadata.is_metadata(v)]
    candidates = plausible
    if arrays.variable:
        candidates = [v for v in numeric if v.name == arrays.variable]
        candidates = candidates or [v for v in numeric if arrays.is_asked_for(v.name)]
    if not candidates:
        wanted = f"named {arrays.variable!r}" if arrays.variable else "with up to three dimensions"
        contents = [_describe(v) for v in variables if "MATLAB_" not in v.name] + arrays.skipped
        raise InputError(
            f"it holds no array of numbers {wanted}. It has: {', '.join(contents[:10]) or 'nothing'}"
        )
    chosen = _choose(candidates, plausible, variables, asked, arrays.from_matlab)
    beside = metadata.belonging_to(chosen, plausible, variables)
    stored = StoredMatrix(
        chosen.data,
        metadata.mode_labels(beside),
        name=repr(chosen.name) if chosen.name else "the array",
        unit=metadata.unit_of(chosen, beside),
        from_matlab=arrays.from_matlab,
    )
    metadata.read_rates(stored, beside)
    others = [v for v in plausible if v is not chosen and v.data.size > 1]
    if not arrays.variable and (left := [*map(_describe, others), *arrays.skipped]):
        stored.warnings.append(f"Took {stored.name} as the matrices, and left out {', '.join(left[:10])}.")
    for entry in arrays.skipped:
        if metadata.labelled_sides(entry.split(" (")[0]):
            stored.warnings.append(f"Could not read the modes in {entry}. Save them as plain integers.")
    twins = [v.name for v in others if v.data.shape == chosen.data.shape and v.data.dtype.kind != "c"]
    if chosen.data.dtype.kind != "c" and (twins or _part(chosen.name)):
        stored.warnings.append(
            f"{stored.name} is real and was read alone{f', without {twins[0]!r}' if twins else ''}. "
            "If it is one part of a complex field, save the field as one complex array."
        )
    return stored


def _choose(
    candidates: list[Variable],
    plausible: list[Variable],
    variables: list[Variable],
    asked: ModeLists,
    from_matlab: bool,
) -> Variable:
    def rank(variable: Variable) -> int:
        return min(sum(side > 1 for side in variable.data.shape), 2)

    # Any scalar or vector fits one mode, so it must not win over a matrix whose modes were not given.
    highest = max(map(rank, candidates))
    candidates = [v for v in candidates if rank(v) == highest or (rank(v) == 1 and v.data.ndim == 3)]
    if len(candidates) == 1:
        return candidates[0]
    fitting, transposed = [], []
    for variable in candidates[:50]:
        labels = metadata.mode_labels(metadata.belonging_to(variable, plausible, variables))
        rx, tx = map(len, axis_modes(labels, asked))
        if fitted_shape(variable.data.shape, rx, tx, from_matlab):
            fitting.append(variable)
        elif other_order(variable.data.shape, rx, tx):
            transposed.append(variable)
    # A series in the wrong order must not lose to its own mean.
    if len(fitting) == 1 and not transposed and len(candidates) <= 50:
        return fitting[0]
    problem = "several arrays could be the matrices" if fitting else "no array fits tx_modes and rx_modes"
    raise InputError(f"{problem}: {', '.join(map(_describe, candidates[:10]))}. Name one with `variable`")


def _describe(variable: Variable) -> str:
    return f"{variable.name or 'an array'} ({variable.data.dtype.name}, shape {variable.data.shape})"


def _complex(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    values = real.astype(np.complex128)
    values.imag = imaginary
    return values


def _from_compound(data: NDArray[Any]) -> NDArray[Any]:
    fields = data.dtype.names or ()
    if len(fields) == 2 and all(data.dtype[name].kind in "iuf" for name in fields):
        for real, imaginary in (fields, fields[::-1]):
            if real.lower() in _REAL and imaginary.lower() in _IMAGINARY:
                return _complex(data[real], data[imaginary])
    return data


def _part(name: str) -> tuple[str, bool] | None:
    """For a name such as "H_re", "imagH" or "Hi": the whole's name, and whether this is the real part."""
    group, _, leaf = name.rpartition("/")
    words = names.words(re.sub(r"^([Hh])(r|i|re|im|real|imag)$", r"\1_\2", leaf))
    marks = [word for word in words if word in _REAL | _IMAGINARY]
    if len(marks) != 1:
        return None
    stem = "_".join(word for word in words if word != marks[0])
    stem = match[0] if (match := re.search(re.escape(stem), leaf, re.IGNORECASE)) else stem
    return f"{group}/{stem}".strip("/"), marks[0] in _REAL


def _join_parts(variables: list[Variable], arrays: MatrixArrays) -> list[Variable]:
    """Separate real and imaginary arrays become one, under the name that they share."""
    parts = {part: v for v in variables if v.data.dtype.kind != "c" and (part := _part(v.name))}
    for (name, is_real), real in parts.items():
        if not is_real or (imaginary := parts.get((name, False))) is None:
            continue
        if real.data.shape != imaginary.data.shape:
            raise InputError(f"the parts {_describe(real)} and {_describe(imaginary)} differ in shape")
        arrays.spend(real.data.size, 16)
        whole = Variable(name or real.name, _complex(real.data, imaginary.data), real.unit)
        variables = [v for v in variables if v is not real and v is not imaginary] + [whole]
        if arrays.variable and (arrays.is_asked_for(real.name) or arrays.is_asked_for(imaginary.name)):
            arrays.variable = whole.name
    return variables
