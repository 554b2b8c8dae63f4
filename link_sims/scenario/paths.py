"""From the [path] table to a channel model. A new kind of path is a function and an entry in `PATHS`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fso_channel.models.base import ChannelModel
from fso_channel.models.still import Vacuum
from fso_channel.support.checks import InputError, collecting
from fso_channel.support.registry import Kind
from link_sims.scenario.keys import KeysRead
from link_sims.scenario.models import gives_model
from link_sims.scenario.schema import Settings


@dataclass(frozen=True)
class PathContext:
    """What the rest of the scenario gives a path. `pointing` builds the model that [wander] states."""

    settings: Settings
    pointing: Callable[[], ChannelModel]
    read: KeysRead
    warnings: list[str]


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
    return context.pointing()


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
    "vacuum": Kind(_vacuum),
    "measured": Kind(
        _measured,
        ("file", "values", "variable", "tx_modes", "rx_modes"),
        maybe=("sample_rate", "interpolation"),
    ),
}
