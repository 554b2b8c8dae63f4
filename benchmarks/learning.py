"""What history is worth to a learned equaliser, and how it fares on a channel that it was not trained on.

The second study needs the Keck record in the folder FSO_MEASURED_DATA. Takes a quarter of an hour.
"""

import os
import tempfile
from pathlib import Path

import fso_channel as fso
import link_sims
from link_sims.reporting.tables import Column

COMMON = {"link.snr_db": 10, "train.epochs": 6, "stop.frames": 40_000}
PAPER = {"preset": "csir-150m", "gamma": 2}
SHOWN = [
    ("learned", "pilots"),
    ("lmmse", "pilots"),
    ("lmmse", "averaged"),
    ("lmmse", "tracked"),
    ("ml", "perfect"),
]


def row(title, changes):
    points = link_sims.train(link_sims.Scenario("learned-equaliser", COMMON | changes)).points
    cells = [
        f"{p['equaliser']}/{p['csi']}{p['window'] or ''} {Column('', 'ber').cell(p)}"
        for p in points
        if (p["equaliser"], p["csi"]) in SHOWN
    ]
    print(title, *cells, sep=" | ", flush=True)


for spacing in (1e-4, 1e-3, 5e-3, 3e-2):
    history = {"receiver.history": 6, "receiver.block_spacing": spacing}
    row(f"{1e3 * spacing:g} ms, trained with memory", history)
    # Redrawn so often that no two blocks share a draw.
    row(
        f"{1e3 * spacing:g} ms, trained without",
        history | {"train.wander": PAPER | {"memory": False, "redraw_rate": 1e5}},
    )

row("trained at gamma 2, scored at 0.7", {"train.wander": PAPER, "wander.gamma": 0.7})
row("trained at gamma 0.7, scored at 0.7", {"wander.gamma": 0.7})
if folder := os.environ.get("FSO_MEASURED_DATA"):
    record = Path(folder, "keck_tip_tilt.csv")
    replay = {"wander.trace": record, "wander.sample_rate": 1000, "wander.gamma": 2}
    with tempfile.TemporaryDirectory() as scratch:
        fso.fit(record, sample_rate=1000, gamma=2).model.save(f"{scratch}/model.json")
        row(
            "trained on the fit to Keck, scored on its replay",
            replay | {"train.wander.model": f"{scratch}/model.json"},
        )
    row("trained on the preset, scored on Keck's replay", replay | {"train.wander": PAPER})
