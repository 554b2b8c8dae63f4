"""For `design`: the throughput of choosing the code from what was fed back, with no interleaver."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fso_channel.processes.prediction import Predictor
from fso_channel.processes.reading import Axes, Reading
from fso_channel.support.checks import Floats
from link_sims.engines.link import Link
from link_sims.engines.loss import Criterion
from link_sims.engines.tally import Tally

_DRAWS, _BINS, _TAPS = 40_000, 50, 16


def _chosen(seen: Floats, goodput: Floats) -> Floats:
    """Goodput on the second half, of the best table from `seen` to a code, learned on the first half."""
    half = len(seen) // 2
    bins = np.searchsorted(np.quantile(seen[:half], np.arange(1, _BINS) / _BINS), seen)
    best = np.argmax([np.bincount(bins[:half], row[:half], _BINS) for row in goodput], axis=0)
    return goodput[best[bins[half:]], np.arange(half, len(seen))]


def adapt(
    links: Sequence[Link], criteria: Sequence[Criterion], delays: Sequence[float], rng: np.random.Generator
) -> list[dict[str, Any]]:
    """Bits a second that arrive in whole frames. The links differ only in their code."""
    front, no = links[0].front, links[0].no
    channel = front.at(np.zeros(1, np.int64))
    rates = [link.budget()["throughput"] for link in links]

    def log_snr(values: Sequence[Axes]) -> Floats:
        return channel.log_snr([[axis[:, :1] for axis in axes] for axes in values], no, rng)

    rows = []
    for delay in delays:
        ages = delay + np.arange(_TAPS) / front.model.natural_rate
        readings = [Reading(process, np.r_[0, -ages], front.interpolation) for process in front.processes]
        predictors = [Predictor(process, front.interpolation, ages, 0) for process in front.processes]
        batch = int(np.clip(2**22 // sum(reading.cost for reading in readings), 1, _DRAWS))
        log_snrs = []
        for _ in range(min(_DRAWS // batch, 20)):
            values = [reading.draw(batch, rng) for reading in readings]
            past = [[axis[:, 1:] for axis in axes] for axes in values]
            guess = [
                list(np.moveaxis(predict(axes, rng), -1, 0))
                for predict, axes in zip(predictors, past, strict=True)
            ]
            log_snrs.append([log_snr(values), log_snr(past), log_snr(guess)])
        now, stale, forecast = np.concatenate(log_snrs, axis=1)
        symbols = [np.array([len(link.symbol_slots)]) for link in links]
        goodput = np.array(
            [r * (1 - c.loss(c.metric(now, no), n)) for r, c, n in zip(rates, criteria, symbols, strict=True)]
        )
        choices = {
            "perfect": goodput.max(axis=0)[len(now) // 2 :],
            "predicted": _chosen(forecast.mean(axis=(1, 2)), goodput),
            "delayed": _chosen(stale.mean(axis=(1, 2)), goodput),
            "fixed": _chosen(np.zeros(len(now)), goodput),
        }
        row: dict[str, Any] = {"delay": delay}
        for name, values_ in choices.items():
            tally = Tally.of(values_)
            row |= {name: tally.mean, f"{name}_interval": tally.interval(max(rates))}
        rows.append(row)
    return rows
