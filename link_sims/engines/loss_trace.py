"""Frame losses along one long realisation: a trace for network simulators, and the lengths of its bursts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fso_channel.processes.base import MAX_SPAN
from fso_channel.processes.reading import Reading
from fso_channel.support.checks import Floats, Ints
from link_sims.engines.codeword_loss import CodewordLoss

_MAX_NUMBERS = 2**23  # held at once
_MAX_WORK = 2**25
_ENOUGH_FADES = 30
_CERTAIN = 40.0  # −log of a chance that is as good as none


@dataclass(frozen=True)
class Trace:
    """The chance of losing each of the `frames_per_step` frames in each `step` seconds."""

    loss: Floats
    step: float
    frames_per_step: float

    @property
    def duration(self) -> float:
        return len(self.loss) * self.step

    def stretches(self) -> list[dict[str, Any]]:
        """Good and bad in turn. A bad one loses over half of its frames."""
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

    def _starts(self) -> tuple[Ints, Floats, Floats]:
        """Where a burst may start: the step, the frames left in it, and how many there follow one that arrived."""
        count, inside = self.frames_per_step, (np.arange(4) + 0.5) / 4
        steps = 1 + np.flatnonzero((self.loss[1:] > 1e-9) & (np.minimum(self.loss[1:], self.loss[:-1]) < 1))
        weights = np.c_[1 - self.loss[steps - 1], np.outer(1 - self.loss[steps], np.full(4, (count - 1) / 4))]
        left = np.tile(np.r_[count, 1 + (count - 1) * inside * (count > 2)], len(steps))
        return np.repeat(steps, 5), left, weights.ravel()

    def bursts(self, mean_frames: float) -> dict[str, Any] | None:
        """The lengths of runs of lost frames. None unless the trace holds enough, and resolves their known mean."""
        count, bad = self.frames_per_step, self.loss > 0.5
        steps, left, weights = self._starts()
        if np.count_nonzero(bad[:-1] & ~bad[1:]) < _ENOUGH_FADES:
            return None
        if not 2 / 3 < count * self.loss.sum() / (weights @ self.loss[steps]) / mean_frames < 3 / 2:
            return None
        each = np.r_[-np.log(np.maximum(self.loss, np.exp(-_CERTAIN))), _CERTAIN]
        passed = np.r_[0, np.minimum(each * count, _CERTAIN).cumsum()]

        def at_least(length: float) -> float:
            whole, part = np.divmod(np.maximum(length - left, 0), count)
            last = np.minimum(steps + 1 + whole.astype(np.int64), len(each) - 1)
            cost = (
                each[steps] * np.minimum(left, length) + passed[last] - passed[steps + 1] + each[last] * part
            )
            return float(weights @ np.exp(-cost))

        longest = count * (1 + np.diff(np.flatnonzero(np.r_[True, ~bad, True])).max())
        lengths = np.unique(np.geomspace(1, longest, 60).round())
        shares = np.array([at_least(length) for length in lengths]) / at_least(1)
        return {"frames": lengths[shares > 1e-9], "share_this_long_or_longer": shares[shares > 1e-9]}


def trace(codeword_loss: CodewordLoss, duration: float, rng: np.random.Generator) -> Trace | None:
    """Up to `duration` seconds, as far as memory, time and a replayed record allow. None if too little is left."""
    link, codeword = codeword_loss.link, codeword_loss.codeword
    front, together = link.front, link.codewords_together
    if any(process.is_frozen and process.is_random for process in front.processes):
        return None  # one realisation would say nothing of the others
    if not front.optics.knows_durations:
        return None
    each = 1 if codeword_loss.noisy else front.at(np.arange(8)).cost / 8
    most = _MAX_NUMBERS / each / 2
    # Only where nothing else is left to chance do the briefest turns of the channel end a burst.
    spacing = max(codeword_loss.step, 1 / (4 * front.sample_rate))
    if codeword_loss.criterion.certain and together == 1 and not codeword_loss.noisy:
        finest = codeword_loss.step * (4 if front.interpolation == "hold" else 1)
        spacing = min(max(finest, 1.01 * (duration + link.depth) / most), spacing)
    # Codewords that start together are one step of the trace.
    step = max(spacing, together / link.frame_rate, 1 / front.slot_rate)
    stride = int(np.ceil(step / max(spacing, 1 / front.slot_rate) - 1e-9))
    spacing = step / stride

    times = codeword.channel.times if codeword_loss.noisy else codeword.slots / front.slot_rate
    places = np.round((times - times.min()) / spacing).astype(np.int64)
    limits = [most, MAX_SPAN / 2 / front.sample_rate / spacing]
    limits += [process.duration / spacing - 1 for process in front.processes]
    steps = min(duration / step, (min(limits) - places.max()) / stride)
    if codeword_loss.noisy or not codeword_loss.criterion.certain:
        steps = min(
            steps, _MAX_WORK / (codeword_loss.cost if codeword_loss.noisy else len(np.unique(places)))
        )
    if steps < 2:
        return None
    starts = stride * np.arange(int(steps))
    grid = spacing * np.arange(starts[-1] + places.max() + 1)

    if codeword_loss.noisy:  # each step's codeword has noise of its own, so it is sent whole
        values = [Reading(process, grid, front.interpolation).draw(1, rng) for process in front.processes]
        parts = np.array_split(starts, 1 + len(starts) * codeword_loss.cost // 2**18)
        windows = ([[axis[0, part[:, None] + places] for axis in axes] for axes in values] for part in parts)
        loss = np.concatenate(
            [codeword.loss(window, link.no, rng) for window in windows if len(window[0][0])]
        )
    else:
        channel = front.at(np.round(grid * front.slot_rate).astype(np.int64))
        metric = codeword_loss.criterion.metric(channel.log_snr(channel.draw(1, rng), link.no, rng), link.no)[
            0
        ]
        offsets, which = np.unique(places, return_inverse=True)
        loss = codeword_loss.criterion.along(
            metric, offsets, np.bincount(which, codeword.counts).astype(np.int64), starts
        )
    return Trace(loss, step, step * link.frame_rate)
