"""Our MIMO detectors beside Sionna's, which the tests hold them to."""

from functools import partial

import numpy as np

import fso_channel as fso
from benchmarks.measure import report, seconds
from fso_channel.support.backend_logging import load_sionna
from link_sims import Observation
from link_sims.equalisers import classical
from link_sims.modems.gray import GrayModem

if load_sionna() != "tensorflow":
    raise SystemExit("this benchmark needs the tensorflow extra")

import tensorflow as tf
from sionna.phy import mimo

rng, count = np.random.default_rng(0), 20_000
h = fso.coupling_matrix(0.3 * rng.normal(size=(count, 2)), [-1, 0, 1], [-1, 0, 1])
y = rng.normal(size=(count, 3, 2)) @ [1, 1j]
tensors = [tf.constant(a, tf.complex64) for a in (y, h, np.tile(0.1 * np.eye(3), (count, 1, 1)))]
for name, ours, theirs in (
    ("zf", classical.ZeroForcing(), mimo.LinearDetector("zf", "bit", "app", "qam", 2)),
    ("lmmse", classical.Lmmse(), mimo.LinearDetector("lmmse", "bit", "app", "qam", 2)),
    ("ml", classical.MaximumLikelihood(), mimo.MaximumLikelihoodDetector("bit", "app", 3, "qam", 2)),
):
    compiled = [partial(tf.function(theirs.__call__, jit_compile=xla), *tensors) for xla in (False, True)]
    own, *sionna = seconds(
        partial(ours.detect, Observation(y[None], 0.1, h[None], None), GrayModem("qpsk")), *compiled
    )
    report(f"Speed of our {name} on one core over Sionna's on all, 3×3 QPSK", min(sionna) / own, "> 1")
