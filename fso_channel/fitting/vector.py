"""Vector autoregressions of every order at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_sylvester

from fso_channel.support.checks import Floats

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Autoregression:
    ar: Floats  # [order, axes, axes]
    covariance: Floats

    def residuals(self, values: Floats) -> Floats:
        result = values.copy()
        for lag, matrix in enumerate(self.ar, 1):
            result[lag:] -= values[:-lag] @ matrix.T
        return result


def burg(values: Floats, usable: Mask, max_order: int) -> list[Autoregression]:
    """Orders 0 to `max_order`, by Nuttall and Strand's form of Burg's method.

    Unlike least squares it is always stationary and keeps the record's covariance exactly. Fade lengths
    hang on that covariance, and least squares can miss it widely when a pole is near 1.
    """
    axes = values.shape[1]
    forward, backward = values.copy(), values.copy()
    ahead = behind = values[usable].T @ values[usable] / usable.sum()
    ar = reverse = np.zeros((0, axes, axes))
    found = [Autoregression(ar, ahead)]
    for _ in range(max_order):
        backward = np.roll(backward, 1, axis=0)
        f, b = forward[usable], backward[usable]
        inverse_ahead, inverse_behind = np.linalg.inv(ahead), np.linalg.inv(behind)
        partial = solve_sylvester(f.T @ f @ inverse_ahead, inverse_behind @ b.T @ b, 2 * f.T @ b)
        k, k_reverse = partial @ inverse_behind, partial.T @ inverse_ahead
        forward, backward = forward - backward @ k.T, backward - forward @ k_reverse.T
        ar, reverse = np.r_[ar - k @ reverse[::-1], [k]], np.r_[reverse - k_reverse @ ar[::-1], [k_reverse]]
        ahead, behind = ahead - k @ partial.T, behind - k_reverse @ partial
        ahead, behind = (ahead + ahead.T) / 2, (behind + behind.T) / 2
        if np.linalg.eigvalsh(ahead)[0] < 1e-12 * np.trace(found[0].covariance):
            break  # the record is predicted to rounding error
        found.append(Autoregression(ar, ahead))
    return found


def criteria(covariance: Floats, parameters: int, samples: int) -> tuple[float, float]:
    """AIC and BIC of a Gaussian model whose innovations have `covariance`."""
    deviance = samples * (np.linalg.slogdet(2 * np.pi * covariance)[1] + len(covariance))
    return float(deviance + 2 * parameters), float(deviance + np.log(samples * len(covariance)) * parameters)


def best_autoregression(values: Floats, usable: Mask, max_order: int) -> Autoregression:
    """By AIC: a short autoregression would cut off the long memory that interleavers meet."""
    found = burg(values, usable, max_order)
    return min(found, key=lambda fit: criteria(fit.covariance, fit.ar.size, int(usable.sum()))[0])
