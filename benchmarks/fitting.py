"""The search over all 441 ARMA orders, beside one statsmodels fit."""

import time
from functools import partial

import numpy as np
from statsmodels.tsa.arima.model import ARIMA

import fso_channel as fso
from benchmarks.measure import report, seconds
from fso_channel.fitting.box_jenkins import Search
from fso_channel.fitting.series import complete

record = fso.BeamWander.preset("csir-150m").sample(400_000, seed=0)[0]


def search(rows):
    return Search(complete(record[:rows], np.random.default_rng(0)), 20).all()


short, long = seconds(partial(search, 40_000), partial(search, 400_000), repeats=1)
start = time.perf_counter()
ARIMA(record[:40_000, 0], order=(2, 0, 2), trend="n").fit()
theirs = time.perf_counter() - start
report(
    "Order search, both axes, over statsmodels' ARMA(2,2) of one; 40,000 rows",
    short / theirs,
    "< 1",
    f"{short:.1f} s",
)
report("Order search on 400,000 rows over 40,000", long / short, "≤ 12", f"{long:.1f} s")
