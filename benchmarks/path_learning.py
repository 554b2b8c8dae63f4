"""On a beam that distorts: what learning and history are worth, and what training on a displaced beam loses.

Each figure is the SNR for a BER of 1e-2. Takes ten minutes.
"""

import link_sims
from link_sims.reporting.tables import Column

CASES = {
    "its own block": {},
    "trained on a displaced beam": {"train.wander": {"preset": "csir-150m", "gamma": 2}},
    "four blocks, 0.1 ms apart": {"receiver.history": 4, "receiver.block_spacing": 1e-4},
    "four blocks, 1 ms apart": {"receiver.history": 4, "receiver.block_spacing": 1e-3},
}
for title, changes in CASES.items():
    snrs = {"link.snr_db": [10, 11, 12, 13, 14, 16], "stop.frames": 30_000} if changes else {}
    results = link_sims.train(link_sims.Scenario("learned-turbulence", snrs | changes))
    print(title)
    for row in results.details["required"]:
        print(
            f"  {row['equaliser']}, {row['csi']}: {Column('', 'required_snr_db', '{:.2f}'.format).cell(row)}"
        )
    print("  BER:", *(f"{p['ber']:.3g}" for p in results.points if p["equaliser"] == "learned"), flush=True)
