import json
from pathlib import Path

import numpy as np
import pytest
from helpers import PAPER

import fso_channel as fso


def test_a_table_becomes_a_model_that_a_scenario_runs(cli):
    table = np.c_[np.arange(1000) * 4.0, PAPER.sample(1000, seed=0)[0]]
    np.savetxt("beam.csv", table, delimiter=";", header="t (ms);$x$;y", comments="")
    options = [
        "--gamma",
        0.7,
        "--order",
        "1,1",
        "--sample-rate",
        300,
        "--columns",
        "2,3,1",
        "--output",
        "m",
        "--json",
    ]
    result = cli("fit", "beam.csv", *options)
    assert json.loads(result.stdout)["model"] == json.loads(Path("m/model.json").read_text())
    assert "250" in result.stderr  # the file's own rate disagrees
    assert {"acf.png", "residuals.png", "fade-lengths.png"} <= {path.name for path in Path("m").iterdir()}
    cli("run", "link.toml", "--set", "wander.model=m/model.json")


def test_frames_give_the_beams_radius_too(cli):
    x, y = (24 + PAPER.sample(300, seed=0)[0] / 40).T[..., None, None]
    frames = 200 * np.exp(-2 * ((np.arange(48) - x) ** 2 + (np.arange(48)[:, None] - y) ** 2) / 5**2)
    np.save("frames.npy", (frames + 10).astype(np.float32))
    assert "sample-rate" in cli("fit", "frames.npy", code=2).stderr
    cli("fit", "frames.npy", "--sample-rate", 300, "--output", "m")
    model = fso.load("m/model.json")
    assert model.beam_radius == pytest.approx(5, rel=0.01)
    assert model.variance == pytest.approx((x.var() + y.var()) / 2, rel=0.2)
