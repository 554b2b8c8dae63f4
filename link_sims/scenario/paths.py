"""From the [path] table to a channel model. A new kind of path is a function and an entry in `PATHS`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fso_channel.models.base import ChannelModel
from fso_channel.models.still import Vacuum
from fso_channel.models.turbulent.path import TurbulentPath
from fso_channel.optics.turbulence import physical
from fso_channel.support.checks import InputError, collecting
from fso_channel.support.registry import Kind
from link_sims.scenario.keys import KeysRead, Ledger
from link_sims.scenario.models import gives_model, moves_beam
from link_sims.scenario.schema import Settings, TransmitterTable

_FWHM = math.sqrt(2 * math.log(2))  # the full width at half maximum, over the 1/e² half-angle
_LEAST_DIVERGENCE, _MOST_DIVERGENCE = 1e-6, 0.03


@dataclass(frozen=True)
class PathContext:
    """What the rest of the scenario gives a path.

    `pointing` builds the model that [wander] states. Given the sender's divergence, it takes that table in radians.
    """

    settings: Settings
    pointing: Callable[[float | None], ChannelModel]
    ledger: Ledger
    warnings: list[str]

    @property
    def read(self) -> KeysRead:
        return self.ledger["path"]


def _beam(context: PathContext) -> tuple[float, float]:
    """The wavelength and the waist."""
    table = context.settings.transmitter or TransmitterTable()
    sizes = table.model_dump(exclude={"wavelength"}, exclude_none=True)
    if table.wavelength is None or len(sizes) != 1:
        raise InputError(
            "a horizontal path needs transmitter.wavelength, and one of transmitter.waist, divergence and "
            "divergence_fwhm"
        )
    ((key, size),), wavelength = sizes.items(), physical("wavelength", table.wavelength)
    context.ledger["transmitter"].add("wavelength", key)
    if key == "waist":
        return wavelength, size
    half_angle = size / _FWHM if key == "divergence_fwhm" else size
    if not _LEAST_DIVERGENCE <= half_angle <= _MOST_DIVERGENCE:
        raise InputError(
            f"transmitter.{key} = {size:g} looks like a mistake of units: give it in radians, such as 1e-3"
        )
    return wavelength, wavelength / (math.pi * half_angle)


def _horizontal(context: PathContext, duration: float | None, refinement: float, **air: Any) -> ChannelModel:
    if missing := [f"path.{key}" for key, value in air.items() if value is None]:
        raise InputError(
            f"a horizontal path needs {', '.join(missing)}. For no turbulence, set path.kind = 'vacuum'"
        )
    air["outer_scale"] = None if air["outer_scale"] == "none" else air["outer_scale"]
    (wavelength, waist), wander, receiver = _beam(context), context.settings.wander, context.settings.receiver
    if wander.turbulence or (wander.scintillation and wander.scintillation.kind != "none"):
        raise InputError(
            "[path] has its own wander and scintillation, so [wander.turbulence] and [wander.scintillation] would "
            "count twice: leave them out"
        )
    pointing: Any = context.pointing(wavelength / (math.pi * waist)) if moves_beam(wander) else None
    if pointing is None and wander.boresight:
        raise InputError(
            "on a [path], wander.boresight needs a source of motion beside it, such as [wander.jitter]"
        )
    if receiver.kind in ("fibre", "modes"):
        context.ledger["receiver"].add("tip_tilt")
    options: dict[str, Any] = {"tip_tilt": receiver.tip_tilt, "duration": duration, "refinement": refinement}
    return TurbulentPath(wavelength=wavelength, waist=waist, pointing=pointing, **air, **options)


def _vacuum(context: PathContext) -> ChannelModel:
    wander = context.settings.wander
    if not gives_model(wander):
        return Vacuum()
    if wander.turbulence or (wander.scintillation and wander.scintillation.kind != "none"):
        raise InputError(
            "a vacuum has no turbulence or scintillation: leave out either those tables or [path]"
        )
    context.warnings.append(
        "The path is a vacuum, but [wander] still points the beam: leave it out for no fading."
    )
    return context.pointing(None)


def _measured(
    context: PathContext, file: str | None, sample_rate: float | None, interpolation: str, **options: Any
) -> ChannelModel:
    from fso_channel.recordings.matrix_model import read_matrices  # slow to import

    if file is None:
        raise InputError("path.kind = 'measured' needs path.file")
    if gives_model(context.settings.wander):
        raise InputError(
            "measured matrices already hold the beam's motion: leave out either [wander] or [path]"
        )
    receiver = context.settings.receiver
    if receiver.kind == "modes" and options["tx_modes"] is None:
        options |= {"tx_modes": receiver.tx_modes, "rx_modes": options["rx_modes"] or receiver.rx_modes}
    with collecting(context.warnings):
        model = read_matrices(file, sample_rate=sample_rate, interpolation=interpolation, **options)
    if model.has_twin:
        context.read.add("sample_rate", "interpolation")
    else:
        context.read.because("one matrix")
    return model


PATHS: dict[str, Kind[ChannelModel]] = {
    "horizontal": Kind(
        _horizontal, ("distance", "cn2", "wind_speed", "outer_scale", "duration", "refinement")
    ),
    "vacuum": Kind(_vacuum),
    "measured": Kind(
        _measured,
        ("file", "values", "variable", "tx_modes", "rx_modes"),
        maybe=("sample_rate", "interpolation"),
    ),
}
