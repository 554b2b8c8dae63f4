import numpy as np
import pytest
from helpers import PAPER, assert_covers, scenario

import link_sims
from fso_channel import InputError


def test_fades_gives_the_papers_run_lengths_with_and_without_memory():
    points = link_sims.fades(scenario(link__snr_db=[1, 2], fades__samples=1_000_000)).points
    expected = [(True, 0.5, 3.276, 2.046), (True, 0.1, 1.732, 6.95), (False, 0.5, 2.602, 1.625),
                (False, 0.1, 1.25, 5.01)]  # fmt: skip
    for point, (memory, threshold, below, above) in zip(points, expected, strict=True):
        assert (point["wander.memory"], point["threshold"]) == (memory, threshold)
        assert_covers(point, "probability", threshold**0.7)
        assert_covers(point, "mean_fade_duration", below / 300)
        assert_covers(point, "mean_clear_duration", above / 300)
        assert_covers(point, "crossing_rate", 300 / (below + above))
    assert points[2]["fade_run_lengths"][:3] == pytest.approx(0.3844 * 0.6156 ** np.arange(3), abs=0.004)


def replay(path, rate=300, **changes):
    return scenario(wander={"trace": str(path), "sample_rate": rate, "gamma": 0.7}, **changes)


def counted_gains(xy):
    xy = xy - xy.mean(axis=0)
    return np.exp(-2 * (xy**2).sum(axis=1) / (4 * 0.7 * xy.var(axis=0).mean()))


@pytest.fixture
def trace(tmp_path):
    np.savetxt(tmp_path / "trace.csv", PAPER.sample(3000, seed=0)[0] + 500, delimiter=",", header="x,y")
    return tmp_path / "trace.csv"


def test_a_replay_fades_as_its_file_does(trace):
    point = link_sims.fades(replay(trace, fades__samples=10_000)).points[0]
    assert point["probability"] == np.mean(counted_gains(np.loadtxt(trace, delimiter=",")) < 0.5)


def test_a_short_replay_says_so(trace):
    def warnings(**changes):
        return " ".join(link_sims.run(replay(trace, stop__frames=500, **changes)).warnings)

    assert not warnings()
    assert "short for a depth" in warnings(interleaver__depth=1)
    assert "short for probabilities" in warnings(link__snr_db=100)
    with pytest.raises(InputError, match="too short"):
        warnings(interleaver__depth=11)


def test_the_keck_record_gives_a_coded_curve(measured):
    path = measured / "keck_tip_tilt.csv"
    gains = counted_gains(np.loadtxt(path))
    for point in link_sims.fades(replay(path, 1000, fades__samples=100_000)).points[:2]:
        assert point["probability"] == pytest.approx(np.mean(gains < point["threshold"]))
    code = {"kind": "ldpc5g", "k": 256, "n": 512}
    points = link_sims.run(replay(path, 1000, code=code, link__snr_db=[10, 20, 40], stop__frames=3000)).points
    assert points[0]["ber"] > points[1]["ber"] > points[2]["ber"] > 0
    for point in points:
        assert_covers(point, "outage", np.mean(gains < 10 ** ((0.187 - point["link.snr_db"]) / 20)))
