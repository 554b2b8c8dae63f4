"""On the way from a file to a record, this loads the arrays of .npy and .npz files. Nothing is ever
unpickled.
"""

import math
import zipfile
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from fso_channel.recordings.tables.arrays import Arrays, Variable


def read_npy(path: Path, arrays: Arrays) -> None:
    with path.open("rb") as file:
        _read(file, "", arrays)


def read_npz(archive: zipfile.ZipFile, arrays: Arrays) -> None:
    for name in archive.namelist():
        if name.endswith(".npy"):
            with archive.open(name) as file:
                _read(file, name.removesuffix(".npy"), arrays)


def _read(file: IO[bytes], name: str, arrays: Arrays) -> None:
    # Version 3 differs from 2 only in how field names are encoded, which the size does not depend on.
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        arrays.skipped.append(f"{name or 'an array'} (pickled objects, which are never loaded)")
        return
    if not arrays.wants(name, shape):
        arrays.skipped.append(f"{name or 'an array'} (shape {shape})")
        return
    arrays.spend(abs(math.prod(shape)), dtype.itemsize)
    file.seek(0)
    arrays.variables.append(Variable(name, npy.read_array(file, allow_pickle=False)))
