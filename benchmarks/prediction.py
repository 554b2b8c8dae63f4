"""Predicted FER beside bit-true FER, at the SNRs where the prediction is 1e-1, 1e-2 and 1e-3."""

import link_sims
from benchmarks.measure import paper_link, report

CODES = {"LDPC": {"kind": "ldpc5g", "k": 1024, "n": 2048}, "RS": {"kind": "reed-solomon", "k": 239, "n": 255}}

for name, code in CODES.items():
    for depth in (0, 0.01, 0.1):
        for target in (1e-1, 1e-2, 1e-3):
            common = {"code": code, "interleaver__depth": depth}
            wanted = paper_link(design={"target_fer": target, "precision_db": 1}, **common)
            snr = round(link_sims.design(wanted).points[0]["required_snr_db"], 1)
            link = paper_link(link__snr_db=snr, stop__frames=int(400 / target), outage__duration=0, **common)
            predicted, counted = link_sims.outage(link).points[0]["fer"], link_sims.run(link).points[0]["fer"]
            measure = f"Bit-true FER over predicted, {name}, {1e3 * depth:g} ms, {snr} dB"
            report(measure, counted / predicted, "0.77-1.3", f"{counted:.2e} and {predicted:.2e}")
