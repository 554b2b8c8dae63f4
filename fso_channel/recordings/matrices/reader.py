"""From a file to a matrix record. This is the entry point, which runs the steps in the modules beside it."""

import math
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fso_channel.optics.modes import Modes, parse_modes
from fso_channel.recordings.matrices.axes import arrange
from fso_channel.recordings.matrices.cells import split_lines
from fso_channel.recordings.matrices.layout import has_table, matrix_from_rows
from fso_channel.recordings.matrices.quantities import QUANTITIES, linear_values
from fso_channel.recordings.matrices.stored import ModeLists, StoredMatrix
from fso_channel.recordings.matrices.variables import MatrixArrays, matrix_from_arrays
from fso_channel.recordings.tables import limits
from fso_channel.recordings.tables.formats import identify_and_load
from fso_channel.recordings.tables.text import text_lines
from fso_channel.support.checks import InputError, positive
from fso_channel.support.files import PathLike, check_file, parsing, read_bytes


@dataclass(frozen=True)
class MatrixRecord:
    """Measured coupling between modes.

    Attributes:
        values: [time, rx, tx], complex fields or linear powers. Time is 1 for one matrix.
        sample_rate: In Hz, or None if neither the caller nor the file gives one.
        tx_modes: Each (p, l), in the order of the axis. So is `rx_modes`.
    """

    values: NDArray[Any]
    sample_rate: float | None
    tx_modes: list[tuple[int, int]]
    rx_modes: list[tuple[int, int]]
    warnings: list[str]


def read_matrix_record(
    path: PathLike,
    *,
    tx_modes: Modes | None = None,
    rx_modes: Modes | None = None,
    values: str = "field",
    sample_rate: float | None = None,
    variable: str | None = None,
) -> MatrixRecord:
    """Read coupling matrices [time, rx, tx], or one matrix. They are never normalised.

    Args:
        path: An .npy, .npz, .mat or .h5 file, or one matrix as a text table or .xlsx.
        tx_modes: The sent modes. If the file labels its modes, these must be among them, and the record
            keeps the file's modes and order.
        rx_modes: Likewise. By default the file's, or else the sent modes.
        values: "field", "power" or "power_db".
        sample_rate: In Hz. It overrides the file's.
        variable: The array or sheet to read, where the file has several.

    Raises:
        InputError: The file cannot be read, is past a size limit, or could mean several things.

    Example:
        >>> path = getfixture("tmp_path") / "crosstalk.csv"
        >>> _ = path.write_text("rx/tx,l=0,l=1\\nl=0,90%,20%\\nl=1,5%,75%\\n")
        >>> record = read_matrix_record(path, values="power")
        >>> record.values.tolist(), record.tx_modes
        ([[[0.9, 0.2], [0.05, 0.75]]], [(0, 0), (0, 1)])
    """
    path = check_file(path, limits.MAX_FILE_BYTES)
    try:
        if values not in QUANTITIES:
            raise InputError(f'values must be "field", "power" or "power_db", not {values!r}')
        if not isinstance(variable, str | None):
            raise InputError(f"variable must be a name, not {variable!r}")
        given_rate = None if sample_rate is None else positive("sample_rate", sample_rate)
        asked = ModeLists(
            rx=None if rx_modes is None else parse_modes("rx_modes", rx_modes),
            tx=None if tx_modes is None else parse_modes("tx_modes", tx_modes),
        )
        with np.errstate(all="ignore"):  # what overflows is refused as not finite
            stored = _load(path, asked, variable)
            matrices, rx, tx = arrange(stored, asked)
            matrices = linear_values(matrices, stored, values)
        rate = _settle_rate(stored, given_rate)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    return MatrixRecord(matrices, rate, list(tx), list(rx), list(dict.fromkeys(stored.warnings)))


def _load(path: Path, asked: ModeLists, variable: str | None) -> StoredMatrix:
    arrays = MatrixArrays(variable)
    kind = identify_and_load(path, arrays)
    if kind == "arrays":
        return matrix_from_arrays(arrays, asked)
    if kind == "workbook":
        return _from_workbook(path, asked, variable)
    if variable is not None:
        raise InputError(f"a text table has no variable {variable!r}. Leave `variable` out")
    return matrix_from_rows(split_lines(text_lines(read_bytes(path, limits.MAX_FILE_BYTES))), asked)


def _from_workbook(path: Path, asked: ModeLists, variable: str | None) -> StoredMatrix:
    from fso_channel.recordings.tables.workbook import visible_sheets  # slow to import

    with parsing("workbook"), closing(visible_sheets(path)) as book:
        sheets = {title: [row for row in rows if any(row.cells)] for title, rows in book}
    titles = [title for title, rows in sheets.items() if variable in (None, title) and has_table(rows)]
    if len(titles) != 1:
        problem = "several sheets hold numbers" if titles else "no such sheet holds numbers"
        raise InputError(f"{problem}. Name one of {list(sheets)[:10]} with `variable`")
    return matrix_from_rows(sheets[titles[0]], asked)


def _settle_rate(stored: StoredMatrix, given: float | None) -> float | None:
    if stored.clock_fault and given is None:
        raise InputError(f"{stored.clock_fault}. If the matrices are evenly spaced, give sample_rate")
    if stored.clock_fault:
        stored.warnings.append(f"The matrices were taken as evenly spaced, but {stored.clock_fault}.")
    rate, origin = given, "sample_rate"
    for stated in stored.rates:
        if stated.hertz is None:
            stored.warnings += [] if given else [f"Could not read a rate from {stated.origin}."]
        elif rate is None:
            rate, origin = stated.hertz, stated.origin
        elif not math.isclose(stated.hertz, rate, rel_tol=1e-3):
            clash = f"{rate:g} Hz from {origin}, but {stated.origin} gives {stated.hertz:g} Hz"
            if given is None:
                raise InputError(f"the rate is {clash}. Settle it with sample_rate")
            stored.warnings.append(f"Used {clash}.")
    return rate
