"""Before the air: the platform's jitter, and the loop that tracks the beam, as processes for `BeamWander`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fso_channel.processes import synthesis
from fso_channel.processes.base import Process
from fso_channel.processes.gaussian import StateSpace
from fso_channel.support.checks import Floats, InputError, non_negative, one_of, positive

SAMPLES_PER_CYCLE = (
    20  # of the fastest corner, resonance or bandwidth, where the sample rate is ours to choose
)
UPPER_CORNER = 10  # over the corner or the loop's bandwidth, where none is given
_SAMPLES_PER_UPPER_CYCLE = 8  # fades counted at this rate are within 3 % of their length in continuous time
_MATTERS = 0.01  # the share of the variance from which a part sets the memoryless twin's pace
_MAX_DELAY = 60  # samples
_CHOSEN_DELAY = 24  # samples, at a rate of our own choice: with sensor noise each takes four states
Resonances = Sequence[Mapping[str, float]]


def _resolved(name: str, frequency: float, sample_rate: float, samples: int) -> float:
    if positive(name, frequency) > sample_rate / samples:
        raise InputError(
            f"{name} = {frequency:g} Hz is too fast for a model sampled at {sample_rate:g} Hz, which can follow up "
            f"to {sample_rate / samples:g} Hz: use a model with a higher sample_rate"
        )
    return frequency


def equations(process: Process) -> StateSpace:
    if not isinstance(process, StateSpace):
        raise InputError("jitter and tracking cannot be added to a replayed trace: fit a model to it first")
    return process


@dataclass(frozen=True)
class Pace:
    """The frequencies in a platform's motion and its tracking loop, and the rates that follow from them."""

    rms: float = 0.0
    corner_frequency: float | None = None
    resonances: Resonances = ()
    upper_corner: float | None = None
    bandwidth: float = 0.0
    delay: float = 0.0
    sensor_noise: float = 0.0

    def _parts(self) -> list[tuple[float, float]]:
        """The frequency and variance of each."""
        broad = (
            [(self.corner_frequency or 0.0, self.rms**2)]
            if non_negative("the jitter's rms", self.rms)
            else []
        )
        return broad + [
            (positive("frequency", peak.get("frequency")), float(peak.get("rms") or 0) ** 2)
            for peak in self.resonances
        ]

    @property
    def band_limit(self) -> float | None:
        """The broad part's upper corner. It lies well past the loop, so as not to flatter what that leaves."""
        if not (self.rms and self.corner_frequency):
            return None
        return self.upper_corner or UPPER_CORNER * max(self.corner_frequency, self.bandwidth)

    @property
    def sample_rate(self) -> float:
        """One at which no figure depends on it any more."""
        least = SAMPLES_PER_CYCLE * max([self.bandwidth, *(frequency for frequency, _ in self._parts())])
        top = max(self.band_limit or 0.0, UPPER_CORNER * self.bandwidth if self.sensor_noise else 0.0)
        wanted = _SAMPLES_PER_UPPER_CYCLE * top
        return max(least, min(wanted, _CHOSEN_DELAY / self.delay) if self.delay else wanted)

    def redraw_rate(self, other_variance: float = 0.0) -> float:
        """For the memoryless twin. A part too small to matter, beside the others, has no say in it."""
        least = _MATTERS * (other_variance + sum(variance for _, variance in self._parts()))
        frequencies = (frequency for frequency, variance in self._parts() if variance >= least)
        return SAMPLES_PER_CYCLE * max([self.bandwidth, *frequencies])


def jitter(
    rms: float,
    corner_frequency: float | None,
    resonances: Resonances,
    upper_corner: float | None,
    sample_rate: float,
) -> list[StateSpace]:
    """Its independent parts, each on two equal, independent axes."""
    parts = []
    if non_negative("the jitter's rms", rms):
        if corner_frequency is None:
            raise InputError("jitter with an rms needs a corner_frequency")
        corner = _resolved("corner_frequency", corner_frequency, sample_rate, 4)
        if upper_corner is None:
            parts.append(synthesis.first_order(rms**2, corner, sample_rate))
        elif positive("upper_corner", upper_corner) < corner:
            raise InputError(
                f"upper_corner = {upper_corner:g} Hz lies under corner_frequency = {corner:g} Hz"
            )
        else:
            parts.append(synthesis.band_limited_first_order(rms**2, corner, upper_corner, sample_rate))
    for peak in resonances:
        for key in peak:
            one_of("key of a resonance", key, ("frequency", "rms", "damping"))
        frequency = _resolved("a resonance's frequency", peak.get("frequency", 0), sample_rate, 4)
        size, damping = (
            positive("a resonance's rms", peak.get("rms")),
            positive("damping", peak.get("damping", 0.02)),
        )
        parts.append(synthesis.oscillator(size**2, frequency, damping, sample_rate))
    if not parts:
        raise InputError("jitter needs an rms above 0, or resonances")
    return [synthesis.side_by_side([part, part]) for part in parts]


def _loop(bandwidth: float, delay: float, sample_rate: float) -> tuple[Floats, Floats]:
    """The open loop 2π·bandwidth·exp(−s·delay)/s. The trapezoid rule adds no delay of its own."""
    whole, part = divmod(delay * sample_rate, 1)
    if whole > _MAX_DELAY:
        raise InputError(f"the tracking delay is {whole:.0f} samples of the model; the limit is {_MAX_DELAY}")
    numerator = (
        np.pi * bandwidth / sample_rate * np.r_[np.zeros(int(whole)), np.convolve([1, 1], [1 - part, part])]
    )
    return numerator, np.pad([1.0, -1.0], (0, len(numerator) - 2))


def tracked(
    process: StateSpace, bandwidth: float, delay: float, sensor_noise: float, sensor_rate: float | None
) -> StateSpace:
    """What the loop leaves of `process`, plus the sensor noise that it follows."""
    rate = process.sample_rate
    unstable = f"a tracking loop of {bandwidth:g} Hz with a delay of {delay:g} s is unstable"
    if positive("bandwidth", bandwidth) * non_negative("delay", delay) >= 0.25:
        raise InputError(f"{unstable}: bandwidth × delay must be under 0.25, and about 0.1 behaves well")
    numerator, integrator = _loop(_resolved("bandwidth", bandwidth, rate, 8), delay, rate)
    closed = integrator + numerator
    if np.abs(np.roots(closed)).max() > 1 - 1e-7:
        raise InputError(f"{unstable}, or too slow to settle, at a sample rate of {rate:g} Hz")
    residual = synthesis.filtered(process, integrator, closed)
    if not non_negative("sensor_noise", sensor_noise):
        return residual
    readings = 10 * bandwidth if sensor_rate is None else positive("sensor_rate", sensor_rate)
    noise = _sensor_noise(sensor_noise**2 / readings, UPPER_CORNER * bandwidth, rate)
    return synthesis.total([residual, synthesis.filtered(noise, numerator, closed)])


def _sensor_noise(density: float, upper_corner: float, sample_rate: float) -> StateSpace:
    """Of two-sided `density`, flat up to `upper_corner`: white for ever, it would give fades no length."""
    if sample_rate < 5 * upper_corner:  # the sampling itself is then the limit
        return StateSpace(
            np.zeros((2, 2)), np.sqrt(density * sample_rate) * np.eye(2), np.eye(2), sample_rate
        )
    variance = density * np.pi * upper_corner / (2 * synthesis.LIMIT_DAMPING)
    axis = synthesis.oscillator(variance, upper_corner, synthesis.LIMIT_DAMPING, sample_rate)
    return synthesis.side_by_side([axis, axis])
