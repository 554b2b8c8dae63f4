"""The first step from a file to a record: telling the format from the first bytes, since extensions are
often wrong.
"""

import zipfile
from pathlib import Path
from typing import Literal

from fso_channel.recordings.tables import labview, limits, matlab, numpy_files
from fso_channel.recordings.tables.arrays import Arrays, table_from_variables
from fso_channel.recordings.tables.table import Table
from fso_channel.recordings.tables.text import read_text, text_lines
from fso_channel.support.checks import InputError
from fso_channel.support.files import parsing, read_bytes

FileKind = Literal["arrays", "workbook", "text"]

_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"TDSm": "a TDMS file. Export it as .lvm or CSV",
}


def read_tables(path: Path) -> list[Table]:
    arrays = Arrays()
    kind = identify_and_load(path, arrays)
    if kind == "arrays":
        with parsing("file of arrays"):
            return [table_from_variables(arrays.variables, arrays.skipped)]
    if kind == "workbook":
        from fso_channel.recordings.tables.workbook import read_workbook

        with parsing("workbook"):
            return read_workbook(path)
    lines = text_lines(read_bytes(path, limits.MAX_FILE_BYTES))
    return [labview.read_labview(lines) if lines[0].startswith(labview.SIGNATURE) else read_text(lines)]


def identify_and_load(path: Path, arrays: Arrays) -> FileKind:
    """The kind of a file. If it holds arrays, they are loaded into `arrays`."""
    with parsing("file"), path.open("rb") as file:
        start = file.read(4104)
    if start.startswith(b"\x93NUMPY"):
        with parsing("NumPy file"):
            numpy_files.read_npy(path, arrays)
        return "arrays"
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _open_archive(path, arrays)
    # HDF5 may follow a block of the writer's own, as it does in MATLAB's files.
    if any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096)):
        from fso_channel.recordings.tables.hdf5 import read_hdf5

        with parsing("HDF5 file"):
            read_hdf5(path, arrays)
        return "arrays"
    for mark, problem in _UNREAD.items():
        if start.startswith(mark):
            raise InputError(f"it is {problem}")
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        read_matlab = matlab.read_level_5
    elif path.suffix.lower() == ".mat" and b"\0\0" in start[:4]:  # level 4 has no signature
        read_matlab = matlab.read_level_4
    else:
        return "text"
    arrays.from_matlab = True
    with parsing("MATLAB file"):
        read_matlab(read_bytes(path, limits.MAX_FILE_BYTES), arrays)
    return "arrays"


def _open_archive(path: Path, arrays: Arrays) -> FileKind:
    with parsing(".xlsx or .npz file"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        # zipfile stops at the stated size, but only deflate is unpacked piece by piece.
        limits.check_unpacked(sum(member.file_size for member in members))
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise InputError("it is compressed in a way that neither Excel nor NumPy uses")
        if any(member.filename.endswith(".npy") for member in members):
            numpy_files.read_npz(archive, arrays)
            return "arrays"
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError("it is a zip archive, but no .xlsx or .npz file. Unpack it, or save it as CSV")
    return "workbook"
