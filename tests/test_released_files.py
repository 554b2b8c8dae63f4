"""What an earlier release wrote still opens, and its scenarios give what they gave."""

import json
from pathlib import Path

import pytest

import link_sims

SAMPLES = Path(__file__).parent / "samples"


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("results-*.json")), ids=lambda path: path.stem)
def test_results_open_whole(path):
    results = link_sims.Results.load(path)
    assert results.to_dict() == json.loads(path.read_text())
    assert len(results.to_dataframe()) == len(results.points)


@pytest.mark.parametrize(
    ("name", "key"), [("", "ber"), ("-modes", "ber"), ("-fades", "mean_fade_duration"), ("-outage", "outage")]
)
def test_scenarios_give_what_they_gave(name, key):
    path = SAMPLES / f"results-1{name}.json"
    before = link_sims.Results.load(path)
    now = getattr(link_sims, before.command)(path)
    # Another processor may round a few decisions the other way.
    assert [point[key] for point in now.points] == pytest.approx(
        [point[key] for point in before.points], rel=2e-3
    )
