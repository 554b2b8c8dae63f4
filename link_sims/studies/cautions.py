"""What a user must be told about a point, because its figures do not show it."""

from collections.abc import Sequence

import numpy as np

from fso_channel.models.base import FadingModel
from fso_channel.models.wander import BeamWander
from fso_channel.processes.replay import Replay
from link_sims.engines.link import Link, framing
from link_sims.scenario.models import has_source
from link_sims.scenario.scenario import Point
from link_sims.scenario.schema import Settings

_ENOUGH = 10  # independent events, below which a record says little
_USUAL_RADII = 0.3, 10  # of an aperture, in beam radii. Outside, metres or millimetres are likelier


def _stretches(model: FadingModel, depth: float) -> tuple[Replay, float] | None:
    """A replayed record, and about how many independent codewords it holds."""
    record = model.processes[0]
    if not isinstance(record, Replay):
        return None
    if record.independent:
        return record, len(record.samples)
    return record, record.duration / (depth + 2 * record.coherence_time())


def about_aperture(model: FadingModel, settings: Settings) -> list[str]:
    """A radius counts beam radii, and people write metres."""
    radius = settings.receiver.radius
    if settings.receiver.kind != "aperture" or radius is None or not isinstance(model, BeamWander):
        return []
    in_metres = model.link or 1e-3 < model.beam_radius < 1
    if not in_metres or _USUAL_RADII[0] <= radius < _USUAL_RADII[1]:
        return []
    size = f"{2 * radius * model.beam_radius:.3g}" + " m" * bool(model.link)
    return [
        f"receiver.radius = {radius:g} counts beam radii, so the aperture is {size} across. "
        "For a size in metres, give receiver.diameter in its place."
    ]


def _about_depth(link: Link, settings: Settings, own: bool) -> list[str]:
    table, width = settings.interleaver, framing(link.front, link.code)[1]
    spans = f"a codeword spans {link.depth:.3g} s"
    if not own:
        if table.depth and table.kind != "none" and abs(link.depth / table.depth - 1) > 0.05:
            return [f"interleaver.depth = {table.depth:g} s cannot be had at this symbol rate: {spans}."]
        return [f"interleaver.depth is taken in seconds, not milliseconds: {spans}."] * (link.depth >= 4.99)
    if asked := link.interleaver.asked:
        if abs(link.depth / max(asked.seconds, 1e-300) - 1) > 0.05 and asked.seconds:
            return [f"Your interleaver was made for {asked.seconds:g} s, but on this link {spans}."]
    elif link.interleaver.latency and width / link.front.efficiency > 1.05:
        return [
            f"Your interleaver moves one symbol for every {width / link.front.efficiency:.3g} that are sent, since "
            f"it keeps the code's symbols whole and passes pilots by: {spans}."
        ]
    return []


def about_link(link: Link, settings: Settings, own_interleaver: bool) -> list[str]:
    cautions = [*about_aperture(link.front.model, settings), *_about_depth(link, settings, own_interleaver)]
    process = link.front.model.processes[0]
    if link.front.symbol_rate < 1000:
        cautions.append(
            f"link.symbol_rate = {link.front.symbol_rate:g} is taken in symbols a second: 10 GBd is 10e9."
        )
    if 0.05 < link.depth * process.sample_rate < 10 and process.autocorrelation(np.array([1]))[0] < 0.95:
        cautions.append(
            f"A depth of {link.depth:.2g} s spans only {link.depth * process.sample_rate:.2g} samples of the "
            "model, which says nothing about faster motion: the result depends on wander.interpolation."
        )
    if settings.receiver.kind == "modes" and getattr(link.front.model, "link", None):
        cautions.append(
            "Crosstalk here comes from offset and tilt alone. Turbulence also distorts the wavefront: from offset "
            "alone, the next charge gets 5 to 14 dB less than it does in wave optics."
        )
    replay = _stretches(link.front.model, link.depth)
    if replay and replay[1] < 3 * _ENOUGH:
        cautions.append(
            f"The replayed trace is short for a depth of {link.depth:.3g} s: its {replay[0].duration:.3g} s hold "
            f"only about {replay[1]:.0f} independent codewords."
        )
    return cautions


def about_rate(model: FadingModel, depth: float, rate: float) -> list[str]:
    """For a probability `rate` that was found from `model`."""
    replay = _stretches(model, depth)
    if not replay or rate * replay[1] >= _ENOUGH:
        return []
    return [
        f"The replayed trace is short for probabilities under {min(_ENOUGH / replay[1], 1):.1g}, which rest on "
        "a few of its fades or none. Their intervals hold for this record, not for the site: fit a model "
        "or record for longer."
    ]


def about_sweep(points: Sequence[Point]) -> list[str]:
    """γ sizes the beam by its motion, so the size of that motion then changes nothing."""
    return [
        f"wander.gamma scales the beam with {key}, so sweeping that does not change how it fades. "
        "Give wander.beam_radius in its place."
        for key, alone in (("wander.variance", False), ("wander.jitter.rms", True))
        if any(
            key in point.swept
            and (table := point.settings.wander).gamma
            and not (alone and has_source(table))
            for point in points
        )
    ]
