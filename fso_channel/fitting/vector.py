"""On the way from a record to a model, this fits vector autoregressions of every order at once."""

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
    forward_covariance = backward_covariance = values[usable].T @ values[usable] / usable.sum()
    ar = reverse = np.zeros((0, axes, axes))
    fits = [Autoregression(ar, forward_covariance)]
    for _ in range(max_order):
        backward = np.roll(backward, 1, axis=0)
        f, b = forward[usable], backward[usable]
        forward_precision, backward_precision = (
            np.linalg.inv(forward_covariance),
            np.linalg.inv(backward_covariance),
        )
        partial = solve_sylvester(f.T @ f @ forward_precision, backward_precision @ b.T @ b, 2 * f.T @ b)
        k, k_reverse = partial @ backward_precision, partial.T @ forward_precision
        forward, backward = forward - backward @ k.T, backward - forward @ k_reverse.T
        ar, reverse = np.r_[ar - k @ reverse[::-1], [k]], np.r_[reverse - k_reverse @ ar[::-1], [k_reverse]]
        forward_covariance, backward_covariance = (
            forward_covariance - k @ partial.T,
            backward_covariance - k_reverse @ partial,
        )
        forward_covariance, backward_covariance = (
            (forward_covariance + forward_covariance.T) / 2,
            (backward_covariance + backward_covariance.T) / 2,
        )
        if np.linalg.eigvalsh(forward_covariance)[0] < 1e-12 * np.trace(fits[0].covariance):
            break  # the record is predicted to rounding error
        fits.append(Autoregression(ar, forward_covariance))
    return fits


def criteria(covariance: Floats, parameters: int, samples: int) -> tuple[float, float]:
    """AIC and BIC of a Gaussian model whose innovations have `covariance`."""
    deviance = samples * (np.linalg.slogdet(2 * np.pi * covariance)[1] + len(covariance))
    return float(deviance + 2 * parameters), float(deviance + np.log(samples * len(covariance)) * parameters)


def best_autoregression(values: Floats, usable: Mask, max_order: int) -> Autoregression:
    """By AIC: a short autoregression would cut off the long memory that interleavers meet."""
    fits = burg(values, usable, max_order)
    return min(fits, key=lambda fit: criteria(fit.covariance, fit.ar.size, int(usable.sum()))[0])
