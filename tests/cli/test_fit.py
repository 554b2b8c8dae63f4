import json
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import PAPER
from matplotlib.figure import Figure
from scipy import ndimage

import fso_channel as fso
import link_sims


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


def test_the_radius_is_printed_and_a_frame_is_drawn_from_the_results_alone(cli):
    x, y = (np.array([40, 24]) + PAPER.sample(200, seed=0)[0] / 40).T[..., None, None]
    across = np.exp(-2 * (np.arange(200) - x) ** 2 / 5**2)
    frames = 200 * across * (np.exp(-2 * (np.arange(48)[:, None] - y) ** 2 / 5**2) + 0.03)  # with a streak
    np.save("frames.npy", (frames + 10).round().astype(np.uint8))
    result = cli("fit", "frames.npy", "--sample-rate", 300, "--order", "1,0", "--output", "m")
    radius, gamma = re.search(r"Beam radius (\S+) px .* γ = (\S+)\.", result.stdout).groups()
    assert float(radius) == pytest.approx(5, rel=0.01)
    assert float(gamma) == pytest.approx(5**2 / (2 * (x.var() + y.var())), rel=0.2)
    assert "disagree" in result.stderr

    Path("frames.npy").unlink()
    Path("m/frame.png").unlink()
    cli("report", "m/results.json", "--output", "again")
    assert Path("again/frame.png").exists()
    assert "Plot: frame" in Path("again/report.html").read_text()

    results = link_sims.Results.load("m")
    picture = results.details["fit"]["frames"]["picture"]
    assert len(json.dumps(picture)) < 20_000
    for view in link_sims.plot_fit(results, "frame", Figure().subplots()).child_axes:
        centre = np.ravel([x[picture["frame"] - 1], y[picture["frame"] - 1]])
        assert np.linalg.norm(view.lines[0].get_xydata() - centre, axis=1) == pytest.approx(5, abs=0.1)
        shades, (left, right, bottom, top) = view.images[0].get_array(), view.images[0].get_extent()
        row, column = ndimage.center_of_mass(shades * (shades > 128.0))
        shown = np.array([column + 0.5, row + 0.5]) / shades.shape[::-1] * [right - left, bottom - top]
        assert shown + np.array([left, top]) == pytest.approx(centre, abs=0.6)


def test_results_from_before_the_radius_was_kept_still_draw(cli):
    np.savetxt("beam.csv", PAPER.sample(300, seed=0)[0], delimiter=",", header="x,y")
    options = ["--sample-rate", 300, "--beam-radius", 90, "--order", "1,0", "--output", "m"]
    assert "Beam radius 90 " in cli("fit", "beam.csv", *options).stdout
    document = json.loads(Path("m/results.json").read_text())
    del document["fit"]["beam"]
    Path("m/results.json").write_text(json.dumps(document))
    cli("report", "m/results.json", "--output", "again")
    assert Path("again/acf.png").exists()
    assert not Path("again/frame.png").exists()
