"""From the [receiver] table to a front end. A new receiver is a class and an entry in `FRONT_ENDS`."""

from collections.abc import Callable

from fso_channel._checks import InputError, one_of
from fso_channel.models.base import FadingModel
from fso_channel.optics.receivers import RECEIVERS, Receiver, receiver_from_dict
from link_sims.blocks.front_end import FrontEnd
from link_sims.blocks.modems import Modem
from link_sims.blocks.single_beam import SingleBeam
from link_sims.scenario.schema import ReceiverTable, Settings


def build_receiver(table: ReceiverTable) -> Receiver:
    one_of("receiver.kind", table.kind, RECEIVERS)
    if table.kind != "aperture":
        return receiver_from_dict({"kind": table.kind})
    if table.radius is None:
        raise InputError("an aperture needs receiver.radius, in beam radii")
    return receiver_from_dict({"kind": table.kind, "radius": table.radius})


def _single_beam(settings: Settings, model: FadingModel, modem: Modem, symbol_rate: float) -> FrontEnd:
    return SingleBeam(
        model, modem, symbol_rate, settings.wander.interpolation, build_receiver(settings.receiver)
    )


# kind: (how to build it, the keys that it reads)
FRONT_ENDS: dict[str, tuple[Callable[[Settings, FadingModel, Modem, float], FrontEnd], set[str]]] = {
    "point": (_single_beam, set()),
    "aperture": (_single_beam, {"radius"}),
    "fibre": (_single_beam, set()),
}
