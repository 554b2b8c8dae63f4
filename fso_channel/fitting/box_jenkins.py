"""On the way from a record to a model, this takes the paper's route: one ARMA model for all axes, its
order chosen by information criteria.
"""

import warnings
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from fso_channel.fitting.series import Series
from fso_channel.fitting.vector import criteria
from fso_channel.support.checks import Floats

Order = tuple[int, int]
_EXACT_BUDGET = 40_000  # samples times parameters that statsmodels fits in a second or two
_RUN_IN = 300
_RADIUS = 1 - 1e-6


@dataclass(frozen=True)
class Estimate:
    ar: Floats
    ma: Floats
    variance: float
    errors: Floats  # standard errors of ar, ma and the variance
    method: str = "Hannan-Rissanen"

    @property
    def order(self) -> Order:
        return len(self.ar), len(self.ma)

    def criteria(self, series: Series) -> tuple[float, float]:
        return criteria(self.variance * np.eye(series.values.shape[1]), sum(self.order) + 1, series.count)


def _filtered(data: Floats, numerator: Floats, denominator: Floats) -> Floats:
    """Along the last axis, after a mirrored run-in: starting from zeros biases a root near 1 by two errors."""
    lead = min(_RUN_IN, data.shape[1] - 1)
    return lfilter(numerator, denominator, np.pad(data, [(0, 0), (lead, 0)], mode="reflect"))[:, lead:]


def residuals(series: Series, ar: Floats, ma: Floats) -> Floats:
    """[axes, samples], zero where the series is not usable."""
    return _filtered(series.values.T, np.r_[1, -ar], np.r_[1, ma]) * series.usable


def _variance(series: Series, ar: Floats, ma: Floats) -> float:
    errors = residuals(series, ar, ma).ravel()
    return float(errors @ errors / (series.usable.sum() * series.values.shape[1]))


def _gram(series: Series, *lagged: tuple[Floats, int, int]) -> Floats:
    """XᵀX over the usable samples, where X holds lags `first` to `last` of each [axes, samples] array."""
    views = [
        sliding_window_view(np.pad(data, [(0, 0), (last, 0)]), last + 1, axis=1)[..., : last + 1 - first][
            ..., ::-1
        ]
        for data, first, last in lagged
    ]
    total: Floats = np.zeros((1, 1))
    for start in range(0, len(series.usable), 4096):
        part = slice(start, start + 4096)
        block = np.concatenate([view[:, part] for view in views], axis=-1) * series.usable[part, None]
        block = block.reshape(-1, block.shape[-1])
        total = total + block.T @ block
    return total


def _regress(gram: Floats, columns: list[int]) -> Floats:
    """Column 0 on `columns`. A slight ridge settles orders that cancel."""
    inner = gram[np.ix_(columns, columns)]
    return np.linalg.solve(inner + 1e-12 * np.diag(np.diag(inner)), gram[columns, 0])


def _inside(polynomial: Floats) -> Floats:
    """The coefficients after the leading 1, with every root reflected into the unit circle."""
    roots = np.roots(np.r_[1, polynomial])
    size = np.abs(roots)
    if not len(roots) or size.max() < _RADIUS:
        return polynomial
    outside = size >= _RADIUS
    roots[outside] *= np.minimum(1 / size[outside], 0.9999) / size[outside]
    return np.poly(roots).real[1:]


class Search:
    """Hannan and Rissanen's estimates: every order is a small regression on one shared matrix."""

    def __init__(self, series: Series, max_order: int) -> None:
        self.series, self.max_order = series, max_order
        long = max(min(100, series.count // 15), max_order + 1)
        data = series.values.T
        innovations = residuals(
            series, _regress(_gram(series, (data, 0, long)), list(range(1, long + 1))), np.zeros(0)
        )
        self._gram = _gram(series, (data, 0, max_order), (innovations, 1, max_order))

    def start(self, order: Order) -> Estimate:
        p, q = order
        coefficients = _regress(
            self._gram, [*range(1, p + 1), *range(self.max_order + 1, self.max_order + 1 + q)]
        )
        ar, ma = -_inside(-coefficients[:p]), _inside(coefficients[p:])
        return Estimate(ar, ma, _variance(self.series, ar, ma), np.full(p + q + 1, np.nan))

    def all(self) -> dict[Order, Estimate]:
        """Every order, with the low ones and the leaders refined, since those decide the choice."""
        orders = range(self.max_order + 1)
        estimates = {order: self.start(order) for order in product(orders, orders)}
        by_aic, by_bic = (
            sorted(estimates, key=lambda o: estimates[o].criteria(self.series)[i]) for i in (0, 1)
        )
        for order in sorted({*product(orders[:4], orders[:4]), *by_bic[:4], by_aic[0]}):
            estimates[order] = least_squares(self.series, estimates[order])
        return estimates


def least_squares(series: Series, start: Estimate) -> Estimate:
    """Conditional least squares, by Levenberg-Marquardt on the normal equations."""
    (p, q), ar, ma = start.order, start.ar, start.ma
    variance, damping = _variance(series, ar, ma), 1e-8
    total = series.count * series.values.shape[1]
    for _ in range(30):
        errors = residuals(series, ar, ma)
        slopes = [_filtered(data, np.ones(1), np.r_[1, ma]) for data in (series.values.T, errors)]
        gram = _gram(series, (errors, 0, 0), (slopes[0], 1, p), (slopes[1], 1, q))
        before = variance
        while p + q and damping < 1e3:
            step = _regress(gram + damping * np.diag(np.diag(gram)), list(range(1, p + q + 1)))
            trial = -_inside(-(ar + step[:p])), _inside(ma + step[p:])
            if (lower := _variance(series, *trial)) < variance:
                (ar, ma), variance, damping = trial, lower, damping / 10
                break
            damping = max(30 * damping, 1e-7)
        if total * (1 - variance / before) < 0.02:  # of deviance
            break
    spread = (
        np.diag(np.linalg.pinv(gram[1:, 1:], rcond=1e-15)) * variance * series.usable.sum() / series.count
    )
    errors = np.r_[np.sqrt(np.abs(spread)), variance * np.sqrt(2 / total)]
    return Estimate(ar, ma, variance, errors, "conditional least squares")


def final(record: Floats, series: Series, start: Estimate) -> Estimate:
    """statsmodels' exact likelihood where it matters, on short records; least squares, its limit, on long ones."""
    estimate = least_squares(series, start)
    p, q = estimate.order
    if not p + q or record.size * (p + q + 1) > _EXACT_BUDGET:
        return estimate
    from statsmodels.tsa.statespace.sarimax import SARIMAX  # slow to import

    # A long gap between the axes lets one likelihood pool them.
    scale = np.sqrt(estimate.variance)
    joined = np.pad(record.T / scale, [(0, 0), (0, 500)], constant_values=np.nan).ravel()[:-500]
    with warnings.catch_warnings(action="ignore"):
        try:
            fit = SARIMAX(joined, order=(p, 0, q)).fit(
                np.r_[estimate.ar, estimate.ma, 1], disp=False, cov_type="oim"
            )
        except (ValueError, np.linalg.LinAlgError):
            return estimate
        ar, ma, errors = fit.params[:p], fit.params[p:-1], fit.bse * np.r_[np.ones(p + q), scale**2]
    if (
        not fit.mle_retvals["converged"]
        or not np.isfinite(errors).all()
        or not np.array_equal(_inside(-ar), -ar)
    ):
        return estimate
    variance = float(fit.params[-1] * scale**2)
    return replace(
        estimate, ar=ar, ma=ma, variance=variance, errors=errors, method="exact likelihood (statsmodels)"
    )
