"""From the [receiver] table to a front end. A new receiver or equaliser is a class and an entry here."""

from dataclasses import dataclass, fields

from fso_channel.models.base import FadingModel
from fso_channel.models.optics import BeamOptics, ModeOptics, Optics
from fso_channel.optics.receivers import RECEIVERS, Receiver
from fso_channel.support.checks import InputError, one_of
from link_sims.equalisers import classical
from link_sims.equalisers.adaptive import Adaptive
from link_sims.equalisers.base import Equaliser
from link_sims.equalisers.learned import Learned, describe
from link_sims.equalisers.thresholds import AdaptiveThreshold, FixedThreshold
from link_sims.receivers.channel_estimators import ChannelEstimator, Delayed, LeastSquares, Predicted
from link_sims.receivers.equalised import Equalised
from link_sims.receivers.front_end import FrontEnd, Signal
from link_sims.receivers.pilots import PilotFormat
from link_sims.receivers.single_beam import SingleBeam
from link_sims.receivers.tracker import Tracker
from link_sims.scenario.keys import KeysRead, Kind
from link_sims.scenario.schema import ReceiverTable


@dataclass(frozen=True)
class Parts:
    """What the rest of the scenario gives a front end."""

    wander: FadingModel
    tilt: FadingModel | None
    signal: Signal
    equaliser: Equaliser | None
    warnings: list[str]
    read: KeysRead


def _delay(table: ReceiverTable) -> float:
    if table.delay is None:
        raise InputError(f"receiver.csi = {table.csi!r} needs receiver.delay, in seconds")
    return table.delay


def _learned(table: ReceiverTable, _: Optics) -> Equaliser:
    if table.file is None:
        raise InputError("receiver.equaliser = 'learned' needs receiver.file, which `fso-link train` writes")
    return Learned(table.file)


EQUALISERS: dict[str, Kind[Equaliser]] = {
    "none": Kind(lambda _, optics: classical.NoEqualiser(optics.coupling)),
    "zf": Kind(lambda *_: classical.ZeroForcing()),
    "lmmse": Kind(lambda *_: classical.Lmmse()),
    "ml": Kind(lambda *_: classical.MaximumLikelihood()),
    "lms": Kind(lambda table, _: Adaptive(False, table.step_size), {"step_size"}),
    "rls": Kind(lambda table, _: Adaptive(True, table.forgetting), {"forgetting"}),
    "mrc": Kind(lambda *_: classical.MaximumRatio()),
    "egc": Kind(lambda *_: classical.EqualGain()),
    "selection": Kind(lambda *_: classical.Selection()),
    "learned": Kind(_learned, {"file"}),
}
DETECTORS: dict[str, Kind[Equaliser | None]] = {
    "known": Kind(lambda *_: None),
    "fixed": Kind(lambda _, optics: FixedThreshold(optics)),
    "adaptive": Kind(lambda *_: AdaptiveThreshold()),
    "learned": Kind(_learned, {"file"}),
}
_PILOTS = {"pilot_symbols", "block_symbols", "block_spacing", "history"}
ESTIMATORS: dict[str, Kind[ChannelEstimator]] = {
    "perfect": Kind(lambda *_: ChannelEstimator()),
    "pilots": Kind(lambda *_: LeastSquares(), _PILOTS),
    "tracked": Kind(
        lambda _, optics, signal, pilots: Tracker(
            optics, signal.interpolation, pilots.history, pilots.period / signal.symbol_rate
        ),
        _PILOTS,
    ),
    "delayed": Kind(
        lambda table, optics, signal, _: Delayed(optics, signal.interpolation, _delay(table)), {"delay"}
    ),
    "predicted": Kind(
        lambda table, optics, signal, _: Predicted(
            optics, signal.interpolation, _delay(table), table.taps, table.sensor_noise
        ),
        {"delay", "taps", "sensor_noise"},
    ),
}


