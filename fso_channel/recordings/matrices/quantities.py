"""The last step from a file to a matrix record: stored numbers become complex fields or linear powers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fso_channel.recordings.matrices.stored import StoredMatrix
from fso_channel.support.checks import InputError

QUANTITIES = ("field", "power", "power_db")


def linear_values(matrices: NDArray[Any], stored: StoredMatrix, quantity: str) -> NDArray[Any]:
    is_complex = matrices.dtype.kind == "c"
    matrices = np.array(matrices, np.complex128 if is_complex else np.float64, order="C")
    _refuse(~np.isfinite(matrices), matrices, stored, "which is not a finite number")
    in_decibels = stored.unit in ("dB", "dBm", "dBW")
    if stored.unit == "%":
        if quantity == "power_db":
            raise InputError('the file says percent, not decibels. Use values = "power"')
        matrices /= 100
    if quantity == "field":
        if in_decibels:
            raise InputError(f'the file says {stored.unit}, so it holds no fields. Use values = "power_db"')
        if not matrices.imag.any() and (matrices.real >= 0).all() and not np.isin(matrices, (0, 1)).all():
            stored.warnings.append(
                "The entries are real and not negative, and were taken as field amplitudes. "
                'If they are powers, use values = "power".'
            )
        elif not is_complex and (matrices <= 0).all() and matrices.min() < -3:
            stored.warnings.append('No entry is above 0. If they are decibels, use values = "power_db".')
        return matrices.astype(np.complex128, copy=False)
    if is_complex:
        raise InputError(f'{stored.name} is complex, and powers are real. For fields, use values = "field"')
    if stored.unit in ("dBm", "dBW"):
        if quantity == "power":
            raise InputError(
                f"the file says {stored.unit}, which is no ratio. Subtract the launched power, "
                'or use values = "power_db" to take the numbers as dB'
            )
        stored.warnings.append(f"Took {stored.unit} as dB, which holds if 0 {stored.unit} was launched.")
    if in_decibels or quantity == "power_db":
        powers = 10 ** (matrices / 10)
        _refuse(np.isinf(powers), matrices, stored, "which is too large for decibels")
        if (matrices >= 0).all() and matrices.any():
            stored.warnings.append(
                "No entry is below 0 dB, so all were taken as gains. If they are losses, change their sign."
            )
        return powers
    _refuse(matrices < 0, matrices, stored, 'and no power is negative. For decibels, use values = "power_db"')
    if stored.unit != "%" and matrices.max() > 2:
        stored.warnings.append(
            f"The powers reach {matrices.max():g} and were used as given. If they are in percent, divide by 100."
        )
    return matrices


def _refuse(bad: NDArray[np.bool_], matrices: NDArray[Any], stored: StoredMatrix, problem: str) -> None:
    if bad.any():
        place = [int(index) for index in np.unravel_index(bad.argmax(), bad.shape)]
        raise InputError(
            f"{stored.name} is {matrices[tuple(place)]:g} at [time, rx, tx] = {place} (from 0), {problem}"
        )
