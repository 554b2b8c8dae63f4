"""On the way from a file to a record, this loads the arrays of HDF5 files, MATLAB 7.3 among them. Nothing
outside the file is ever opened.
"""

import math
import mmap
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fso_channel.recordings.tables import limits, units
from fso_channel.recordings.tables.arrays import Arrays, Variable
from fso_channel.support.checks import InputError

_UNIT_KEYS = ("unit", "units")
_LABEL_KEYS = ("columns", "column_names", "labels", "names")
_MATLAB_NUMBERS = re.compile(r"double|single|u?int\d+|char")


def read_hdf5(path: Path, arrays: Arrays) -> None:
    with h5py.File(path, "r", locking=False) as file:
        _check_heaps(path, file.id.get_create_plist().get_sizes()[1])
        _Walk(arrays).group(file, "")


def _check_heaps(path: Path, length_bytes: int) -> None:
    """The HDF5 library loops for ever on a heap of strings whose entries do not add up to its size."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as raw:

        def size_at(entry: int) -> int:
            return int.from_bytes(raw[entry + 8 : entry + 8 + length_bytes], "little")

        end = 0
        while (start := raw.find(b"GCOL\x01", end)) >= 0:
            at, end = start + 16, start + max(size_at(start), 16)
            while at + 16 <= end <= len(raw):
                is_free_space = raw[at : at + 2] == b"\0\0"
                size = size_at(at) if is_free_space else 16 + -(-size_at(at) // 8) * 8
                at = at + size if size >= 16 else end + 1
            if not at <= end <= len(raw):
                raise ValueError(f"the heap of strings at byte {start} is damaged")


class _Walk:
    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        self.seen: set[Any] = set()

    def group(self, group: h5py.Group, prefix: str) -> None:
        self.seen.add(group.id)
        attributes = _attributes(group, self.arrays.for_matrices)
        self.arrays.variables += [Variable(prefix + key, value) for key, value in attributes.items()]
        limits.check_count(len(self.seen) + len(group), limits.MAX_ARRAYS, "arrays and groups")
        for key in group:
            link = group.get(key, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                raise InputError(f"{prefix + key!r} links to another file. Save the data in this one")
            # A soft link repeats what is here anyway, and "#refs#" is MATLAB's own.
            if not isinstance(link, h5py.HardLink) or key.startswith("#") or group[key].id in self.seen:
                continue
            item = group[key]
            if isinstance(item, h5py.Group):
                self.group(item, f"{prefix}{key}/")
            elif isinstance(item, h5py.Dataset):
                self.dataset(item, prefix + key)

    def dataset(self, dataset: h5py.Dataset, name: str) -> None:
        self.seen.add(dataset.id)
        if dataset.is_virtual or dataset.external:
            raise InputError(f"{name!r} is stored in other files. Save the data in this one")
        attributes = _attributes(dataset, self.arrays.for_matrices)
        matlab = " ".join(_texts(attributes.get("MATLAB_class")))
        is_text = dataset.shape == () and h5py.check_string_dtype(dataset.dtype)
        if (
            dataset.shape is None
            or not self.arrays.wants(name, dataset.shape)
            or (dataset.dtype.hasobject and not is_text)
            or (matlab and not _MATLAB_NUMBERS.fullmatch(matlab))
            or (matlab and dataset.dtype.names and not self.arrays.for_matrices)
            or "MATLAB_empty" in attributes
        ):
            self.arrays.skipped.append(f"{name} (shape {dataset.shape})")
            return
        # A chunk is unpacked whole, however little of it is used.
        limits.check_unpacked(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
        self.arrays.spend(math.prod(dataset.shape), dataset.dtype.itemsize)
        if dataset.chunks:
            chunks = math.prod(
                -(-side // chunk) for side, chunk in zip(dataset.shape, dataset.chunks, strict=True)
            )
            limits.check_count(chunks, limits.MAX_CHUNKS, "chunks")
            written = dataset.id.get_num_chunks() >= chunks
        else:
            written = dataset.id.get_storage_size() > 0
        # What was never written reads as zeros, which would pass for samples.
        if not written and not (dataset.dtype.kind == "f" and np.isnan(dataset.fillvalue)):
            raise InputError(
                f"parts of {name!r} were never written. Cut it to the samples that were recorded"
            )
        data = np.asarray(dataset[()])
        if matlab == "char":
            data = np.array("".join(map(chr, data.ravel()[:1000])))
        elif matlab and self.arrays.for_matrices:
            data, self.arrays.from_matlab = data.T, True  # MATLAB stores the dimensions reversed
        self._keep(name, data, attributes)

    def _keep(self, name: str, data: Any, attributes: dict[str, Any]) -> None:
        stated: list[str] = []
        labels: list[str] = []
        for key, value in attributes.items():
            if key.lower() in _UNIT_KEYS:
                stated = _texts(value)
            elif key.lower() in _LABEL_KEYS:
                labels = _texts(value)
            else:
                self.arrays.variables.append(Variable(f"{name}/{key}", value))
        unit = units.tidy_unit(stated[0]) if len(set(stated)) == 1 else None
        if len(set(stated)) > 1:
            labels = labels or [str(index + 1) for index in range(len(stated))]
            labels = [f"{label} ({each})" for label, each in zip(labels, stated, strict=True)]
        self.arrays.variables.append(Variable(name, data, unit, labels))


def _attributes(item: Any, with_lists: bool) -> dict[str, Any]:
    """Single numbers or short lists of them, and texts joined by commas."""
    attributes = {}
    limits.check_count(len(item.attrs), limits.MAX_ARRAYS, "attributes")
    for key in item.attrs:
        stored = item.attrs.get_id(key)
        size = math.prod(stored.shape) if stored.shape is not None else 0
        if h5py.check_string_dtype(stored.dtype) and 1 <= size <= limits.MAX_COLUMNS:
            texts = np.ravel(item.attrs[key]).tolist()
            decoded = [text.decode(errors="replace") if isinstance(text, bytes) else text for text in texts]
            attributes[key] = np.array(",".join(decoded)[:10_000])
        elif stored.dtype.kind in "iuf" and 1 <= size <= (2 * limits.MAX_COLUMNS if with_lists else 1):
            attributes[key] = np.asarray(item.attrs[key])
    return attributes


def _texts(value: Any) -> list[str]:
    return [] if value is None else [text.strip() for text in str(value).split(",")]