def build_receiver(table: ReceiverTable) -> Receiver:
    if table.kind == "modes":
        raise InputError("this needs one detector: set receiver.kind to point, aperture or fibre")
    own = RECEIVERS[one_of("receiver.kind", table.kind, RECEIVERS)]
    sizes = {field.name: getattr(table, field.name) for field in fields(own)}
    if sizes and sum(value is not None for value in sizes.values()) != 1:
        raise InputError(
            f"receiver.kind = {table.kind!r} needs either receiver.radius, in beam radii, or receiver.diameter, "
            "in the unit of the beam's radius (metres for a physical link)"
        )
    return own(**sizes)


def _equalised(
    table: ReceiverTable, parts: Parts, optics: Optics, equaliser: Equaliser, csi: str
) -> FrontEnd:
    if equaliser.reads_pilots:
        if table.csi not in (None, "pilots"):
            parts.warnings.append(
                f"{table.equaliser or 'The equaliser'} works from pilots, whatever receiver.csi says."
            )
        csi = "pilots"
    if table.delay and table.csi is None:
        raise InputError("receiver.delay needs receiver.csi = 'delayed' or 'predicted'")
    pilots, signal = None, parts.signal
    if csi in ("pilots", "tracked"):
        count = table.pilot_symbols or optics.shape[1]
        history = table.history or -(-equaliser.training_symbols // count)
        spacing = round((table.block_spacing or 0) * signal.symbol_rate)
        if table.block_spacing and spacing < count + table.block_symbols:
            raise InputError(f"receiver.block_spacing = {table.block_spacing:g} s is shorter than a block")
        pilots = PilotFormat(count, table.block_symbols, history, spacing)
        if isinstance(equaliser, Learned):
            equaliser.check_link(
                describe(optics, signal.modem, count, history, pilots.period / signal.symbol_rate)
            )
    estimator = parts.read.choose("csi", csi, ESTIMATORS)(table, optics, signal, pilots)
    return Equalised(optics, signal, equaliser, estimator, pilots)


def _single_beam(table: ReceiverTable, parts: Parts) -> FrontEnd:
    if parts.tilt:
        raise InputError("[tilt] needs receiver.kind = 'modes'")
    csi = one_of("receiver.csi", table.csi or "perfect", ESTIMATORS)
    if csi != "perfect" and table.equaliser == "known":
        raise InputError(f"receiver.equaliser = 'known' is told the gain: for csi = {csi!r}, use 'adaptive'")
    optics = BeamOptics(parts.wander, build_receiver(table), parts.signal.modem.detection)
    name = table.equaliser or ("known" if csi == "perfect" else "adaptive")
    one_of("receiver.equaliser for one beam", name, DETECTORS)
    equaliser = parts.equaliser or parts.read.choose("equaliser", name, DETECTORS)(table, optics)
    if equaliser is None:
        parts.read.choose("csi", csi, ESTIMATORS)
        return SingleBeam(optics, parts.signal)
    return _equalised(
        table, parts, optics, equaliser, table.csi or ("pilots" if table.equaliser else "perfect")
    )


def _modes(table: ReceiverTable, parts: Parts) -> FrontEnd:
    if table.tx_modes is None:
        raise InputError("receiver.kind = 'modes' needs receiver.tx_modes, such as [-1, 0, 1]")
    if parts.signal.modem.detection != "coherent":
        raise InputError("modes need coherent detection: set link.modulation to qpsk, or link.detection")
    received = table.tx_modes if table.rx_modes is None else table.rx_modes
    optics = ModeOptics(parts.wander, table.tx_modes, received, parts.tilt)
    name = one_of("receiver.equaliser", table.equaliser or "lmmse", EQUALISERS)
    equaliser = parts.equaliser or parts.read.choose("equaliser", name, EQUALISERS)(table, optics)
    return _equalised(
        table, parts, optics, equaliser, one_of("receiver.csi", table.csi or "perfect", ESTIMATORS)
    )


FRONT_ENDS: dict[str, Kind[FrontEnd]] = {
    **{kind: Kind(_single_beam, {field.name for field in fields(own)}) for kind, own in RECEIVERS.items()},
    "modes": Kind(_modes, {"tx_modes", "rx_modes"}),
}
