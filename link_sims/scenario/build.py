"""From a scenario's points to links."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from fso_channel._checks import InputError, one_of
from fso_channel.models.base import FadingModel
from link_sims.blocks.codes.base import Code, Ideal
from link_sims.blocks.equalised import Equalised
from link_sims.blocks.equalisers.base import Equaliser
from link_sims.blocks.front_end import FrontEnd, Signal
from link_sims.blocks.interleavers import (
    NO_INTERLEAVER,
    BlockInterleaver,
    ConvolutionalInterleaver,
    Interleaver,
)
from link_sims.blocks.modems import Modem
from link_sims.engines.link import Link, framing
from link_sims.scenario.codes import CODES
from link_sims.scenario.models import build_model
from link_sims.scenario.receivers import FRONT_ENDS, Parts
from link_sims.scenario.schema import InterleaverTable, Settings, WanderTable

# kind: (how to build it from its table, its symbol rate and a codeword's symbols; the keys that it reads)
INTERLEAVERS: dict[str, tuple[Callable[[InterleaverTable, float, int], Interleaver], set[str]]] = {
    "convolutional": (
        lambda table, rate, _: ConvolutionalInterleaver.from_depth(table.depth, rate, table.rows),
        {"rows", "depth"},
    ),
    "block": (lambda table, rate, count: BlockInterleaver.from_depth(table.depth, rate, count), {"depth"}),
    "none": (lambda *_: NO_INTERLEAVER, set()),
}
_KINDS: dict[str, dict[str, Any]] = {"code": CODES, "interleaver": INTERLEAVERS, "receiver": FRONT_ENDS}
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

    def _once(self, key: object, build: Callable[[], Any]) -> Any:
        if repr(key) not in self._built:
            self._built[repr(key)] = build()
        return self._built[repr(key)]

    def model(self, settings: Settings, table: WanderTable | None = None) -> FadingModel:
        """Of the beam, or of another `table` such as the tilt's."""
        table, receiver = table or settings.wander, settings.receiver
        aperture = receiver.radius if receiver.kind == "aperture" and table.scintillation else None
        source = table.model_dump(exclude={"memory", "redraw_rate", "interpolation"}), aperture
        model = self._once(source, lambda: build_model(table, aperture, self.warnings))
        if table.memory:
            return model
        return self._once((source, table.redraw_rate), lambda: model.memoryless(table.redraw_rate))

    def code(self, settings: Settings) -> Code:
        if "code" in self.blocks:
            return self.blocks["code"]
        build, _ = CODES[one_of("code.kind", settings.code.kind, CODES)]
        return self._once(settings.code, lambda: build(settings.code))

    def front(self, settings: Settings) -> FrontEnd:
        link = settings.link
        if link.symbol_rate is None:
            raise InputError("link.symbol_rate is missing: give it in symbols a second, such as 10e9")
        # 16qam, 16-QAM and qam16 are one thing.
        name = re.sub(r"^(\d+)(qam|pam)$", r"\2\1", re.sub(r"[-_ ]", "", link.modulation))
        build, _ = FRONT_ENDS[one_of("receiver.kind", settings.receiver.kind, FRONT_ENDS)]
        signal = Signal(Modem(name, link.detection), link.symbol_rate, settings.wander.interpolation)
        tilt = self.model(settings, settings.tilt) if settings.tilt else None
        parts = Parts(self.model(settings), tilt, signal, self.blocks.get("equaliser"), self.warnings)
        key = settings.wander, settings.tilt, settings.receiver, link.model_dump(exclude={"snr_db"})
        return self._once(key, lambda: build(settings.receiver, parts))

    def trainable(self, settings: Settings, for_training: bool) -> Equalised:
        """The link with pilots that a receiver is scored on, or else trained on."""
        if settings.link.snr_db is None:
            raise InputError("link.snr_db is missing")
        if for_training and settings.train.wander:
            settings = settings.model_copy(update={"wander": settings.train.wander})
        front = self.front(settings.changed("receiver", equaliser=None, csi="pilots"))
        assert isinstance(front, Equalised)
        front.at(np.zeros(1, np.int64))
        return front

    def link(self, settings: Settings) -> Link:
        """The link, checked as far as it can be without sending anything."""
        if settings.link.snr_db is None:
            raise InputError("link.snr_db is missing")
        front, code = self.front(settings), self.code(settings)
        interleaver = self.blocks.get("interleaver")
        if isinstance(code, Ideal):  # it weighs every row alike, so its length is a whole number of turns
            turn = settings.interleaver.rows * front.bits_per_slot
            code = self._once((code.rate, code.n, turn), lambda: Ideal(code.rate, -(-code.n // turn) * turn))
        if code.erasures and not front.has_snr:
            raise InputError("code.erasures needs an equaliser with an SNR at its output: use a linear one")
        if interleaver is None:
            count, width = framing(front, code)
            build, _ = INTERLEAVERS[one_of("interleaver.kind", settings.interleaver.kind, INTERLEAVERS)]
            interleaver = build(settings.interleaver, front.slot_rate / width, count)
        link = Link(front, code, interleaver, settings.link.snr_db)
        _ = link.channel
        return link


def unused_keys(points: list[Settings]) -> list[str]:
    """Warnings for keys that were given, but that no point's kind of block reads."""
    warnings = []
    for name, kinds in _KINDS.items():
        tables = [getattr(settings, name) for settings in points]
        present = sorted({table.kind for table in tables} & kinds.keys())
        read = {"kind"}.union(*(kinds[kind][1] for kind in present))
        given = {key for table in tables for key in table.model_dump(exclude_defaults=True)}
        for key in sorted(given - read):
            warnings.append(f"{name}.{key} has no effect with {name}.kind = {', '.join(present)}.")
    return warnings
