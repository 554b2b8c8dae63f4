"""The layers beside Sionna's own channel blocks, under XLA."""

import numpy as np

import fso_channel as fso
from benchmarks.measure import report, seconds
from link_sims.blocks.quiet import load_sionna

if load_sionna() != "tensorflow":
    raise SystemExit("this benchmark compiles with XLA, so it needs the tensorflow extra")

import tensorflow as tf
from sionna.phy.channel import AWGN

wander = fso.BeamWander.preset("csir-150m")


def compiled(block, *arguments):
    function = tf.function(lambda *tensors: block(*tensors, 0.01), jit_compile=True)
    return lambda: function(*arguments)


x = tf.ones((256, 16896), tf.complex64)
times = np.arange(16896) % 128 / 1270
channel = fso.FSOChannel(wander, 10e9, detection="coherent")
plain, deep, awgn = seconds(
    compiled(channel, x),
    compiled(lambda x, no: channel(x, no, times=times), x),
    compiled(AWGN(), x),
    repeats=15,
)
report("FSOChannel over Sionna's AWGN, 256 × 16,896", plain / awgn, "≤ 2", f"{plain * 1e3:.0f} ms")
report("The same with a 100 ms schedule as `times`", deep / awgn, "≤ 2", f"{deep * 1e3:.0f} ms")
