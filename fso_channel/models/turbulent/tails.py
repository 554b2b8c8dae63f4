"""The law of a turbulent path's gain: as it was seen, and carried on smoothly into fades that were not."""

import numpy as np
from scipy import optimize, special

from fso_channel.models.power import SCORES
from fso_channel.support.checks import Floats

_DEEPEST, _TRUSTED = (
    2,
    150,
)  # independent events: the rarest quantile that is fitted, and one that needs no fit


def _log_rice(scores: Floats, ratio: float) -> Floats:
    """The log quantiles of |ratio + complex noise|², with unit variance on each axis."""
    if ratio > 30:
        return 2 * np.log(ratio + scores)
    return np.log(special.chndtrix(special.ndtr(scores), 2, ratio**2) + 1e-300)


def _into_nulls(scores: Floats, seen: Floats, weights: Floats) -> Floats:
    """At `SCORES`, by a Rice law through the deepest quantiles. A field can pass through zero, as this does."""

    def miss(log_ratio: float) -> float:
        errors = seen - _log_rice(scores, np.exp(log_ratio))
        return float(weights**2 @ (errors - np.average(errors, weights=weights**2)) ** 2)

    ratio = np.exp(optimize.minimize_scalar(miss, bounds=(-3, 12), method="bounded").x)
    shift = np.average(seen - _log_rice(scores, ratio), weights=weights**2)
    return shift + _log_rice(np.minimum(SCORES, 0), ratio)


def log_gain_table(gains: Floats, draws: float, coherent: bool) -> Floats:
    """At `SCORES` standard deviations, from a series that holds so many independent `draws`.

    The fitted tail lies between a log-normal one, as scintillation has, and a power law, as wander has.
    """
    chances = special.ndtr(SCORES)
    table = np.quantile(np.log(gains.astype(float) + 1e-37), chances)
    deepest, trusted = (
        special.ndtri(min(events / draws, most)) for events, most in ((_DEEPEST, 0.01), (_TRUSTED, 0.1))
    )
    fitted = (deepest <= SCORES) & (trusted + 0.6 >= SCORES)
    weights = np.exp(-(SCORES[fitted] ** 2) / 2) / np.sqrt(chances[fitted])  # of a quantile, over its error
    basis = np.c_[np.ones(len(SCORES)), SCORES, special.log_ndtr(SCORES)]
    bounds = [-np.inf, 0, 0], np.inf
    tail = (
        basis
        @ optimize.lsq_linear(basis[fitted] * weights[:, None], table[fitted] * weights, bounds, "bvls").x
    )
    if coherent:
        deep = fitted & (trusted >= SCORES)
        tail = np.minimum(tail, _into_nulls(SCORES[deep], table[deep], weights[deep[fitted]]))
    share = np.clip((trusted - SCORES) / 0.4, 0, 1)
    return np.maximum.accumulate(share * tail + (1 - share) * table)
