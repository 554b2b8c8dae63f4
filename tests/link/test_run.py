import numpy as np
import pytest
from helpers import assert_covers, assert_mean, over_fades, scenario
from scipy import stats

import link_sims
from fso_channel.support.backend import sionna_backend
from link_sims.engines.tally import Tally

Q = stats.norm.sf


@pytest.mark.parametrize(("snr_db", "expected"), [(20, 0.079809), (30, 0.035649), (40, 0.015924)])
def test_uncoded_ber_at_any_depth(snr_db, expected):
    assert over_fades(lambda h: Q(h * 10 ** (snr_db / 20))) == pytest.approx(expected, abs=1e-6)
    changes = {
        "link__snr_db": snr_db,
        "interleaver__depth": [0, 0.1],
        "wander__interpolation": ["hold", "smooth"],
    }
    for point in link_sims.run(scenario(code__n=128, stop__frames=30_000, **changes)).points:
        assert_covers(point, "ber", expected)
        assert np.ptp(point["ber_interval"]) < 0.15 * expected
        assert point["outage"] is None


def pam4(x):
    return (3 * Q(x) + 2 * Q(3 * x) - Q(5 * x)) / 4


@pytest.mark.parametrize(
    ("changes", "ber", "gamma"),
    [
        ({"link__modulation": "bpsk"}, lambda h: Q(np.sqrt(200 * h)), 0.7),
        ({"link__modulation": "qpsk"}, lambda h: Q(np.sqrt(100 * h)), 0.7),
        ({"link__detection": "coherent"}, lambda h: Q(np.sqrt(100 * h)), 0.7),
        ({"receiver__kind": "fibre"}, lambda h: Q(10 * h), 1.4),
        ({"link__modulation": "16-QAM", "wander__gamma": 1e9}, lambda h: pam4(np.sqrt(20 / 10)), None),
        ({"link__modulation": "pam4", "wander__gamma": 1e9}, lambda h: pam4(np.sqrt(10) / 3), None),
    ],
)
def test_each_modulation_has_its_textbook_ber(changes, ber, gamma):
    more = {} if gamma else {"link__snr_db": 10}
    point = link_sims.run(scenario(code__n=31, stop__frames=60_000, **changes, **more)).points[0]
    # The textbook's thresholds lie midway; deciding each bit by its LLR gains a little on them.
    expected = over_fades(ber, gamma) if gamma else ber(1)
    assert point["ber"] == pytest.approx(expected, rel=0.04)


@pytest.mark.backend
def test_ldpc_fer_with_sionnas_decoder():
    frames = 2500 if sionna_backend() == "tensorflow" else 500  # eager PyTorch is ten times slower
    code = {"code": {"kind": "ldpc5g", "k": 1024, "n": 2048, "decoder": "sionna"}, "stop__frames": frames}
    flat = link_sims.run(scenario(**code)).points[0]
    assert_covers(flat, "fer", 0.216)
    assert_covers(flat, "outage", 10 ** ((0.187 - 20) / 20 * 0.7))
    deep = link_sims.run(scenario(interleaver__depth=0.1, link__snr_db=[15, 20], **code)).points
    assert_covers(deep[0], "fer", 0.170)
    assert_covers(deep[1], "fer", 0.055)
    assert_covers(deep[1], "outage", 2.42e-2)
    white = link_sims.run(scenario(interleaver__depth=0.1, link__snr_db=15, wander__memory=False, **code))
    assert_covers(white.points[0], "fer", 0.044)
    assert white.points[0]["redraw_rate"] == 300


@pytest.mark.parametrize("errors", [0, 1, 17, 50])
def test_a_yes_or_no_figure_gets_clopper_and_pearsons_interval(errors):
    expected = stats.binomtest(errors, 50).proportion_ci()
    assert Tally.of(np.arange(50) < errors).interval() == pytest.approx(tuple(expected))


@pytest.mark.parametrize("stop", [{"frames": 30}, {"frames": 400}, {"precision": 0.5}])
def test_intervals_cover_and_stopping_adds_no_bias(stop):
    # At 40 dB only 4 % of the frames are faded, and each of those has errors by the dozen.
    points = link_sims.run(scenario(seed=list(range(200)), link__snr_db=40, code__n=256, stop=stop)).points
    truths = {"ber": 0.015924, "fer": over_fades(lambda h: 1 - (1 - Q(100 * h)) ** 256)}
    for name, truth in truths.items():
        low, high = np.array([point[f"{name}_interval"] for point in points]).T
        assert np.mean((low <= truth) & (truth <= high)) >= 0.9
        assert_mean([point[name] for point in points], truth, sigmas=3)


def test_the_stopping_rule_reaches_its_precision_or_says_so():
    results = link_sims.run(scenario(link__snr_db=[20, 200], code__n=64, stop__max_frames=20_000))
    easy, hopeless = results.points
    assert easy["converged"]
    assert easy["frames"] < 5000
    assert np.ptp(easy["ber_interval"]) / 2 <= 0.1 * easy["ber"]
    assert (hopeless["converged"], hopeless["ber"], hopeless["frames"]) == (False, 0, 16_000)
    assert hopeless["fer_interval"] == pytest.approx([0, 3.689 / 16_000], rel=1e-3)
    assert "max_frames" in results.warnings[0]


def test_counts_depend_on_neither_the_workers_nor_the_rest_of_the_sweep():
    sweep = scenario(link__snr_db=[10, 30], stop__precision=0.1)
    one, three = (link_sims.run(sweep, workers=workers).points for workers in (1, 3))
    assert one == three
    alone = link_sims.run(link_sims.Scenario(sweep, {"link.snr_db": 30})).points[0]
    assert alone["bit_errors"] == one[1]["bit_errors"]


class Repetition(link_sims.Code):
    def encode(self, bits):
        return np.tile(bits, 3)

    def decode(self, llrs):
        return llrs.reshape(len(llrs), 3, -1).sum(axis=1) > 0


def test_a_users_own_code_runs():
    results = link_sims.run(scenario(stop__frames=20_000), code=Repetition(20, 60))
    assert_covers(results.points[0], "ber", over_fades(lambda h: Q(h * np.sqrt(300))))
    assert results.details["own_blocks"] == {"code": "Repetition"}


def test_a_depth_of_a_few_samples_is_flagged():
    def warnings(**changes):
        return " ".join(link_sims.run(scenario(stop__frames=1, **changes)).warnings)

    assert "interpolation" in warnings(interleaver__depth=0.01)
    assert not warnings(interleaver__depth=[0, 0.1])
    assert "cannot be had" in warnings(interleaver__depth=0.1, link__symbol_rate=1e5)
    assert "code.k has no effect" in warnings(code__k=100)
