"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from fso_channel.recordings.tables.arrays import Budget, Variable, is_tabular, table_from_variables
from fso_channel.recordings.tables.table import Table


def read_npy(path: Path) -> Table:
    skipped: list[str] = []
    with path.open("rb") as file:
        return table_from_variables(_read(file, "", Budget(), skipped), skipped)


def read_npz(archive: zipfile.ZipFile) -> Table:
    variables: list[Variable] = []
    skipped: list[str] = []
    budget = Budget()
    for name in archive.namelist():
        if name.endswith(".npy"):
            with archive.open(name) as file:
                variables += _read(file, name.removesuffix(".npy"), budget, skipped)
    return table_from_variables(variables, skipped)


def _read(file: IO[bytes], name: str, budget: Budget, skipped: list[str]) -> list[Variable]:
    # Version 3 differs from 2 only in how field names are encoded, which the size does not depend on.
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        skipped.append(f"{name or 'an array'} (pickled objects, which are never loaded)")
        return []
    if not is_tabular(shape):
        skipped.append(f"{name or 'an array'} (shape {shape})")
        return []
    budget.spend(abs(math.prod(shape)), dtype.itemsize)
    file.seek(0)
    return [Variable(name, npy.read_array(file, allow_pickle=False))]
