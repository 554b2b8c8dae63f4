import ctypes
import time
import tracemalloc
from pathlib import Path

import numpy as np


def seconds(*functions, repeats=5, clock=time.perf_counter):
    """The median time of each, taken in turns after one call each for start-up."""
    times = []
    for _ in range(repeats + 1):
        for function in functions:
            start = clock()
            function()
            times.append(clock() - start)
    return np.median(np.reshape(times, (-1, len(functions)))[1:], axis=0)


def peak_bytes(function):
    """The most that Python and NumPy hold during the call, beyond what they held before it."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def peak_resident_bytes(function):
    """How far the whole process grows during the call, which counts a backend's tensors too. Needs glibc."""

    def status(name):
        return 1024 * int(Path("/proc/self/status").read_text().split(name)[1].split()[0])

    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS:")
    function()
    return status("VmHWM:") - before


def report(measure, ratio, target="", detail=""):
    print(f"{measure:<72}{ratio:8.2f}   {target:<9}{detail}", flush=True)


def paper_link(**changes):
    """The bundled link at one point, with `table__key` arguments as overrides."""
    import link_sims

    point = {"wander.memory": True, "interleaver.depth": 0.1, "link.snr_db": 25}
    return link_sims.Scenario("csir-150m", point | {k.replace("__", "."): v for k, v in changes.items()})
