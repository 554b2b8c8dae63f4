"""From a scenario's points to links."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from fso_channel.models.base import FadingModel
from fso_channel.support.checks import InputError, one_of
from link_sims.codes.base import Code, Ideal
from link_sims.codes.registry import CODES, CodeContext
from link_sims.engines.link import Link, framing
from link_sims.equalisers.base import Equaliser
from link_sims.interleavers.base import (
    NO_INTERLEAVER,
    BlockInterleaver,
    ConvolutionalInterleaver,
    Interleaver,
)
from link_sims.modems.gray import Modem
from link_sims.receivers.equalised import Equalised
from link_sims.receivers.front_end import FrontEnd, Signal
from link_sims.scenario.keys import KeysRead, Kind, Ledger
from link_sims.scenario.models import build_model
from link_sims.scenario.receivers import FRONT_ENDS, Parts, build_receiver
from link_sims.scenario.schema import Settings, WanderTable

# Each is built from its table, its symbol rate and a codeword's symbols.
INTERLEAVERS: dict[str, Kind[Interleaver]] = {
    "convolutional": Kind(
        lambda table, rate, _: ConvolutionalInterleaver.from_depth(table.depth, rate, table.rows),
        {"rows", "depth"},
    ),
    "block": Kind(
        lambda table, rate, count: BlockInterleaver.from_depth(table.depth, rate, count), {"depth"}
    ),
    "none": Kind(lambda *_: NO_INTERLEAVER),
}
_BLOCKS = {"code": Code, "interleaver": Interleaver, "equaliser": Equaliser}


class Builder:
    """Builds links, sharing the models and codes that points have in common.

    A `code`, `interleaver` or `equaliser` given here takes the place of the scenario's.
    """

    def __init__(self, **blocks: Any) -> None:
        self.blocks = {name: block for name, block in blocks.items() if block is not None}
        for name, block in self.blocks.items():
            kind = _BLOCKS[one_of("argument", name, _BLOCKS)]
            if not isinstance(block, kind):
                raise InputError(f"{name} must be an instance of link_sims.{kind.__name__}, not {block!r}")
        self._built: dict[str, Any] = {}
        self.warnings: list[str] = []
        self.ledger = Ledger()

    def _once(self, key: object, build: Callable[[], Any]) -> Any:
        if repr(key) not in self._built:
            self._built[repr(key)] = build()
        return self._built[repr(key)]

    def model(self, settings: Settings, name: str = "wander") -> FadingModel:
        """Of the beam. `name` is the table that `settings.wander` stands for."""
        table, receiver, read = settings.wander, settings.receiver, self.ledger[name]
        aperture = build_receiver(receiver) if receiver.kind == "aperture" and table.scintillation else None
        read.add("interpolation")
        return self._model(table, aperture, read)

    def _model(self, table: WanderTable, aperture: Any, read: KeysRead) -> FadingModel:
        source = read.name, table.model_dump(exclude={"memory", "redraw_rate", "interpolation"}), aperture
        model = self._once(source, lambda: build_model(table, aperture, read, self.warnings))
        read.add("memory")
        if table.memory:
            return model
        read.add("redraw_rate")
        return self._once((source, table.redraw_rate), lambda: model.memoryless(table.redraw_rate))

    def _tilt(self, settings: Settings, wander: FadingModel) -> FadingModel | None:
        """Unless it says otherwise, it loses its memory with the wander, and is redrawn as often."""
        if (table := settings.tilt) is None:
            return None
        changes: dict[str, Any] = {}
        if table.scintillation and table.model_dump(exclude_defaults=True).keys() - {"scintillation"}:
            changes["scintillation"] = None  # the light scintillates once, and [wander] says how
        if table.memory is None:
            changes |= {
                "memory": settings.wander.memory,
                "redraw_rate": table.redraw_rate or wander.sample_rate,
            }
        return self._model(table.model_copy(update=changes), None, self.ledger["tilt"])

    def modem(self, settings: Settings) -> Modem:
        # 16qam, 16-QAM and qam16 are one thing.
        name = re.sub(r"^(\d+)(qam|pam)$", r"\2\1", re.sub(r"[-_ ]", "", settings.link.modulation))
        detection = settings.link.detection
        return self._once((name, detection), lambda: Modem(name, detection))

    def code(self, settings: Settings) -> Code:
        read = self.ledger["code"]
        if "code" in self.blocks:
            read.because("a code of your own")
            return self.blocks["code"]
        build, modem = read.choose("kind", settings.code.kind, CODES), self.modem(settings)
        key = settings.code, modem.axis_bits > 1 and modem.bits_per_symbol
        return self._once(key, lambda: build(settings.code, CodeContext(modem, read, self.warnings)))

    def front(self, settings: Settings, name: str = "wander") -> FrontEnd:
        link, read = settings.link, self.ledger["receiver"]
        if link.symbol_rate is None:
            raise InputError("link.symbol_rate is missing: give it in symbols a second, such as 10e9")
        build = read.choose("kind", settings.receiver.kind, FRONT_ENDS)
        if "equaliser" in self.blocks:
            read.because("an equaliser of your own")
        signal = Signal(self.modem(settings), link.symbol_rate, settings.wander.interpolation)
        model = self.model(settings, name)
        parts = Parts(
            model, self._tilt(settings, model), signal, self.blocks.get("equaliser"), self.warnings, read
        )
        key = settings.wander, settings.tilt, settings.receiver, link.model_dump(exclude={"snr_db"})
        return self._once(key, lambda: build(settings.receiver, parts))

    def trainable(self, settings: Settings, for_training: bool) -> Equalised:
        """The link with pilots that a receiver is scored on, or else trained on."""
        if settings.link.snr_db is None:
            raise InputError("link.snr_db is missing")
        name = "wander"
        if for_training and settings.train.wander:
            settings, name = settings.model_copy(update={"wander": settings.train.wander}), "train.wander"
        front = self.front(settings.changed("receiver", equaliser=None, csi="pilots"), name)
        assert isinstance(front, Equalised)
        front.at(np.zeros(1, np.int64))
        return front

    def link(self, settings: Settings) -> Link:
        """The link, checked as far as it can be without sending anything."""
        if settings.link.snr_db is None:
            raise InputError("link.snr_db is missing")
        front, code = self.front(settings), self.code(settings)
        read = self.ledger["interleaver"]
        if isinstance(code, Ideal):  # it weighs every row alike, so its length is a whole number of turns
            turn = settings.interleaver.rows * front.bits_per_slot
            code = self._once((code.rate, code.n, turn), lambda: Ideal(code.rate, -(-code.n // turn) * turn))
        if code.erasures and not front.estimates_snr:
            raise InputError("code.erasures needs an equaliser with an SNR at its output: use a linear one")
        count, width = framing(front, code)
        if "interleaver" in self.blocks:
            read.because("an interleaver of your own")
            interleaver = self.blocks["interleaver"].for_link(
                front.symbol_rate, front.slot_rate / width, count
            )
        else:
            build = read.choose("kind", settings.interleaver.kind, INTERLEAVERS)
            interleaver = build(settings.interleaver, front.slot_rate / width, count)
        link = Link(front, code, interleaver, settings.link.snr_db)
        _ = link.channel
        return link
