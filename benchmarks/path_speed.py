"""A turbulent path beside plain split-step, and a coded link on it beside one on the paper's model."""

import os
import tempfile
import time
from functools import partial

import numpy as np
from scipy import fft

import fso_channel as fso
import link_sims
from benchmarks.exact_waves import LINKS
from benchmarks.measure import peak_resident_bytes, report, seconds

CHARGES, GRID, SCREENS, STEPS, SERIES = range(-2, 3), 256, 12, 10, 20_000
rng = np.random.default_rng(0)
# What split-step costs does not depend on its numbers. Making its screens is not counted.
screens = np.exp(2j * np.pi * rng.random((SCREENS, GRID, GRID + STEPS)))
free_space, modes = screens[0, :, :GRID].copy(), screens[: len(CHARGES), :, :GRID].copy()


def split_step():
    for step in range(STEPS):
        field = modes
        for screen in screens:
            field = fft.ifft2(fft.fft2(field * screen[:, step : step + GRID]) * free_space)
        modes.reshape(len(modes), -1).conj() @ field.reshape(len(modes), -1).T


path = fso.TurbulentPath(**LINKS["C"])
series, apart, theirs = seconds(
    lambda: path.matrices(np.arange(SERIES) / 2000, CHARGES, seed=0),
    lambda: path.matrices([0], CHARGES, batch_size=SERIES // 4, seed=0),
    split_step,
    clock=time.process_time,
) / (SERIES, SERIES // 4, STEPS)
detail = f"{1e6 * series:.0f} µs and {1e3 * theirs:.0f} ms of CPU"
report("Split-step on 256² with 12 screens over a 5×5 series at 2 kHz", theirs / series, "≥ 300", detail)
report("The same over independent matrices", theirs / apart, "", f"{1e6 * apart:.0f} µs")

point = {"interleaver.depth": 0.1, "receiver.equaliser": "lmmse", "link.snr_db": 15, "stop.frames": 600}
ours = link_sims.Scenario("oam-turbulence", point | {"code": {"k": 8448, "n": 16896}})
tables = {key: value for key, value in ours.to_dict().items() if key not in ("path", "transmitter")}
paper = link_sims.Scenario(tables, {"wander": {"preset": "csir-150m", "gamma": 2}})
with tempfile.TemporaryDirectory() as os.environ["FSO_CACHE"]:
    start, grown = time.perf_counter(), peak_resident_bytes(partial(link_sims.run, ours))
    report(
        "Memory of the set-up and the run, over 2 GB",
        grown / 2e9,
        "≤ 1",
        f"{time.perf_counter() - start:.0f} s",
    )
    runs = (partial(link_sims.run, link_sims.Scenario(each, {"stop.frames": 3000})) for each in (ours, paper))
    slow, fast = seconds(*runs, repeats=3)
rate = f"{3000 * 8448 / slow / 1e6:.1f} Mbit/s"
report("Speed of a 3×3 LDPC link at 100 ms, over that on the paper's model", fast / slow, "≥ 0.25", rate)
