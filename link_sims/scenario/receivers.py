"""From the [receiver] table to a front end. A new receiver or equaliser is a class and an entry here."""

from collections.abc import Callable
from dataclasses import dataclass

from fso_channel._checks import InputError, one_of
from fso_channel.models.base import FadingModel
from fso_channel.models.optics import ModeOptics
from fso_channel.optics.receivers import RECEIVERS, Receiver, receiver_from_dict
from link_sims.blocks.equalised import Equalised
from link_sims.blocks.equalisers import classical
from link_sims.blocks.equalisers.adaptive import Adaptive
from link_sims.blocks.equalisers.base import Equaliser
from link_sims.blocks.front_end import FrontEnd, Signal
from link_sims.blocks.knowledge import Delayed, Knowledge, LeastSquares, Predicted
from link_sims.blocks.pilots import PilotFormat
from link_sims.blocks.single_beam import SingleBeam
from link_sims.scenario.schema import ReceiverTable


@dataclass(frozen=True)
class Parts:
    """What the rest of the scenario gives a front end."""

    wander: FadingModel
    tilt: FadingModel | None
    signal: Signal
    equaliser: Equaliser | None
    warnings: list[str]


def _delay(table: ReceiverTable) -> float:
    if table.delay is None:
        raise InputError(f"receiver.csi = {table.csi!r} needs receiver.delay, in seconds")
    return table.delay


EQUALISERS: dict[str, Callable[[ReceiverTable, ModeOptics], Equaliser]] = {
    "none": lambda _, optics: classical.NoEqualiser(optics.coupling),
    "zf": lambda *_: classical.ZeroForcing(),
    "lmmse": lambda *_: classical.Lmmse(),
    "ml": lambda *_: classical.MaximumLikelihood(),
    "lms": lambda table, _: Adaptive(False, table.step_size),
    "rls": lambda table, _: Adaptive(True, table.forgetting),
    "mrc": lambda *_: classical.MaximumRatio(),
    "egc": lambda *_: classical.EqualGain(),
    "selection": lambda *_: classical.Selection(),
}
KNOWLEDGE: dict[str, Callable[[ReceiverTable, ModeOptics, Signal], Knowledge]] = {
    "perfect": lambda *_: Knowledge(),
    "pilots": lambda *_: LeastSquares(),
    "delayed": lambda table, optics, signal: Delayed(optics, signal.interpolation, _delay(table)),
    "predicted": lambda table, optics, signal: Predicted(
        optics, signal.interpolation, _delay(table), table.taps, table.sensor_noise
    ),
}


def build_receiver(table: ReceiverTable) -> Receiver:
    if table.kind == "modes":
        raise InputError("this needs one detector: set receiver.kind to point, aperture or fibre")
    if one_of("receiver.kind", table.kind, RECEIVERS) != "aperture":
        return receiver_from_dict({"kind": table.kind})
    if table.radius is None:
        raise InputError("an aperture needs receiver.radius, in beam radii")
    return receiver_from_dict({"kind": table.kind, "radius": table.radius})


def _single_beam(table: ReceiverTable, parts: Parts) -> FrontEnd:
    if parts.tilt or parts.equaliser or table.equaliser or table.csi not in (None, "perfect"):
        raise InputError("[tilt], an equaliser and receiver.csi need receiver.kind = 'modes'")
    return SingleBeam(parts.wander, parts.signal, build_receiver(table))


def _modes(table: ReceiverTable, parts: Parts) -> FrontEnd:
    if table.tx_modes is None:
        raise InputError("receiver.kind = 'modes' needs receiver.tx_modes, such as [-1, 0, 1]")
    if parts.signal.modem.detection != "coherent":
        raise InputError("modes need coherent detection: set link.modulation to qpsk, or link.detection")
    received = table.tx_modes if table.rx_modes is None else table.rx_modes
    optics = ModeOptics(parts.wander, table.tx_modes, received, parts.tilt)
    name = one_of("receiver.equaliser", table.equaliser or "lmmse", EQUALISERS)
    equaliser = parts.equaliser or EQUALISERS[name](table, optics)
    csi = one_of("receiver.csi", table.csi or "perfect", KNOWLEDGE)
    if equaliser.reads_pilots:
        if table.csi not in (None, "pilots"):
            parts.warnings.append(f"{name} learns from pilots, whatever receiver.csi says.")
        csi = "pilots"
    if table.delay and table.csi is None:
        raise InputError("receiver.delay needs receiver.csi = 'delayed' or 'predicted'")
    pilots = None
    if csi == "pilots":
        count = table.pilot_symbols or optics.shape[1]
        history = table.history or -(-equaliser.training_symbols // count)
        pilots = PilotFormat(count, table.block_symbols, history)
    return Equalised(optics, parts.signal, equaliser, KNOWLEDGE[csi](table, optics, parts.signal), pilots)


# kind: (how to build it, the keys that it reads)
FRONT_ENDS: dict[str, tuple[Callable[[ReceiverTable, Parts], FrontEnd], set[str]]] = {
    "point": (_single_beam, {"csi"}),
    "aperture": (_single_beam, {"csi", "radius"}),
    "fibre": (_single_beam, {"csi"}),
    "modes": (_modes, set(ReceiverTable.model_fields) - {"radius"}),
}
