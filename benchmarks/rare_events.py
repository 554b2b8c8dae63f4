"""An outage of 1e-9 beside plain draws of the same channel."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import paper_link, report, seconds
from fso_channel.processes.normals import normals
from link_sims.engines import loss
from link_sims.engines.codeword_loss import CodewordLoss
from link_sims.engines.rare_events import probability
from link_sims.scenario.build import Builder

threadpool_limits(1)
link = Builder().link(paper_link(code={"kind": "ideal", "rate": 0.5}).points[0].settings)
codeword_loss, rng = CodewordLoss(link, loss.outage(link.front.modem, 0.5)), np.random.default_rng(0)
(plain,) = 100 * seconds(
    lambda: codeword_loss.loss(normals(rng, (50_000, codeword_loss.size)).astype(float), [90])
)
start = time.perf_counter()
found = probability(codeword_loss, 90, 0.2, 5_000_000, rng)
spent, width = time.perf_counter() - start, np.ptp(found.intervals) / 2 / found.values[0]
detail = f"{found.values[0]:.2e} ± {width:.0%} from {found.draws:,} draws in {spent:.1f} s"
report("Time for outage 1e-9 at 100 ms to ±20 %, over 5 million plain draws", spent / plain, "≤ 1", detail)
