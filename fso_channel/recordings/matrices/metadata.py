"""From a file's named arrays toward a matrix record: the modes, unit and rate stored beside the matrices."""

import re

import numpy as np

from fso_channel.optics.modes import Mode, parse_modes
from fso_channel.recordings.matrices.cells import parse_label, split_outside_brackets
from fso_channel.recordings.matrices.stored import ModeLists, StoredMatrix
from fso_channel.recordings.tables import header, limits, names, units
from fso_channel.recordings.tables.arrays import Variable
from fso_channel.recordings.tables.table import StatedRate
from fso_channel.support.checks import InputError

_SIDES = {"modes": ("rx", "tx")} | {
    key: (side,) for side in ("rx", "tx") for key in (f"{side}modes", f"modes{side}", f"{side}mode")
}


def _leaf(name: str) -> str:
    return name.rpartition("/")[2]


def labelled_sides(name: str) -> tuple[str, ...]:
    """The axes whose modes a variable of this name lists."""
    return _SIDES.get(re.sub(r"[ _-]", "", _leaf(name).lower()), ())


def _is_clock(variable: Variable) -> bool:
    is_vector = variable.data.squeeze().ndim == 1 and variable.data.dtype.kind in "iufMm"
    return is_vector and names.role(*names.split_unit(_leaf(variable.name))) == "time"


def _stated_rates(variable: Variable) -> list[StatedRate]:
    if variable.data.size != 1 or variable.data.dtype.kind not in "iufUS":
        return []
    value = _texts(variable)[0][:100]
    key = re.sub(r"^T_?s$", "dt", _leaf(variable.name))
    return header.stated_rates(f"{key} = {value} {variable.unit or ''}", f"{variable.name!r} = {value}")


def _texts(variable: Variable) -> list[str]:
    items = variable.data.ravel().tolist()
    return [item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items]


def is_metadata(variable: Variable) -> bool:
    is_setting = labelled_sides(variable.name) or "MATLAB_" in variable.name or _stated_rates(variable)
    return bool(is_setting) or _is_clock(variable)


def belonging_to(chosen: Variable, plausible: list[Variable], variables: list[Variable]) -> list[Variable]:
    """The variables, without those that are kept in another array's group or attributes."""

    def holders(name: str) -> set[str]:
        parts = name.split("/")[:50]
        return {"/".join(parts[:length]) for length in range(len(parts) + 1)}

    rivals = [v for v in plausible if v.data.squeeze().ndim >= max(chosen.data.squeeze().ndim - 1, 1)]
    foreign = set().union(*(holders(v.name) for v in rivals)) - holders(chosen.name)
    return [v for v in variables if v is not chosen and not holders(v.name.rpartition("/")[0]) & foreign]


def mode_labels(variables: list[Variable]) -> ModeLists:
    lists: dict[str, list[Mode]] = {}
    for sides in (1, 2):  # "modes" only stands in for a side that has no list
        named = set(lists)
        for variable in variables:
            if len(labelled := labelled_sides(variable.name)) == sides:
                for side in set(labelled) - named:
                    if lists.setdefault(side, modes := _modes(variable)) != modes:
                        raise InputError(f"{variable.name!r} differs from another list of the {side} modes")
    return ModeLists(**lists)


def _modes(variable: Variable) -> list[Mode]:
    data, name = variable.data, f"the file's {variable.name!r}"
    limits.check_count(data.size, 2 * limits.MAX_COLUMNS, f"modes in {variable.name!r}")
    if data.dtype.kind in "US":
        text = re.sub(r"^\[(.*)\]$", r"\1", ",".join(_texts(variable)).strip())
        labels = [parse_label(cell) for cell in split_outside_brackets(text)]
        if None in labels:
            raise InputError(f"{name} is no list of modes. Save charges l, or pairs (p, l), as integers")
        return parse_modes(name, [label for label in labels if label])
    # MATLAB saves the charges [0, 1] as 1 × 2, so only two rows or more are pairs (p, l).
    if data.squeeze().ndim < 2:
        return parse_modes(name, data.ravel().tolist())
    return parse_modes(name, data.tolist())


def unit_of(chosen: Variable, variables: list[Variable]) -> str | None:
    stated = [
        _texts(v)[0]
        for v in variables
        if v.name.lower() in ("unit", "units") and v.data.size == 1 and v.data.dtype.kind in "US"
    ]
    in_name = names.split_unit(_leaf(chosen.name))[1]
    unit = chosen.unit or (in_name if in_name in units.DECIBELS else None) or next(iter(stated), "")
    return "%" if unit.lower() == "percent" else units.tidy_unit(unit)


def read_rates(stored: StoredMatrix, variables: list[Variable]) -> None:
    for variable in variables:
        stored.rates += _stated_rates(variable)
        if _is_clock(variable):
            _read_clock(stored, variable)


def _read_clock(stored: StoredMatrix, clock: Variable) -> None:
    name, stamps = f"the time vector {clock.name!r}", clock.data.ravel()
    if stamps.size not in stored.data.shape:
        stored.clock_fault = (
            f"{name} has {stamps.size:,} values, and {stored.name} the shape {stored.data.shape}"
        )
        return
    if stored.data.ndim == 3 and stamps.size != len(stored.data):
        stored.clock_fault = (
            f"{name} has {stamps.size:,} values for {len(stored.data):,} matrices [time, rx, tx]"
        )
        return
    unit = clock.unit or names.split_unit(_leaf(clock.name))[1]
    if stamps.dtype.kind in "Mm":
        times, unit = (stamps - stamps[0]).astype("m8[ns]") / np.timedelta64(1, "s"), "s"
    else:
        times = (stamps - stamps[0]).astype(np.float64)
    step = times[-1] / (len(times) - 1)
    # One lost matrix puts some stamp at least a quarter of a step off the line.
    if not (step > 0 and np.abs(times / step - np.arange(len(times))).max() < 0.2):
        steps = np.diff(times)
        worst = int(np.abs(steps - np.median(steps)).argmax()) + 1
        stored.clock_fault = f"{name} does not rise evenly, least so at index {worst}"
        return
    seconds = units.SECONDS.get(unit or "s")
    if seconds is None or (unit is None and step >= 0.1):  # it may well count samples, or milliseconds
        stored.rates.append(StatedRate(None, f"{name}, which steps by {step:g} in no known unit"))
    elif 1e-15 < step * seconds < 1e15:
        stored.rates.append(StatedRate(float(f"{1 / (step * seconds):.10g}"), name))
    else:
        stored.clock_fault = f"{name} steps by {step:g}, which is no time step"
