"""On the way from a record to a model, this fits each kind of candidate model, so that the best can be
taken.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fso_channel.fitting import box_jenkins
from fso_channel.fitting.box_jenkins import Estimate, Order
from fso_channel.fitting.series import Series
from fso_channel.fitting.vector import best_autoregression, criteria
from fso_channel.processes.arma import Arma, VectorArma
from fso_channel.processes.gaussian import StateSpace
from fso_channel.support.checks import Floats, InputError


@dataclass(frozen=True)
class Candidate:
    kind: str  # "arma", "arma-axes" or "var"
    name: str
    order: Order
    process: StateSpace
    aic: float
    bic: float
    residuals: Floats  # [samples, axes]
    coefficients: dict[str, Any]


def _listed(estimate: Estimate) -> dict[str, Any]:
    p = len(estimate.ar)
    return {
        "method": estimate.method,
        "ar": estimate.ar.tolist(),
        "ar_errors": estimate.errors[:p].tolist(),
        "ma": estimate.ma.tolist(),
        "ma_errors": estimate.errors[p:-1].tolist(),
        "variance": estimate.variance,
        "variance_error": float(estimate.errors[-1]),
    }


def shared_arma(series: Series, estimate: Estimate, sample_rate: float) -> Candidate:
    axes = series.values.shape[1]
    process = Arma(estimate.ar, estimate.ma, estimate.variance, sample_rate, axes)
    residuals = box_jenkins.residuals(series, estimate.ar, estimate.ma).T
    scores = replace(estimate, variance=float(np.mean(residuals[series.usable] ** 2))).criteria(series)
    name = "ARMA({},{})".format(*estimate.order)
    return Candidate("arma", name, estimate.order, process, *scores, residuals, _listed(estimate))


def _vector(
    kind: str,
    name: str,
    process: VectorArma,
    count: int,
    series: Series,
    residuals: Floats,
    listed: dict[str, Any],
) -> Candidate:
    used = residuals[series.usable]
    axes = used.shape[1]
    scores = criteria(used.T @ used / len(used), count + axes * (axes + 1) // 2, series.count)
    return Candidate(kind, name, (len(process.ar), len(process.ma)), process, *scores, residuals, listed)


def arma_for_each_axis(series: Series, start: Estimate, sample_rate: float) -> Candidate:
    """One ARMA model on each principal axis, with correlated innovations: long memory in few parameters."""
    rotation = np.linalg.eigh(np.cov(series.values[series.usable].T))[1]
    parts = [replace(series, values=series.values @ axis[:, None]) for axis in rotation.T]
    fits = [box_jenkins.least_squares(part, start) for part in parts]
    pairs = zip(parts, fits, strict=True)
    residuals = np.vstack([box_jenkins.residuals(part, fit.ar, fit.ma) for part, fit in pairs]).T @ rotation.T
    ar, ma = (
        np.einsum("ia,al,ja->lij", rotation, np.array([getattr(fit, name) for fit in fits]), rotation)
        for name in ("ar", "ma")
    )
    process = VectorArma(ar, ma, np.cov(residuals[series.usable].T), sample_rate)
    listed = {"directions": rotation.T.tolist(), "axes": [_listed(fit) for fit in fits]}
    name = "vector ARMA({},{})".format(*start.order)
    return _vector("arma-axes", name, process, 2 * sum(start.order), series, residuals, listed)


def autoregression(series: Series, sample_rate: float) -> Candidate:
    fit = best_autoregression(series.values, series.usable, series.max_order)
    process = VectorArma(fit.ar, [], fit.covariance, sample_rate)
    order, axes = fit.ar.shape[:2]
    # Least squares has the same large-sample errors.
    precision = np.diag(np.linalg.pinv(process.joint_covariance(-np.arange(order)))) if order else np.zeros(0)
    errors = np.sqrt(
        np.abs(precision.reshape(order, 1, axes)) * np.diag(fit.covariance)[:, None] / series.count
    )
    listed = {"method": "Burg", "ar": fit.ar.tolist(), "ar_errors": errors.tolist()}
    name = f"{'vector ' * (axes > 1)}AR({order})"
    return _vector("var", name, process, fit.ar.size, series, fit.residuals(series.values), listed)


def fit_all(
    record: Floats | None, series: Series, sample_rate: float, order: Order | None
) -> tuple[list[Candidate], Candidate | None, dict[str, Any]]:
    """The candidates; the paper's ARMA(2,2) for comparison; and the order search's criteria.

    With no `record`, the slow exact likelihood is left out.
    """
    search = box_jenkins.Search(series, max(series.max_order, *(order or (0,))))
    table: dict[str, Any] = {}
    if order is None:
        estimates = search.all()
        size = search.max_order + 1
        scores = np.array([estimate.criteria(series) for estimate in estimates.values()]).reshape(
            size, size, 2
        )
        for index, name in enumerate(("aic", "bic")):
            best = np.unravel_index(scores[..., index].argmin(), (size, size))
            table |= {name: (scores[..., index] - scores[..., index].min()).round(1), f"{name}_order": best}
        start, recipe = estimates[table["bic_order"]], estimates[2, 2]
    else:
        start, recipe = search.start(order), box_jenkins.least_squares(series, search.start((2, 2)))
    estimate = (
        box_jenkins.least_squares(series, start)
        if record is None
        else box_jenkins.final(record, series, start)
    )

    def attempt(make: Any, *arguments: Any) -> Candidate | None:
        try:
            return make(series, *arguments, sample_rate)
        except InputError:  # its poles lie too near 1 to compute with; the others may not
            return None

    candidates = [attempt(shared_arma, estimate), attempt(autoregression)]
    if series.values.shape[1] > 1:
        candidates.insert(1, attempt(arma_for_each_axis, estimate))
    paper = candidates[0] if estimate.order == (2, 2) else attempt(shared_arma, recipe)
    return [candidate for candidate in candidates if candidate], paper, table
