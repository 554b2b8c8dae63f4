"""On the way from a record to a model, this computes the figures by which a fit is judged."""

from typing import Any

import numpy as np
from scipy import signal, stats
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.stattools import acf, levinson_durbin, q_stat

from fso_channel.fades import fade_statistics
from fso_channel.fitting.candidates import Candidate
from fso_channel.fitting.series import Series, observed
from fso_channel.models.base import ChannelModel
from fso_channel.optics.receivers import PointDetector
from fso_channel.processes.base import Process
from fso_channel.processes.gaussian import square_root
from fso_channel.support.checks import Floats

THRESHOLDS = (0.5, 0.1)
GAIN_LEVELS = np.geomspace(1e-3, 1.5, 60)
_LAGS, _SIMULATED = 50, 1_000_000


def _acf(values: Floats, lags: int) -> Floats:
    """[axes, lags + 1]. With gaps, each lag is averaged over the pairs that it has."""
    if not np.isnan(values).any():
        return np.array([acf(axis, nlags=lags) for axis in values.T])
    # statsmodels would divide by all the samples, which shrinks every lag by the share that is missing.
    series = [observed(values).astype(float), *np.nan_to_num(values - np.nanmean(values, axis=0)).T]
    pairs, *sums = (signal.fftconvolve(x, x[::-1])[len(x) - 1 :][: lags + 1] for x in series)
    means = np.array(sums) / np.maximum(pairs, 1)
    return means / means[:, :1]


def moments(process: Process, samples: int) -> dict[str, Any]:
    """The model's variance and autocorrelation, with Bartlett's standard errors for a record this long."""
    reach = int(min(samples, 200_000, 1000 + 20 * process.coherence_time() * process.sample_rate))
    lags = np.array([1, 2, 3, 10, 100])
    covariances = process.autocovariance(np.arange(reach + lags[-1] + 1))
    total = np.trace(covariances[0])
    rho, k = np.trace(covariances, axis1=1, axis2=2) / total, np.arange(1, reach + 1)
    squares = (covariances**2).sum(axis=(1, 2))
    terms = np.array(
        [((rho[k + lag] + rho[np.abs(k - lag)] - 2 * rho[lag] * rho[k]) ** 2).sum() for lag in lags]
    )
    return {
        "variance": total / process.axes,
        "variance_error": np.sqrt(2 * (2 * squares.sum() - squares[0]) / samples) / process.axes,
        "lags": lags,
        "autocorrelation": rho[lags],
        "autocorrelation_errors": np.sqrt(terms * squares[0] / total**2 / samples),
        "coherence_time": process.coherence_time(),
    }


def correlations(record: Floats, series: Series, process: Process) -> dict[str, Any]:
    """The record's ACF, PACF and spectrum beside the model's, and a stretch of it to draw."""
    reach = int(min(series.count // 4, max(_LAGS, 5 * process.coherence_time() * process.sample_rate)))
    lags = np.unique(np.r_[np.arange(min(_LAGS, reach)), np.linspace(0, reach, 150).astype(int)])
    whole = series.values[series.usable]
    order = min(30, reach)
    grid, density = signal.welch(whole, process.sample_rate, nperseg=min(len(whole) // 4, 4096), axis=0)
    keep = np.unique(np.geomspace(2, len(grid) - 2, 500).astype(int))
    stride = max(1, len(record) // 1500)
    return {
        "trace": record[observed(record).argmax() :][:1000],
        "scatter": {str(lag): np.c_[record[:-lag, 0], record[lag:, 0]][::stride] for lag in (1, 3, 10)},
        "lags": lags,
        "acf": _acf(record, reach)[:, lags],
        "model_acf": (
            np.diagonal(process.autocovariance(lags), axis1=1, axis2=2) / np.diag(process.covariance)
        ).T,
        "pacf": [levinson_durbin(axis, order, isacov=True)[2] for axis in _acf(whole, order)],
        "band": 1.96 / np.sqrt(series.count),
        "frequencies": grid[keep],
        "spectrum": density[keep].T,
        "model_spectrum": process.spectrum(grid[keep]).T,
    }


def residual_checks(record: Floats, series: Series, candidate: Candidate) -> dict[str, Any]:
    errors = candidate.residuals[series.usable]
    errors = errors / errors.std(axis=0)
    lags = min(len(errors) // 4, sum(candidate.order) + 20)
    residual_acf = _acf(errors, lags)
    freedom = max(lags - sum(candidate.order), 1)
    normality = np.array([jarque_bera(axis) for axis in errors[observed(record)[series.usable]].T])
    return {
        "acf": residual_acf,
        "ljung_box_p": [
            stats.chi2.sf(q_stat(axis[1:], len(errors))[0][-1], freedom) for axis in residual_acf
        ],
        "jarque_bera_p": normality[:, 1],
        "skewness": normality[:, 2],
        "excess_kurtosis": normality[:, 3] - 3,
        "histogram": np.histogram(errors, np.linspace(-6, 6, 49))[0] / errors.size / 0.25,
        "largest_correlation": np.abs(residual_acf[:, 1:]).max(),
    }


def fade_figures(gains: Floats, sample_rate: float) -> dict[str, Any]:
    """Of a record or a simulation. Lists follow `THRESHOLDS`."""
    statistics = [fade_statistics(gains, threshold, sample_rate) for threshold in THRESHOLDS]
    ordered = np.sort(gains[~np.isnan(gains)])
    return {
        "probability": np.array([f.probability for f in statistics]),
        "mean_fade_duration": np.array([f.below.mean_duration for f in statistics]),
        "fades": np.array([f.below.count for f in statistics]),
        "fade_run_lengths": statistics[0].below.distribution[:2000],
        "clear_run_lengths": statistics[0].above.distribution[:2000],
        "distribution": np.searchsorted(ordered, GAIN_LEVELS) / len(ordered),
    }


def simulated_fades(model: ChannelModel, seed: int) -> dict[str, Any]:
    length = int(np.clip(10 * model.coherence_time * model.sample_rate, 1000, 4000))
    times, rng = np.arange(length) / model.sample_rate, np.random.default_rng(seed)
    gains = [
        model.gains(times, _SIMULATED // length // 10, interpolation="hold", seed=rng) for _ in range(10)
    ]
    return fade_figures(np.vstack(gains), model.sample_rate)


def model_fades(model: ChannelModel, seed: int) -> dict[str, Any]:
    """Fade probability and mean length hang on two neighbouring samples only, and independent pairs give
    them far more closely than a path does."""
    (process,) = model.processes
    root = square_root(process.joint_covariance(np.arange(2)))
    pairs = (root @ np.random.default_rng(seed).standard_normal((len(root), 2 * _SIMULATED))).reshape(
        2, process.axes, -1
    )
    faded = model.log_gain([list(pairs.swapaxes(0, 1))], PointDetector()) < np.log(THRESHOLDS)[:, None, None]
    probability, crossing = faded.mean(axis=(1, 2)), (faded[:, 0] != faded[:, 1]).mean(axis=1) / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        return {"probability": probability, "mean_fade_duration": probability / crossing / model.sample_rate}
