"""The SNR that the native decoder needs for FER 1e-2, less what Sionna's sum-product needs. Takes ten minutes.

Sionna's decoder is too slow to trace its own curve for long codes. So both decode the same frames at the
native decoder's 1e-2 point, and the native curve says at which SNR it would have lost as many as Sionna did.
Under fading only the hardest frames are in doubt, so both get those. An error floor would show as easy
frames that only the native decoder loses.
"""

import numpy as np

from benchmarks.measure import paper_link, report
from link_sims.codes.sionna import SionnaLdpc5G
from link_sims.engines.bit_true import random_bits
from link_sims.scenario.build import Builder

AWGN = {"link__modulation": "bpsk", "wander__gamma": 1e12, "interleaver__depth": 0}
CODES = [(512, 1536), (512, 1024), (1024, 1152), (8448, 25344), (8448, 16896), (8448, 9504)]


def lost(link, code, values, snr_db, unless=None):
    """Frames lost, and not by the decoder `unless`, with the same data and noise at every SNR."""
    rng, count = np.random.default_rng(1), 0
    for start in range(0, len(values[0][0]), 256):
        part = [[axis[start : start + 256] for axis in axes] for axes in values]
        message = random_bits(rng, len(part[0][0]), code.k)
        llrs = link.channel.transmit(part, link.code.encode(message), 10 ** (-snr_db / 10), rng).llrs
        wrong = (code.decode(llrs) != message).any(axis=1)
        count += (
            (unless.decode(llrs[wrong]) == message[wrong]).all(axis=1).sum()
            if unless and wrong.any()
            else wrong.sum()
        )
    return count


def snr_for(link, values, count, low, high):
    """The lowest SNR at which the native decoder loses no more than `count` frames."""
    while high - low > 0.01:
        middle = (low + high) / 2
        low, high = (middle, high) if lost(link, link.code, values, middle) > count else (low, middle)
    return high


for k, n in CODES:
    for name, changes in (("AWGN", AWGN), ("fading", {})):
        link = Builder().link(
            paper_link(code={"kind": "ldpc5g", "k": k, "n": n}, **changes).points[0].settings
        )
        frames = (10_000 if k < 2000 else 1500) * (1 if changes else 8)
        hard = easy = link.channel.draw(frames, np.random.default_rng(0))
        if not changes:
            # A codeword is lost by about the gain that a share of its rows, equal to the rate, stays above.
            order = np.argsort(np.quantile(np.hypot(*hard[0]), k / n, axis=1))[::-1]
            parts = order[: frames // 12], order[frames // 12 :][:20_000]
            hard, easy = ([[axis[part] for axis in hard[0]]] for part in parts)
        snr = snr_for(link, hard, frames // 100, *((-6, 6) if changes else (10, 90)))
        theirs = lost(link, SionnaLdpc5G(k, n), hard, snr)
        same = snr_for(link, hard, theirs, snr - 3, snr + 3)
        floor = lost(link, link.code, easy, snr + (1.5 if changes else 3), SionnaLdpc5G(k, n))
        detail = f"{frames // 100} and {theirs} lost of {frames:,}; {floor} of {len(easy[0][0]):,} easy ones"
        report(f"Loss in dB, k = {k}, n = {n}, {name}", same - snr, "≤ 0.15", detail)
