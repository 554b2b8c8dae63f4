"""A turbulent path as one receiver meets it: the grids that it needs, and its samples at any instants."""

import math
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from fso_channel.models.turbulent.sender import Sender
from fso_channel.optics.modes import MAX_LINK_QUANTA, ModeSets
from fso_channel.optics.receivers import Receiver
from fso_channel.optics.waves import grids
from fso_channel.optics.waves.beam import Crossing, order
from fso_channel.support import progress
from fso_channel.support.checks import Floats, InputError, Ints

if TYPE_CHECKING:
    from fso_channel.optics.waves.collectors import Arrival, Collector
    from fso_channel.optics.waves.propagation import Propagator

GAUSSIAN = (0, 0)
_LEAST_ORDER = 2  # lower modes share its grids, and so for one seed they meet the same air
_PIECE_SECONDS = 0.1  # of work between two looks at the progress and at Ctrl-C


@dataclass(frozen=True)
class Target:
    """Modes of the whole beam, if `radius` is None; or else a pupil of that many metres, which may be 0."""

    modes: ModeSets
    radius: float | None = None
    obscuration: float = 0.0
    coherent: bool = True

    @classmethod
    def of(cls, receiver: Receiver, beam_radius: float) -> "Target":
        pupil = receiver.pupil_radius(beam_radius), getattr(receiver, "obscuration", None) or 0.0
        return cls(ModeSets([GAUSSIAN], [GAUSSIAN]), *pupil, receiver.takes_one_mode)


class View:
    """Attributes:
    shape: Of one sample, [received, sent]. It is complex if the target is coherent, and else a power.
    """

    def __init__(
        self, crossing: Crossing, sender: Sender, target: Target, tip_tilt: bool, refinement: float
    ) -> None:
        self.crossing, self.sender, self.target = crossing, sender, target
        highest = max(map(order, target.modes.tx + target.modes.rx))
        if highest > MAX_LINK_QUANTA:
            raise InputError(
                f"a turbulent path takes modes with 2p + |l| at most {MAX_LINK_QUANTA}: use lower modes"
            )
        self.need = grids.Need(
            max(highest, _LEAST_ORDER) if target.radius is None else 0,
            target.radius,
            sender.reach,
            refinement,
            tip_tilt and target.coherent and target.radius != 0,  # a tilt changes no intensity
            target.coherent,
        )
        self.plan = grids.plan(crossing, self.need)
        self.sample_rate = max(float(f"{crossing.wind_speed / self.plan.step:.2g}"), sender.sample_rate)
        self.shape = len(target.modes.rx), len(target.modes.tx)
        self._sent = target.modes.tx + [GAUSSIAN] * (self.need.tracks and target.radius is None)

    @property
    def axes(self) -> int:
        """Real numbers in a sample."""
        return math.prod(self.shape) * (1 + self.target.coherent)

    @property
    def method(self) -> str:
        counts = sorted({grid.count for grid in self.plan.grids})
        size = f"{counts[0]}² to {counts[-1]}²" if len(counts) > 1 else f"{counts[0]}²"
        part = (
            "around the line of sight"
            if any(grid.taper for grid in self.plan.grids)
            else "over the whole beam"
        )
        return f"split-step through {len(self.plan.grids)} screens, on {size} points {part}, at {self.sample_rate:g} Hz"

    @property
    def work(self) -> float:
        """About the seconds of one core that a sample of a series takes: a formula, to be the same anywhere."""
        counts = [grid.count for grid in self.plan.grids]
        counts += [counts[-1] * 2] if self.target.radius or self.need.tracks else []
        hops = sum(a * b * (a + b + 30) for a, b in pairwise(counts))
        return 1.3e-10 * len(self._sent) * hops + 8e-9 * sum(count**2 for count in counts) + 5e-6

    def cautions(self) -> Iterator[str]:
        if (shortfall := self.plan.shortfall) > 1.25:
            yield (
                f"This link is beyond the wave optics: its turbulence, beam, receiver and pointing need grids "
                f"{shortfall:.2g} times as fine as the limit. Light that should scatter away stays on them, so unless "
                "the turbulence is weak, the gains are too high and the channel looks better than it is."
                + " But a beam that points steeply off is lost altogether." * bool(self.sender.pointing)
                + " A `refinement` over 1 lifts the limit."
            )

    def _collector(self, arrival: "Arrival") -> "Collector":
        from fso_channel.optics.waves import collectors  # Numba is slow to import

        target, tracks = self.target, self.need.tracks
        if target.radius is None:
            return collectors.ModeSorter(arrival, target.modes.rx, tracks)
        if not target.radius:
            return collectors.Point(arrival)
        pupil = arrival, target.radius, target.obscuration
        return collectors.Fibre(*pupil, tracks) if target.coherent else collectors.Pupil(*pupil)

    @cached_property
    def _optics(self) -> tuple["Propagator", Any]:
        """The propagator, and what its output is divided by."""
        from fso_channel.optics.waves.propagation import Propagator  # Numba is slow to import

        propagator = Propagator(self.crossing, self.need, self._sent, self._collector)
        return propagator, np.float32(1) if self.target.radius is None else propagator.still()

    def samples(self, keys: np.ndarray, indices: Ints, angles: Floats | None, title: str) -> np.ndarray:
        """[len(keys), *shape]: sample `indices` of the realisations `keys`, with the sender pointing at `angles`."""
        from threadpoolctl import threadpool_limits

        (propagator, still), report = self._optics, progress.reporter(title)
        out = np.empty((len(keys), *self.shape), np.complex64 if self.target.coherent else np.float32)
        size = 64 * math.ceil(_PIECE_SECONDS / self.work / 64)

        def fill(start: int) -> None:
            rows = slice(start, start + size)
            shifts = indices[rows] * (self.crossing.wind_speed / self.sample_rate)
            out[rows] = propagator(keys[rows], shifts, None if angles is None else angles[rows]) / still

        starts = range(0, len(keys), size)
        if len(starts) == 1:
            fill(0)
            return out
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        with threadpool_limits(1), ThreadPoolExecutor(cores) as executor:
            try:
                for done, _ in enumerate(executor.map(fill, starts), 1):
                    report(done / len(starts))
            finally:
                executor.shutdown(cancel_futures=True)
        return out

    def gains(self, samples: np.ndarray) -> Floats:
        """The power that all the received modes collect, for each that is sent."""
        powers = samples.real**2 + samples.imag**2 if self.target.coherent else samples
        return powers.sum(axis=(-2, -1)) / self.shape[1]

    def identity(self) -> dict[str, Any]:
        """All that its samples depend on."""
        parts = {"crossing": self.crossing, "target": self.target, "need": self.need, "plan": self.plan}
        return {name: asdict(part) for name, part in parts.items()} | {"pointing": self.sender.to_dict()}  # type: ignore[call-overload]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_optics"}
