"""Frame losses along one long realisation: their bursts, and a Gilbert-Elliott chain for them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fso_channel._checks import Floats
from fso_channel.fades import fade_statistics
from fso_channel.processes.base import MAX_SPAN
from fso_channel.processes.replay import Replay
from link_sims.engines.link import Link
from link_sims.engines.problem import STEPS_PER_SAMPLE, Problem

_MAX_NUMBERS = 2**24
ENOUGH_BURSTS = 30


@dataclass(frozen=True)
class Trace:
    """The chance of losing a frame that starts at each step. A burst is where that is over a half."""

    loss: Floats
    step: float
    frames_per_step: float

    def stretches(self) -> list[dict[str, Any]]:
        bad = self.loss > 0.5
        starts = np.flatnonzero(np.diff(bad, prepend=~bad[0]))
        lengths = np.diff(starts, append=len(bad))
        frames = np.round(np.r_[starts, len(bad)] * self.frames_per_step).astype(np.int64)
        columns = {
            "start": starts * self.step,
            "duration": lengths * self.step,
            "first_frame": frames[:-1],
            "frames": np.diff(frames),
            "loss_probability": np.add.reduceat(self.loss, starts) / lengths,
        }
        return [
            dict(zip(columns, row, strict=True))
            for row in zip(*(c.tolist() for c in columns.values()), strict=True)
        ]

    def figures(self) -> dict[str, Any]:
        """Nothing, unless the trace holds bursts enough to tell."""
        runs = fade_statistics(-self.loss, -0.5)
        if min(runs.below.count, runs.above.count) < ENOUGH_BURSTS:
            return {}
        lengths = np.unique(np.geomspace(1, max(len(runs.below.distribution), 1), 60).astype(int))
        longer = 1 - np.cumsum([0, *runs.below.distribution])[lengths - 1]
        bad = self.loss > 0.5
        good_frames, bad_frames = (
            side.mean_length * self.frames_per_step for side in (runs.above, runs.below)
        )
        return {
            "bursts": {"frames": lengths * self.frames_per_step, "share_this_long_or_longer": longer},
            "gilbert_elliott": chain(good_frames, bad_frames, self.loss[~bad].mean(), self.loss[bad].mean()),
        }


def chain(
    good_frames: float, bad_frames: float, loss_good: float = 0.0, loss_bad: float = 1.0
) -> dict[str, float]:
    """Probabilities for each frame, from the mean number of frames that each state lasts."""
    return {
        "good_to_bad": 1 / max(good_frames, 1),
        "bad_to_good": 1 / max(bad_frames, 1),
        "loss_in_good": loss_good,
        "loss_in_bad": loss_bad,
    }


def trace(link: Link, problem: Problem, duration: float, rng: np.random.Generator) -> Trace | None:
    """Up to `duration` seconds, as far as memory and a replayed record allow. None if too little is left."""
    front = link.front
    step = max(1, round(problem.step * front.slot_rate))
    offsets, which = np.unique(np.round(problem.slots / step).astype(np.int64), return_inverse=True)
    counts = np.bincount(which, problem.counts if front.has_snr else None).astype(np.int64)
    limits = [_MAX_NUMBERS / 2 / front.at(step * np.arange(8)).cost * 8, MAX_SPAN * STEPS_PER_SAMPLE / 2]
    limits += [p.duration * front.slot_rate / step for p in front.processes if isinstance(p, Replay)]
    steps = int(
        min(duration * front.slot_rate / step, 2 * _MAX_NUMBERS / len(offsets), min(limits) - offsets[-1])
    )
    if steps < 2 or not front.has_snr:
        return None
    channel = front.at(step * np.arange(steps + offsets[-1]))
    metric = problem.criterion.metric(channel.log_snr(channel.draw(1, rng), link.no, rng))[0]
    parts = np.array_split(np.arange(steps), 1 + steps * len(offsets) // 2**18)
    loss = np.concatenate([problem.criterion.loss(metric[part[:, None] + offsets], counts) for part in parts])
    return Trace(loss, step / front.slot_rate, step / len(link.slots))
