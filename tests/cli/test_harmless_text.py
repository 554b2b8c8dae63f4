"""Users' text stays text in the terminal, the plots, the report and the spreadsheet."""

import csv
import json
import unicodedata
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from fso_channel import BeamWander

HOSTILE = "a\x1b[31m\x9b\x07\u202e\uffff$^$<b>--z"
SAMPLES = Path(__file__).parents[1] / "samples"
pytestmark = pytest.mark.filterwarnings("error:Glyph")  # Matplotlib would print the character itself


def acting(text):
    return {char for char in text if unicodedata.category(char).startswith("C")} - {"\n"}


def check(result, folder=None):
    assert not acting(result.stdout + result.stderr)
    if folder:
        page = (folder / "report.html").read_text("utf-8")
        assert not acting(page)
        assert "<b>" not in page
        assert [ElementTree.parse(plot) for plot in folder.glob("*.svg")]


def test_names_of_columns_and_files(cli):
    path = Path(HOSTILE + "\n\udcff.csv")
    heading = f"{HOSTILE}1 ({HOSTILE}),{HOSTILE}2 ({HOSTILE})"
    record = BeamWander.preset("csir-150m").sample(1500, seed=0)[0]
    np.savetxt(path, record, delimiter=",", header=heading, comments="", encoding="utf-8")
    result = cli("fit", path, "--sample-rate", 300, "--order", "1,0", "--gamma", 1)
    (folder,) = Path("fso-results").iterdir()
    check(result, folder)
    assert f"Saved in {folder};" in result.stderr  # as it can be typed
    assert r"a\x1b[31m" in (folder / "trace.svg").read_text("utf-8")
    check(cli("fit", path, code=2))


def test_keys_and_values_in_errors(cli):
    Path("key.toml").write_text(f"[wander]\n{json.dumps(HOSTILE)} = 1\n")
    for arguments in (["key.toml"], [HOSTILE], ["link.toml", "--set", f"wander.model={HOSTILE}"]):
        result = cli("run", *arguments, code=2)
        check(result)
        assert r"a\x1b[31m" in result.stderr
    check(cli("init", HOSTILE))


def test_a_swept_value(cli):
    for name in (HOSTILE, "=1+1\r"):
        BeamWander.preset("csir-150m").save(name)
    Path("link.toml").rename(HOSTILE + ".toml")
    folder = Path(HOSTILE + " out")
    models = "wander.model=" + json.dumps([HOSTILE, "=1+1\r"])
    check(cli("run", HOSTILE + ".toml", "--set", models, "--workers", 1, "--output", folder), folder)
    with (folder / "results.csv").open(encoding="utf-8", newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert not acting("".join(cells))
    assert any(cell.endswith(r"=1+1\r") for cell in cells)


@pytest.mark.parametrize("sample", ["results-1.json", "results-1-modes.json", "results-1-train.json"])
def test_text_inside_saved_results(cli, sample):
    results = json.loads((SAMPLES / sample).read_text("utf-8"))
    results |= {
        "name": HOSTILE + "\ud800",
        "warnings": [HOSTILE + "\nError: forged"],
        "versions": {HOSTILE: "1"},
    }
    results["scenario"][HOSTILE] = HOSTILE
    for index, point in enumerate(results["points"]):
        point |= {f"x.{HOSTILE}": index, "y.text": HOSTILE}
        if "tx_modes" in point:
            point["tx_modes"][0] = [0, "\x1b"]
    if "learning_curves" in results:
        results["learning_curves"] = {HOSTILE: [1, 0.5]}
    Path("results.json").write_text(json.dumps(results))
    result = cli("report", "results.json")
    check(result, Path())
    assert "\nError" not in result.stderr
