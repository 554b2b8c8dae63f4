import numpy as np
import pytest
from helpers import PAPER, VECTOR, assert_mean
from statsmodels.tsa.statespace.sarimax import SARIMAX

import fso_channel as fso
from fso_channel.processes.prediction import Predictor


def test_the_forecast_is_statsmodels_kalman_filter():
    past = PAPER.sample(60, seed=0)[0]
    past[[10, 58]] = np.nan
    ours = PAPER.forecast(past, 5, sensor_noise=20)
    model = SARIMAX(past[:, 0], order=(2, 0, 2), measurement_error=True)
    theirs = model.filter([1.759, -0.7626, -1.289, 0.3166, 400, 2150]).get_forecast(5)
    assert ours.mean[:, 0] == pytest.approx(theirs.predicted_mean)
    assert ours.covariance[:, 0, 0] + 400 == pytest.approx(theirs.var_pred_mean)


@pytest.mark.parametrize("wander", [PAPER.replace(boresight=(40, 0)), VECTOR])
def test_intervals_cover_at_their_stated_rate(wander):
    paths, noise = wander.sample(33, 800, seed=1), 0.3 * wander.variance**0.5
    seen = paths[:, :30] + np.random.default_rng(2).normal(0, noise, (800, 30, 2))
    seen[::2, -2] = np.nan
    forecast, future = wander.forecast(seen, 2, noise), paths[:, 30:32]
    offset = future / wander.beam_radius
    for estimate, truth in (
        (forecast.offset(0.8), future),
        (forecast.gain(level=0.8), fso.PointDetector().gain(offset)),
        (forecast.crosstalk([0], [1], 0.8), np.abs(fso.coupling_matrix(offset, [0], [1])) ** 2),
    ):
        assert_mean((estimate.low <= truth) & (truth <= estimate.high), 0.8)
        assert_mean(truth - estimate.mean, 0)


def test_the_links_predictor_is_the_kalman_forecast_at_a_whole_delay():
    past = VECTOR.sample(8, seed=3)[0]
    predictor = Predictor(VECTOR.process, "hold", (2 + np.arange(8)) / 300, 0)
    expected = VECTOR.forecast(past, 2)
    assert predictor(list(past[::-1].T[:, None]), None)[0, 0] == pytest.approx(expected.mean[1])
    assert predictor.error_root @ predictor.error_root == pytest.approx(expected.covariance[1])
