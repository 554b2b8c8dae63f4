"""On the way from a file to a record, this loads the arrays of MATLAB files from before version 7.3.

Level 5 is parsed here because SciPy's compiled reader trusts the file: a damaged type tag crashes the
interpreter, and compressed variables are unpacked without a limit.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fso_channel.recordings.tables import limits
from fso_channel.recordings.tables.arrays import Arrays, Variable
from fso_channel.support.checks import InputError

_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_HEAD_BYTES = 4096  # enough of a compressed variable to see its name and shape
_STRUCT, _CHAR, _NUMERIC_CLASSES, _OPAQUE = 2, 4, range(6, 16), 17
_COMPLEX, _LOGICAL = 0x0800, 0x0200


def read_level_4(raw: bytes, arrays: Arrays) -> None:
    from scipy.io import loadmat, whosmat

    wanted = []
    for name, shape, kind in whosmat(io.BytesIO(raw)):
        if kind != "sparse" and arrays.wants(name, tuple(map(int, shape))):
            arrays.spend(abs(math.prod(map(int, shape))), 8)
            wanted.append(name)
    loaded = loadmat(io.BytesIO(raw), variable_names=wanted)
    arrays.variables += [Variable(name, loaded[name]) for name in wanted]


def read_level_5(raw: bytes, arrays: Arrays) -> None:
    reader = _Reader("<" if raw[126:128] == b"IM" else ">", arrays)
    unpacked = 0
    for kind, body in reader.elements(memoryview(raw)[128:]):
        if kind == _COMPRESSED:
            size = struct.unpack(reader.order + "II", zlib.decompressobj().decompress(body, 8))[1]
            if arrays.for_matrices and size > _HEAD_BYTES:
                start = memoryview(zlib.decompressobj().decompress(body, _HEAD_BYTES))
                flags, shape, name = reader.heading(reader.elements(start[8:]))
                if flags & 0xFF in _NUMERIC_CLASSES and not arrays.wants(name, shape):
                    arrays.skipped.append(f"{name} (shape {shape})")
                    continue
            unpacked += size
            limits.check_unpacked(unpacked)
            stream = zlib.decompressobj()
            # The margin lets the stream reach its end, where its checksum is.
            data = stream.decompress(body, size + 16)
            if not stream.eof:
                raise ValueError("a compressed variable is cut short or longer than it says")
            kind, body = next(reader.elements(memoryview(data)))
        if kind != _MATRIX:
            raise ValueError(f"an element of type {kind} stands where a variable should")
        reader.matrix(body, None)


class _Reader:
    def __init__(self, order: str, arrays: Arrays) -> None:
        self.order = order
        self.arrays = arrays

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(self.order + "II", data, at)
            if kind >> 16:  # up to four bytes share the tag
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
                at += 8
                continue
            if at + 8 + size > len(data):
                raise InputError("the MATLAB file is cut short")
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def heading(self, parts: Iterator[tuple[int, memoryview]]) -> tuple[int, tuple[int, ...], str]:
        """A variable's flags, shape and name."""
        flags = struct.unpack_from(self.order + "I", next(parts)[1])[0]
        sides = np.frombuffer(b"" if flags & 0xFF == _OPAQUE else next(parts)[1][:256], self.order + "u4")
        return flags, tuple(map(int, sides)), bytes(next(parts)[1][:200]).decode(errors="replace")

    def numbers(self, parts: Iterator[tuple[int, memoryview]], shape: tuple[int, ...]) -> NDArray[Any]:
        code, data = next(parts)
        return np.frombuffer(data, self.order + _NUMBERS[code]).reshape(shape, order="F")

    def matrix(self, body: memoryview, name: str | None) -> None:
        self.arrays.spend(0, 0)
        if not body:
            return
        parts = self.elements(body)
        flags, shape, stored_name = self.heading(parts)
        kind, name = flags & 0xFF, name or stored_name
        unread = _LOGICAL if self.arrays.for_matrices else _LOGICAL | _COMPLEX
        if not name:
            return  # MATLAB's own store of object data
        if kind == _STRUCT and math.prod(shape) == 1:
            length = struct.unpack_from(self.order + "I", next(parts)[1])[0]
            fields = next(parts)[1]
            for start in range(0, len(fields), max(length, 1)):
                field = bytes(fields[start : start + length]).split(b"\0")[0].decode(errors="replace")
                self.matrix(next(parts)[1], f"{name}/{field}")
        elif kind == _CHAR and shape[0] == 1:
            code, data = next(parts)
            wide = "utf-16-le" if self.order == "<" else "utf-16-be"
            text = bytes(data[:2000]).decode(wide if code in (4, 17) else "utf-8", errors="replace")
            self.arrays.variables.append(Variable(name, np.array(text)))
        elif kind in _NUMERIC_CLASSES and not flags & unread and self.arrays.wants(name, shape):
            self.arrays.cells += math.prod(shape)
            limits.check_count(self.arrays.cells, limits.MAX_CELLS, "cells")
            values = self.numbers(parts, shape)
            if flags & _COMPLEX:
                self.arrays.bytes += 16 * values.size
                limits.check_unpacked(self.arrays.bytes)
                values = values.astype(np.complex128)
                values.imag = self.numbers(parts, shape)
            self.arrays.variables.append(Variable(name, values))
        else:
            self.arrays.skipped.append(
                name + (" (a table or object; save plain arrays)" if kind == _OPAQUE else "")
            )
