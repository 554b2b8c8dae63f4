"""What a user must be told about a point, because its figures do not show it."""

import numpy as np

from fso_channel.models.base import FadingModel
from fso_channel.processes.replay import Replay
from link_sims.engines.link import Link
from link_sims.scenario.schema import Settings

_ENOUGH = 10  # independent events, below which a record says little


def _stretches(model: FadingModel, depth: float) -> tuple[Replay, float] | None:
    """A replayed record, and about how many independent codewords it holds."""
    record = model._processes[0]
    if not isinstance(record, Replay):
        return None
    if record.independent:
        return record, len(record.samples)
    return record, record.duration / (depth + 2 * record.coherence_time())


def about_link(link: Link, settings: Settings) -> list[str]:
    cautions = []
    process, asked = link.front.model._processes[0], settings.interleaver.depth
    if 0.05 < link.depth * process.sample_rate < 10 and process.autocorrelation(np.array([1]))[0] < 0.95:
        cautions.append(
            f"A depth of {link.depth:.2g} s spans only {link.depth * process.sample_rate:.2g} samples of the "
            "model, which says nothing about faster motion: the result depends on wander.interpolation."
        )
    if asked and settings.interleaver.kind != "none" and abs(link.depth / asked - 1) > 0.05:
        cautions.append(
            f"interleaver.depth = {asked:g} s cannot be had at this symbol rate: a codeword spans {link.depth:.3g} s."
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
