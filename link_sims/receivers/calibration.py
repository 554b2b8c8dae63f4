"""Between equaliser and decoder: making approximate LLRs mean what they say, as a look-up table would."""

from dataclasses import dataclass

import numpy as np

from fso_channel.support.checks import Bits, Floats, Llrs
from link_sims.modems.llrs import MAX_LLR, finite_llrs

_ERRORS_PER_PIECE = 50


@dataclass(frozen=True)
class Calibration:
    """A rising, piecewise-linear map of |LLR|. It keeps signs, so hard decisions do not change."""

    knots: Floats
    values: Floats

    def __call__(self, llrs: Llrs) -> Llrs:
        return finite_llrs(np.copysign(np.interp(np.abs(llrs), self.knots, self.values), llrs))


def calibrate(llrs: Llrs, bits: Bits) -> Calibration | None:
    """The map with the least cross-entropy on these bits. None if too few were wrong to tell."""
    from scipy.optimize import minimize  # slow to import
    from scipy.special import expit

    size, wrong = np.abs(llrs).ravel().astype(float), ((llrs > 0) != bits).ravel()
    mistakes = size[wrong & (size > 0)]
    pieces = min(6, len(mistakes) // _ERRORS_PER_PIECE)
    if not pieces:
        return None
    # Confident errors are the rare and costly ones, so the pieces crowd toward them.
    knots = np.unique(np.r_[0, np.quantile(mistakes, 1 - 0.5 ** np.arange(1, pieces)), 2 * MAX_LLR])
    widths = np.r_[np.diff(knots)[:-1], max(mistakes.mean(), knots[-2])]
    features = np.clip(size[:, None] - knots[:-1], 0, np.diff(knots)) / widths
    sign = np.where(wrong, 1.0, -1.0)

    def loss(rises: Floats) -> tuple[float, Floats]:
        margin = sign * (features @ rises)
        return np.logaddexp(0, margin).sum() / len(mistakes), (sign * expit(margin)) @ features / len(
            mistakes
        )

    rises = minimize(loss, np.ones(len(widths)), jac=True, bounds=[(1e-3, 20)] * len(widths)).x
    return Calibration(knots, np.r_[0, np.cumsum(rises / widths * np.diff(knots))])
