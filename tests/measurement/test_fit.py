import json
from pathlib import Path

import numpy as np
import pytest
from helpers import PAPER, VECTOR, assert_covers, scenario
from statsmodels.tsa.api import ARIMA, VAR

import fso_channel as fso
import link_sims
from fso_channel.fitting import box_jenkins, diagnostics, series, vector
from fso_channel.processes.arma import Arma

RHO = [0.64616, 0.54617, 0.46796, 0.23113, 0.04400]


def prepared(values):
    return series.complete(values - np.nanmean(values, axis=0), np.random.default_rng(0))


def holed(values, share, seed=0):
    return np.where(np.random.default_rng(seed).random((len(values), 1)) < share, np.nan, values)


def mean_fade(wander_or_xy, threshold):
    """Counted here, without the code that the fit judges itself by."""
    xy = wander_or_xy
    if isinstance(xy, fso.BeamWander):
        xy, squared = xy.sample(2, 600_000, seed=1), xy.beam_radius**2
    else:
        xy, squared = (xy - xy.mean(axis=0))[None], 2.8 * xy.var(axis=0).mean()
    faded = np.exp(-2 * (xy**2).sum(axis=-1) / squared) < threshold
    return faded[:, :-1].sum() / (faded[:, :-1] & ~faded[:, 1:]).sum()


@pytest.mark.parametrize("missing", [0, 0.05])
def test_the_preset_is_recovered(missing):
    fit = fso.fit(holed(PAPER.sample(30_000, seed=3)[0], missing), sample_rate=300, gamma=0.7)
    moments = fit.report["moments"]
    assert (fit.report["chosen"], fit.quality) == ("ARMA(2,2)", "good")
    assert fit.model.variance == pytest.approx(3953.41, abs=2 * moments["variance_error"])
    assert (
        np.abs(fit.model.autocorrelation(moments["lags"]) - RHO) < 2 * moments["autocorrelation_errors"]
    ).all()
    assert ("gaps" in " ".join(fit.warnings)) == bool(missing)


@pytest.mark.parametrize("missing", [0, 0.05])
def test_standard_errors_are_the_spread_over_records(missing):
    scores = []
    for seed, record in enumerate(PAPER.sample(30_000, 16, seed=4)):
        data = prepared(holed(record, missing, seed))
        found = box_jenkins.least_squares(data, box_jenkins.Search(data, 2).start((2, 2)))
        moments = diagnostics.moments(Arma(found.ar, found.ma, found.variance, 300), data.count)
        misses = np.r_[moments["variance"] - 3953.41, moments["autocorrelation"][[0, 3]] - [RHO[0], RHO[3]]]
        errors = np.r_[moments["variance_error"], moments["autocorrelation_errors"][[0, 3]], found.errors[0]]
        scores.append(np.r_[misses, found.ar[0] - 1.759] / errors)
    assert np.abs(np.mean(scores, axis=0)).max() < 0.8
    assert np.std(scores, axis=0) == pytest.approx(1, abs=0.55)


def test_least_squares_agrees_with_statsmodels():
    record = fso.BeamWander.from_arma([0.9, -0.3], [0.4], variance=2, sample_rate=1, gamma=1).sample(
        6000, seed=0
    )
    data = prepared(record[0, :, :1])
    ours = box_jenkins.least_squares(data, box_jenkins.Search(data, 2).start((2, 1)))
    theirs = ARIMA(data.values[:, 0], order=(2, 0, 1), trend="n").fit()
    assert (np.abs(np.r_[ours.ar, ours.ma, ours.variance] - theirs.params) < 0.25 * theirs.bse).all()
    assert ours.errors == pytest.approx(theirs.bse, rel=0.08)


def test_burg_agrees_with_statsmodels_and_keeps_the_covariance():
    data = prepared(VECTOR.sample(20_000, seed=0)[0])
    ours, theirs = vector.burg(data.values, data.usable, 4)[4], VAR(data.values).fit(4, trend="n")
    assert ours.ar == pytest.approx(theirs.coefs, abs=0.003)
    model = fso.BeamWander.from_varma(ours.ar, covariance=ours.covariance, sample_rate=1, gamma=1)
    assert model.covariance == pytest.approx(np.cov(data.values[data.usable].T, bias=True), rel=1e-4)


def test_unequal_axes_get_a_vector_model_and_the_reason():
    fit = fso.fit(VECTOR.sample(5000, seed=0)[0].T, sample_rate=300, beam_radius=3)
    assert fit.report["chosen"].startswith("vector")
    assert "BIC" in fit.notes[-1]
    assert fit.model.covariance == pytest.approx(VECTOR.covariance, rel=0.1)


def test_a_short_record_gets_statsmodels_exact_fit_at_the_order_asked_for():
    fit = fso.fit(PAPER.sample(1500, seed=0)[0], sample_rate=300, gamma=0.7, order=(1, 1))
    assert "statsmodels" in fit.report["coefficients"]["ARMA(1,1)"]["method"]
    assert fit.report["chosen"] == "ARMA(1,1)"


