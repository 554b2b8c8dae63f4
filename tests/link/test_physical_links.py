import numpy as np
import pytest
from helpers import PAPER, assert_covers, assert_mean, over_fades, scenario
from scipy import special

import fso_channel as fso
import link_sims
from link_sims.reporting.answers import of_fades
from link_sims.scenario.build import Builder

ONE_POINT = {"interleaver.depth": 0.02, "link.snr_db": 6}


def test_rare_outage_under_wander_and_scintillation_is_the_integral():
    flicker = {"index": 0.4, "correlation_time": 0.002}
    link = scenario(
        wander__gamma=5,
        wander__scintillation=flicker,
        code={"kind": "ideal", "rate": 0.5},
        link__snr_db=40.187,
    )
    spread = np.log(1.4)
    expected = over_fades(lambda h: special.ndtr((np.log(0.01 / h) + spread / 2) / spread**0.5), gamma=5)
    (point,) = link_sims.outage(link).points
    assert expected < 1e-7
    assert_covers(point, "outage", expected)


@pytest.mark.parametrize(("name", "changes"), [("turbulence-1km", {}), ("sda-oct", {"code.kind": "sda-2/3"})])
def test_the_bundled_links_agree_between_engines_and_with_their_saved_model(name, changes, tmp_path):
    link = link_sims.Scenario(name, ONE_POINT | changes | {"stop.frames": 1000})
    (counted,) = link_sims.run(link).points
    ideal = {
        "code": {"kind": "ideal", "rate": 0.5 if name == "turbulence-1km" else 2 / 3},
        "outage": {"duration": 1, "precision": 0.1},
    }
    assert counted["outage"] > 0.01
    assert_covers(counted, "outage", link_sims.outage(link_sims.Scenario(link, ideal)).points[0]["outage"])
    Builder().model(link.points[0].settings).save(tmp_path / "m.json")
    again = link.to_dict() | {"wander": {"model": tmp_path / "m.json"}}
    assert link_sims.run(again).points == [counted]


def test_fades_sweeps_the_turbulence_and_prints_its_figures():
    link = link_sims.Scenario(
        "turbulence-1km", {"wander.turbulence.cn2": [1e-14, 2e-13], "fades.samples": 1e5}
    )
    results = link_sims.fades(link)
    calm, rough = results.points[0], results.points[4]
    assert calm["probability"] < rough["probability"] / 3
    assert "Rytov variance 0.199, turbulence weak, r₀ 78.5 mm" in of_fades(results)[1]
    assert "Rytov variance is 4" in " ".join(results.warnings)


@pytest.mark.backend
def test_both_layers_and_training_data_scintillate():
    from layer_helpers import ones, values

    scintillation = fso.Scintillation.gamma_gamma(4, 2, 0.002)
    wander = PAPER.with_tracking(10, 0.005).with_scintillation(scintillation)
    options = {"return_channel": True, "seed": 0}
    beam = fso.FSOChannel(wander, 500, fso.SingleModeFibre(), **options)
    h = values(fso.FSOChannel.from_config(beam.get_config())(ones(20_000, 2)))[1]
    y, matrix = values(fso.OAMChannel(wander, 500, [0], **options)(ones(20_000, 2, 1)))
    assert np.abs(y[..., 0]) ** 2 == pytest.approx(h, rel=1e-3)
    assert y == pytest.approx(matrix[..., 0], rel=1e-4)
    spread = 1 / (2 * wander.gamma)
    assert_mean(np.c_[h[:, 0], h[:, 0] ** 2], [1 / (1 + spread), 1.875 / (1 + 2 * spread)])
    theirs = wander.gains([0, 0.002], 20_000, receiver=fso.SingleModeFibre(), seed=0)
    assert_mean(h.prod(axis=1) - theirs.prod(axis=1), 0)
    inputs, _ = link_sims.dataset(link_sims.Scenario("turbulence-1km", ONE_POINT | {"link.snr_db": 60}), 500)[
        0
    ]
    assert inputs["pilots"].max() > 1.5
