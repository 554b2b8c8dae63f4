"""The first step from a record to a model: dealing with its length, drift, outliers and gaps."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from fso_channel.fitting.vector import Autoregression, Mask, best_autoregression
from fso_channel.support.checks import Floats, InputError

MIN_SAMPLES, MAX_SAMPLES = 200, 2_000_000
MAX_ORDER = 20
_LONG_GAP = 20
_MAX_FILLED = 0.35
_OUTLIER = 8.0  # robust standard deviations


def observed(values: Floats) -> Mask:
    return ~np.isnan(values.sum(axis=1))


def check_record(values: Floats, sample_rate: float) -> None:
    seen = values[observed(values)]
    needed = (
        f"a fit needs at least {MIN_SAMPLES} ({MIN_SAMPLES / sample_rate:.3g} s), and thousands are better"
    )
    if len(seen) < MIN_SAMPLES:
        raise InputError(f"the record is too short: it has {len(seen)} samples, and {needed}")
    if len(values) > MAX_SAMPLES:
        raise InputError(f"the record has {len(values):,} samples; a fit takes up to {MAX_SAMPLES:,}")
    if not (np.ptp(seen, axis=0) > 1e-12 * np.abs(seen).max(axis=0)).all():
        raise InputError(f"the record is constant in a column. It must vary: {needed}")
    if not 1e-100 < np.ptp(seen) < 1e100:
        raise InputError("the record's values are too large or too small to square: change their unit")
    if np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(seen.T)))[0] < 1e-9:
        raise InputError("x and y are copies of one another, up to scale: check --columns")


def trend(values: Floats) -> Floats:
    """The least-squares line through each axis, less its mean."""
    seen = observed(values)
    time = np.arange(len(values)) - np.flatnonzero(seen).mean()
    return np.outer(time, time[seen] @ values[seen] / (time[seen] @ time[seen]))


def outliers(values: Floats) -> Mask:
    """Samples far from the whole record, or from the median of their four neighbours."""
    seen = observed(values)
    data, flagged = values[seen], np.zeros(len(values), bool)
    local = ndimage.median_filter(data, footprint=np.array([[1], [1], [0], [1], [1]]), mode="mirror")
    # Neighbours across a gap are no neighbours.
    unbroken = ndimage.minimum_filter1d(seen, 5)[seen]
    for reference, counts in ((np.median(data, axis=0), True), (local, unbroken)):
        distance = np.abs(data - reference)
        scale = np.quantile(distance, 0.9, axis=0) / 1.645  # the median can be 0 in whole pixels
        flagged[seen] |= ((distance > _OUTLIER * scale) & (scale > 0)).any(axis=1) & counts
    return flagged


@dataclass(frozen=True)
class Series:
    """A record with no NaN. Only `usable` samples may enter a sum, and `count` of those were measured."""

    values: Floats
    usable: Mask
    count: int
    max_order: int


def _draw_missing(values: Floats, missing: Mask, model: Autoregression, rng: np.random.Generator) -> Floats:
    """The missing samples, drawn from their law given all the others."""
    samples, axes = values.shape
    order, where = len(model.ar), np.flatnonzero(missing)
    whiten = np.linalg.inv(np.linalg.cholesky(model.covariance))
    taps = whiten @ np.r_[[np.eye(axes)], -model.ar]
    gap, lag, row, column = np.ix_(range(len(where)), range(order + 1), range(axes), range(axes))
    entries, rows, columns = (
        part.ravel()
        for part in np.broadcast_arrays(taps[None], (where[gap] + lag) * axes + row, gap * axes + column)
    )
    inside = rows < samples * axes
    effect = sparse.csc_array(
        (entries[inside], (rows[inside], columns[inside])), (samples * axes, len(where) * axes)
    )
    target = rng.standard_normal(values.shape) - model.residuals(values) @ whiten.T
    change = spsolve((effect.T @ effect).tocsc(), effect.T @ target.ravel(), permc_spec="NATURAL")
    return values[missing] + change.reshape(-1, axes)


def complete(values: Floats, rng: np.random.Generator) -> Series:
    """Short gaps are filled by stochastic EM, which keeps the spectrum; long ones are left out of every sum."""
    seen = observed(values)
    time = np.arange(len(values))
    filled = np.stack([np.interp(time, time[seen], axis[seen]) for axis in values.T], axis=1)
    max_order = int(min(MAX_ORDER, seen.sum() // 40))
    labels, _ = ndimage.label(~seen)
    long = ~seen & ((np.bincount(labels)[labels] > _LONG_GAP) | (time < seen.argmax()))
    since = time - np.maximum.accumulate(np.where(long, time, -1))
    usable, short = since > max_order, ~seen & ~long
    count = int((usable & seen).sum())
    if short.sum() > _MAX_FILLED * (~long).sum() or count < seen.sum() / 4:
        raise InputError(
            f"the record is too broken to fit: {1 - seen.mean():.0%} of its samples are missing, in many gaps. "
            f"Up to {_MAX_FILLED:.0%} may be. Is the sample rate right?"
        )
    for _ in range(4 + int(40 * short.sum() / count) if short.any() else 0):
        filled[short] = _draw_missing(filled, short, best_autoregression(filled, usable, max_order), rng)
    return Series(filled, usable, count, max_order)