def test_long_gaps_are_not_closed_up():
    smooth = fso.BeamWander.from_arma([0.995], variance=1, sample_rate=1, gamma=1).sample(40_000, seed=0)[0]
    smooth[np.arange(40_000) % 400 >= 150] = np.nan
    data = prepared(smooth)
    assert vector.burg(data.values, data.usable, 1)[1].covariance == pytest.approx(np.eye(2), abs=0.05)


def test_drift_and_outliers_are_reported_and_can_be_removed():
    record = PAPER.sample(6000, seed=5)[0]
    spoilt = record + np.linspace(0, 300, 6000)[:, None]
    spoilt[[100, 3000], 0] += 5000
    options = {"sample_rate": 300, "gamma": 0.7, "order": (2, 2)}
    said = " ".join(fso.fit(spoilt, **options).warnings)
    assert all(words in said for words in ("2 samples look like outliers", "--detrend"))
    mended = fso.fit(spoilt, detrend=True, remove_outliers=True, **options)
    assert mended.model.variance == pytest.approx(record.var(), rel=0.05)


def test_a_record_that_is_not_gaussian_gets_a_plain_no():
    gusts = np.where(np.arange(8000) // 200 % 5, 0.1, 3)[:, None]
    fit = fso.fit(PAPER.sample(8000, seed=0)[0] * gusts, sample_rate=300, gamma=0.7)
    assert fit.quality == "poor"
    assert "does not describe this record" in fit.verdict


def test_power_alone_gives_a_model_for_a_single_beam(tmp_path):
    power = 3e-3 * fso.PointDetector().gain(PAPER.sample(30_000, seed=0)[0] / PAPER.beam_radius)
    results = link_sims.fit(power, sample_rate=300, power=True, output=tmp_path)
    assert "cannot give crosstalk" in " ".join(results.warnings)
    gains = fso.load(tmp_path / "model.json").gains(np.arange(1000) / 300, 1000, interpolation="hold", seed=0)
    for level, tolerance in ((0.5, 0.03), (0.01, 0.1), (1e-6, 0.7)):
        assert np.mean(gains < level) == pytest.approx(level**0.7, rel=tolerance)
    assert fso.fade_statistics(gains, 0.5).below.mean_length == pytest.approx(3.276, rel=0.06)
    model = {"wander__model": str(tmp_path / "model.json")}
    assert_covers(link_sims.run(scenario(stop__frames=3000, **model)).points[0], "ber", 0.079809)
    with pytest.raises(fso.InputError, match="crosstalk"):
        link_sims.run(scenario(receiver={"kind": "modes", "tx_modes": [0]}, link__modulation="qpsk", **model))
    with pytest.raises(fso.InputError, match="includes its receiver"):
        link_sims.run(scenario(receiver__kind="fibre", **model))


@pytest.mark.parametrize(
    ("record", "options", "message"),
    [
        (PAPER.sample(150, seed=0)[0], {}, "at least 200"),
        (np.ones((500, 2)), {}, "constant"),
        (PAPER.sample(500, seed=0)[0][:, [0, 0]], {}, "copies"),
        (holed(PAPER.sample(2000, seed=0)[0], 0.6), {}, "too broken"),
        (PAPER.sample(500, seed=0)[0], {"gamma": None}, "--beam-radius"),
        (PAPER.sample(500, seed=0)[0], {"sample_rate": None}, "sample_rate"),
        (PAPER.sample(500, seed=0)[0], {"order": (30, 1)}, "0 to 20"),
        (np.linspace(-30, -20, 500), {"gamma": None, "power": True}, "decibels"),
    ],
)
def test_what_cannot_be_fitted_is_refused(record, options, message):
    with pytest.raises(fso.InputError, match=message):
        fso.fit(record, **{"sample_rate": 300, "gamma": 0.7} | options)


@pytest.mark.parametrize("name", ["keck_tip_tilt.csv", "laser_centroids.csv"])
def test_real_records_have_their_fade_lengths(measured, name):
    # The laser's frame rate is not published; 1 kHz is assumed.
    model = fso.fit(measured / name, sample_rate=1000, gamma=0.7).model
    xy = (
        np.loadtxt(measured / name)
        if "keck" in name
        else np.loadtxt(measured / name, delimiter=",", skiprows=1)[:, 2:4]
    )
    assert mean_fade(model, 0.5) == pytest.approx(mean_fade(xy, 0.5), rel=0.1)
    assert mean_fade(model, 0.1) == pytest.approx(mean_fade(xy, 0.1), rel=0.2)


def test_the_labview_file_is_too_short(measured):
    with pytest.raises(fso.InputError, match="too short: it has 10 samples"):
        fso.fit(measured / "labview_decimal_comma.lvm")


def test_samples_of_each_model_kind_open():
    for path in (Path(__file__).parents[1] / "samples").glob("model-1*.json"):
        assert fso.load(path).to_dict() == json.loads(path.read_text())
