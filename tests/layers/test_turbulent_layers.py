"""A turbulent path in the layers."""

from pathlib import Path

import keras
import numpy as np
import pytest
from layer_helpers import ones, values

import fso_channel as fso
from benchmarks.exact_waves import LINKS

pytestmark = pytest.mark.backend
PATH = fso.TurbulentPath(**LINKS["B"], duration=12)
SAMPLES = Path(__file__).parents[1] / "samples"


def modes(seed=0, **options):
    return fso.OAMChannel(PATH, 1000, [0, 1], return_channel=True, seed=seed, **options)


def test_modes_have_the_paths_crosstalk_and_memory(compile_):
    y, h = values(compile_(modes())(ones(2000, 7, 2)))
    np.testing.assert_allclose(y, h.sum(axis=-1), atol=1e-5)
    power = np.abs(h[..., 0]) ** 2
    np.testing.assert_allclose(10 * np.log10(power.mean(axis=(0, 1))), [-2.24, -9.96], atol=0.4)
    assert np.corrcoef(power[:, 0, 0], power[:, 6, 0])[0, 1] == pytest.approx(0.5, abs=0.1)


def test_one_beam_has_its_gain_and_a_fibre_its_phase(compile_):
    def h(receiver, detection):
        layer = fso.FSOChannel(PATH, 1e9, receiver, detection, return_channel=True, seed=0)
        return values(compile_(layer)(ones(3000, 2)))[1]

    gains, field = h(fso.CircularAperture(diameter=0.05), "direct"), h(fso.SingleModeFibre(), "coherent")
    assert (gains.mean(), gains.var() / gains.mean() ** 2) == pytest.approx((0.892, 0.0191), rel=0.2)
    assert np.mean(np.abs(field) ** 2) == pytest.approx(10**-0.224, rel=0.05)
    assert abs(field.mean()) < 0.2


def test_two_seeds_and_a_study_share_no_fade():
    study = PATH.mode_optics(PATH.mode_sets([0, 1], None)).drawn_for("study", 0)
    records = [optics.processes[0].record for optics in (modes(0)._optics, modes(1)._optics, study)]
    assert len({row.tobytes() for record in records for row in record}) == sum(map(len, records))


def test_the_saved_sample_goes_on_with_its_stream():
    """It was saved after one call. This also pins the screens and the grids, which its stream rests on."""
    saved = keras.saving.load_model(SAMPLES / "layer-2-path.keras")
    y = keras.ops.convert_to_numpy(saved(np.ones((4, 5, 2), "f")))
    np.testing.assert_allclose(y, np.load(SAMPLES / "layer-2-path.npy"), atol=2e-3)


def test_it_serves_sionnas_time_channel():
    coefficients, _ = fso.SionnaChannelModel(modes())(2000, 3, 1e6)
    power = np.abs(keras.ops.convert_to_numpy(coefficients)[:, 0, :, 0, 0, 0, 0]) ** 2
    np.testing.assert_allclose(10 * np.log10(power.mean(axis=0)), [-2.24, -9.96], atol=0.4)


def test_a_stream_says_when_it_starts_to_repeat():
    layer = modes(stateful=True)
    layer.skip(11_999)
    with pytest.warns(fso.RangeWarning, match="repeat"):
        layer(ones(1, 2, 2))
