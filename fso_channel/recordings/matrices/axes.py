"""On the way from a file to a matrix record: checking the array's axes against the lists of modes."""

from itertools import permutations
from typing import Any

from numpy.typing import NDArray

from fso_channel.optics.modes import Mode
from fso_channel.recordings.matrices.stored import ModeLists, StoredMatrix
from fso_channel.support.checks import InputError

Shape = tuple[int, ...]


def axis_modes(labels: ModeLists, asked: ModeLists) -> tuple[list[Mode], list[Mode]]:
    """The received and the sent modes. The file's labels come first, and with none at all it is mode 0."""
    tx = labels.tx or asked.tx or labels.rx or asked.rx or [(0, 0)]
    return labels.rx or asked.rx or tx, tx


def fitted_shape(shape: Shape, rx: int, tx: int, from_matlab: bool) -> Shape | None:
    """`shape` as [time, rx, tx], or None if it is not in that order."""
    if shape == (rx, tx) or (shape == () and rx == tx == 1):
        return 1, rx, tx
    if shape[1:] == (rx, tx):
        return shape
    # MATLAB has no flat vectors, and drops a last dimension of 1.
    is_matlab_2d = from_matlab and len(shape) == 2
    if rx == tx == 1 and (len(shape) == 1 or (is_matlab_2d and 1 in shape)):
        return max(shape), 1, 1
    if is_matlab_2d and tx == 1 and shape[1] == rx and shape[0] not in (1, rx):
        return *shape, 1
    return None


def other_order(shape: Shape, rx: int, tx: int) -> Shape | None:
    """The transposition that would make `shape` fit."""
    orders = [(1, 0)] if len(shape) == 2 else [(2, 0, 1), *permutations(range(3))] if len(shape) == 3 else []
    return next((order for order in orders if (shape[order[-2]], shape[order[-1]]) == (rx, tx)), None)


def show_modes(modes: list[Mode]) -> str:
    shown = [f"({p}, {charge})" if p else str(charge) for p, charge in modes[:20]]
    return "[" + ", ".join(shown) + (", ...]" if len(modes) > 20 else "]")


def arrange(stored: StoredMatrix, asked: ModeLists) -> tuple[NDArray[Any], list[Mode], list[Mode]]:
    """The matrices as [time, rx, tx], with their received and sent modes."""
    labels, shape = stored.labels, stored.data.shape
    for side, labelled, wanted in (("tx", labels.tx, asked.tx), ("rx", labels.rx, asked.rx)):
        if labelled and (missing := [mode for mode in wanted or [] if mode not in labelled]):
            raise InputError(
                f"{side}_modes asks for {show_modes(missing)}, which the file lacks: "
                f"it has {show_modes(labelled)}"
            )
    rx, tx = axis_modes(labels, asked)
    fitted = fitted_shape(shape, len(rx), len(tx), stored.from_matlab)
    if fitted is None and labels == asked == ModeLists():
        raise InputError(
            f"{stored.name} has the shape {shape}, and the file does not name its modes. "
            "Give tx_modes and rx_modes, in the order of the axes"
        )
    if fitted is None:
        raise InputError(_misfit(stored.name, shape, len(rx), len(tx)))
    if len(shape) == 3 and len(set(shape)) == 1 and shape[0] > 1:
        stored.warnings.append(
            f"The shape {shape} cannot show the order of the axes; [time, rx, tx] was taken."
        )
    if len(shape) == 2 and fitted[0] > 1 and len(rx) > 1:
        stored.warnings.append(f"The shape {shape} was taken as [time, rx, 1], as MATLAB drops a last 1.")
    if (labels.tx is None) != (labels.rx is None):
        side, taken, wanted = ("sent", tx, asked.tx) if labels.tx is None else ("received", rx, asked.rx)
        if wanted is None or (rx != tx and set(rx) == set(tx)):
            stored.warnings.append(
                f"The file labels only one side; the {side} modes were taken as {show_modes(taken)}, in that order."
            )
    return stored.data.reshape(fitted), rx, tx


def _misfit(name: str, shape: Shape, rx: int, tx: int) -> str:
    problem = (
        f"{name} has the shape {shape}, but {rx} received and {tx} sent mode(s) need "
        f"[time, {rx}, {tx}] or [{rx}, {tx}]"
    )
    order = other_order(shape, rx, tx)
    if order is None:
        return f"{problem}. Check tx_modes and rx_modes"
    axes = ("time", "rx", "tx")[-len(order) :]
    looks = ", ".join(axes[order.index(axis)] for axis in range(len(order)))
    from_one = " ".join(str(axis + 1) for axis in order)
    return (
        f"{problem}. It looks like [{looks}]: if so, save H.transpose{order} in NumPy, "
        f"or permute(H, [{from_one}]) in MATLAB"
    )
