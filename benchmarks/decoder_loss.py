"""The SNR that the native decoder needs for FER 1e-2, less what Sionna's sum-product needs. Takes 20 minutes.

Sionna's decoder is too slow to trace its own curve for long codes. So both decode the same frames at the
native decoder's 1e-2 point, and the native curve says at which SNR it would have lost as many as Sionna did.
Frames that are beyond doubt are the bulk under fading: Sionna gets the hardest ones and a sample of the rest.
"""

import numpy as np

from benchmarks.measure import paper_link, report
from link_sims.blocks.codes.sionna import SionnaLdpc5G
from link_sims.engines.bit_true import random_bits
from link_sims.scenario.build import Builder

AWGN = {"link__modulation": "bpsk", "wander__gamma": 1e12, "interleaver__depth": 0}
CODES = [(512, 1536), (512, 1024), (1024, 1152), (8448, 25344), (8448, 16896), (8448, 9504)]


def send(link, snr_db, frames):
    """The same data, fades and noise at every SNR."""
    rng = np.random.default_rng(0)
    message = random_bits(rng, frames, link.code.k)
    values = link.channel.draw(frames, rng)
    return message, link.channel.transmit(values, link.code.encode(message), 10 ** (-snr_db / 10), rng)


def lost(code, message, llrs):
    return (code.decode(llrs) != message).any(axis=1)


def snr_for(link, count, frames, low, high):
    """The lowest SNR at which the native decoder loses no more than `count` frames."""
    while high - low > 0.01:
        message, received = send(link, (low + high) / 2, frames)
        if lost(link.code, message, received.llrs).sum() > count:
            low = (low + high) / 2
        else:
            high = (low + high) / 2
    return high


for k, n in CODES:
    for name, changes in (("AWGN", AWGN), ("fading", {})):
        link = Builder().link(
            paper_link(code={"kind": "ldpc5g", "k": k, "n": n}, **changes)._points[0].settings
        )
        frames = 10_000 if k < 2000 else 2000
        snr = snr_for(link, frames // 100, frames, -6, 10 if changes else 90)
        message, received = send(link, snr, frames)
        hardest = np.argsort(received.information)[: frames if changes else frames // 10]
        theirs = lost(SionnaLdpc5G(k, n), message[hardest], received.llrs[hardest]).sum()
        same = snr_for(link, theirs, frames, snr - 6, snr + 6)
        message, received = send(link, snr + 1, 3 * frames) if changes else (message, received)
        easy = slice(None) if changes else np.argsort(received.information)[frames // 10 :]
        floor = lost(link.code, message[easy], received.llrs[easy])
        detail = f"{frames // 100} and {theirs} lost of {frames:,}; {floor.sum()} of {len(floor):,} easy frames lost"
        report(f"Loss in dB, k = {k}, n = {n}, {name}", same - snr, "≤ 0.15", detail)
