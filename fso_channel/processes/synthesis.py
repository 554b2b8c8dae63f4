"""Building processes: from an autocorrelation, from oscillators, by adding and by filtering."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg, optimize

from fso_channel._checks import Floats, Ints
from fso_channel.processes.gaussian import StateSpace, square_root

_SHAPES = (1.0, 1), (0.5, 1), (0.6, 2), (0.35, 2), (0.35, 3), (0.2, 2)  # damping and stages
_MAX_PARTS = 40
_NUGGET = 1e-7  # white noise, as a share of the variance, that keeps the Riccati equation regular


def first_order(variance: float, corner: float, sample_rate: float) -> StateSpace:
    """Samples of a process whose spectrum is flat up to `corner` hertz, and then falls as 1/f²."""
    pole = np.exp(-2 * np.pi * corner / sample_rate)
    return StateSpace([[pole]], [[np.sqrt(variance * (1 - pole**2))]], [[1]], sample_rate)


def oscillator(
    variance: float, frequency: float, damping: float, sample_rate: float, stages: int = 1
) -> StateSpace:
    """Samples of a damped oscillator driven by white noise, or of the last of a chain of them."""
    rates = np.kron(np.eye(stages), [[0, 1], [-1, -2 * damping]]) + np.kron(
        np.eye(stages, k=-1), [[0, 0], [1, 0]]
    )
    spread = linalg.solve_continuous_lyapunov(rates, -np.diag(np.eye(2 * stages)[1]))
    spread *= variance / spread[-2, -2]
    step = linalg.expm(2 * np.pi * frequency / sample_rate * rates)
    return StateSpace(
        step, square_root(spread - step @ spread @ step.T), np.eye(2 * stages)[[-2]], sample_rate
    )


def side_by_side(processes: Sequence[StateSpace]) -> StateSpace:
    """Independent processes as the axes of one."""
    matrices = (
        linalg.block_diag(*(getattr(p, name) for p in processes))
        for name in ("transition", "drive", "observation")
    )
    transition, drive, observation = matrices
    return StateSpace(transition, drive, observation, processes[0].sample_rate)


def total(processes: Sequence[StateSpace]) -> StateSpace:
    """The sum of independent processes, rewritten with one innovation an axis, so that it is cheap to draw."""
    joined, axes = side_by_side(processes), processes[0].axes
    a, c = joined.transition, np.hstack([process.observation for process in processes])
    unit = sum(np.trace(process.covariance) for process in processes)
    noise = _NUGGET * np.eye(axes)
    spread = linalg.solve_discrete_are(a.T, c.T, joined.drive @ joined.drive.T / unit, noise)
    innovation = c @ spread @ c.T + noise
    gain = a @ spread @ c.T @ np.linalg.inv(innovation)
    transition = np.block([[a, gain], [np.zeros((axes, len(a) + axes))]])
    drive = np.vstack([np.zeros((len(a), axes)), square_root(unit * innovation)])
    return StateSpace(transition, drive, np.hstack([c, np.eye(axes)]), joined.sample_rate)


def filtered(process: StateSpace, numerator: Floats, denominator: Floats) -> StateSpace:
    """Each axis through the same filter, whose polynomials in 1/z have equal lengths."""
    a, b = linalg.companion(denominator), np.eye(len(denominator) - 1, 1)
    through = numerator[0] / denominator[0]
    c = (numerator[1:] - through * denominator[1:])[None] / denominator[0]
    a, b, c = (np.kron(np.eye(process.axes), matrix) for matrix in (a, b, c))
    transition = np.block(
        [[process.transition, np.zeros((len(process.transition), len(a)))], [b @ process.observation, a]]
    )
    drive = np.pad(process.drive, [(0, len(a)), (0, 0)])
    return StateSpace(transition, drive, np.hstack([through * process.observation, c]), process.sample_rate)


def matching(lags: Ints, covariance: Floats, sample_rate: float) -> StateSpace:
    """A process with nearly this autocovariance at `lags`, which rise from 0, and exactly this variance.

    It is a sum of oscillators with weights of 0 or more, so it is stationary whatever the target.
    """
    frequencies = sample_rate * np.geomspace(0.02 / lags[-1], 0.4, int(4 * np.log(20 * lags[-1])))
    shapes = [(f, damping, stages) for f in frequencies for damping, stages in _SHAPES]
    basis = np.array(
        [
            oscillator(1, f, damping, sample_rate, stages).autocorrelation(lags)
            for f, damping, stages in shapes
        ]
    ).T
    # Fade lengths hang on how the first lags leave 1, so those count for more.
    weights = np.r_[100, 1 / (0.02 + np.minimum(1 - covariance[1:] / covariance[0], 0.5))]
    target = covariance / covariance[0]
    shares = optimize.nnls(basis * weights[:, None], weights * target, maxiter=20_000)[0]
    largest = np.argsort(shares)[-_MAX_PARTS:]
    chosen = [(shares[i], *shapes[i]) for i in largest if shares[i] > 0]
    whole = total(
        [oscillator(share, f, damping, sample_rate, stages) for share, f, damping, stages in chosen]
    )

    def miss(process: StateSpace) -> float:
        return np.abs(weights * (process.autocorrelation(lags) - target)).max()

    small = next((p for p in _truncations(whole) if miss(p) < max(1.2 * miss(whole), 0.022)), whole)
    return StateSpace(
        small.transition,
        small.drive * np.sqrt(covariance[0] / small.covariance[0, 0]),
        small.observation,
        sample_rate,
    )


def _truncations(process: StateSpace) -> Iterator[StateSpace]:
    """Balanced truncations with 1, 2, … states. Each state slows every draw, and few of them matter."""
    a, b, c, rate = process.transition, process.drive, process.observation, process.sample_rate
    reach, sight = process.state_factor, StateSpace(a.T, c.T, b.T, rate).state_factor
    left, sizes, right = np.linalg.svd(sight.T @ reach)
    for count in range(1, int((sizes > 1e-10 * sizes[0]).sum())):
        scale = sizes[:count] ** -0.5
        into, back = (sight @ left[:, :count] * scale).T, reach @ right[:count].T * scale
        yield StateSpace(into @ a @ back, into @ b, c @ back, rate)


def spread_lags(last: int) -> Ints:
    """0 to `last`, closely at first and then in even steps of the logarithm."""
    return np.unique(np.r_[0, np.geomspace(1, last, 70).round()]).astype(np.int64)
