"""The platform's jitter, and the loop that tracks the beam."""

from collections.abc import Mapping, Sequence

import numpy as np

from fso_channel._checks import Floats, InputError, non_negative, one_of, positive
from fso_channel.processes import synthesis
from fso_channel.processes.base import Process
from fso_channel.processes.gaussian import StateSpace

SAMPLES_PER_CYCLE = (
    20  # of the fastest corner, resonance or bandwidth, where the sample rate is ours to choose
)
_MAX_DELAY = 60  # samples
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


def fastest(corner_frequency: float | None, resonances: Resonances) -> float:
    return max(
        [corner_frequency or 0.0, *(positive("frequency", peak.get("frequency")) for peak in resonances)]
    )


def jitter(
    rms: float, corner_frequency: float | None, resonances: Resonances, sample_rate: float
) -> list[StateSpace]:
    """Its independent parts, each on two equal, independent axes."""
    parts = []
    if non_negative("the jitter's rms", rms):
        if corner_frequency is None:
            raise InputError("jitter with an rms needs a corner_frequency")
        corner = _resolved("corner_frequency", corner_frequency, sample_rate, 4)
        parts.append(synthesis.first_order(rms**2, corner, sample_rate))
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
    white = StateSpace(np.zeros((2, 2)), sensor_noise * np.sqrt(rate / readings) * np.eye(2), np.eye(2), rate)
    return synthesis.total([residual, synthesis.filtered(white, numerator, closed)])
