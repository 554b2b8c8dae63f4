"""Other channels and detectors in the layers, in every way that the backend runs them."""

from pathlib import Path

import keras
import numpy as np
import pytest
from helpers import assert_mean, from_the_manual
from layer_helpers import ones, values
from scipy import stats

import fso_channel as fso

pytestmark = pytest.mark.backend
Rician, Multiplicative = from_the_manual("Rician"), from_the_manual("Multiplicative")
SAMPLES = Path(__file__).parents[1] / "samples"
MATRICES = (np.arange(20 * 6) * (0.02 + 0.01j)).reshape(20, 3, 2)
OPTIONS = {"return_channel": True, "seed": 0}


def trace():
    return fso.MatrixTrace(MATRICES, 100, [0, 1], [0, 1, 2])


def test_a_rician_channel_runs_in_the_layer(compile_):
    layer = fso.FSOChannel(Rician(3), 1e3, **OPTIONS)
    h = values(compile_(lambda x: layer(x))(ones(20_000, 2)))[1]
    assert_mean(h[:, :1] < [0.1, 0.5, 2], stats.ncx2.cdf([0.1, 0.5, 2], 2, 6, scale=1 / 8))
    assert np.corrcoef(h.T)[0, 1] == pytest.approx((6 / np.e + np.e**-2) / 7, abs=0.03)


def test_a_detector_sets_the_layers_noise(compile_):
    layer = fso.FSOChannel(fso.Vacuum(), 1e9, detector=Multiplicative(0.1), **OPTIONS)
    y = values(compile_(lambda x: layer(x, 0.02))(ones(20_000, 3) * np.float32([0, 1, 2])))[0]
    assert_mean((y - [0, 1, 2]) ** 2, [0.02, 0.12, 0.42])


def test_a_trace_plays_its_matrices_in_order(compile_):
    layer = fso.OAMChannel(trace(), 100, **OPTIONS)
    x = np.random.default_rng(0).normal(size=(200, 8, 2, 2)).astype("f").view("F")[..., 0]
    y, h = values(compile_(lambda x: layer(x))(keras.ops.convert_to_tensor(x)))
    starts = np.round(h[:, 0, 0, 0].real / 0.12).astype(int)
    assert set(starts) == set(range(20))
    assert h == pytest.approx(MATRICES[(starts[:, None] + np.arange(8)) % 20], abs=1e-5)
    assert y == pytest.approx(np.einsum("bsrt,bst->bsr", h, x), abs=1e-4)


@pytest.mark.parametrize("kind", ["field", "power", "vacuum"])
def test_a_fixed_matrix_is_the_same_for_every_symbol(kind, compile_):
    given = np.eye(2) if kind == "vacuum" else np.array([[1.2, 0.1], [0.3, 0.7]])
    model = fso.Vacuum() if kind == "vacuum" else fso.MatrixTrace(given, tx_modes=[0, 1], values=kind)
    layer = fso.OAMChannel(model, 1e-3, [0, 1], **OPTIONS)
    h = values(compile_(lambda x: layer(x))(ones(2000, 3, 2)))[1]
    assert np.abs(h) ** (2 if kind == "power" else 1) == pytest.approx(
        np.broadcast_to(given, h.shape), rel=1e-5
    )
    assert np.array_equal(h[:, 0], h[:, 2])
    assert_mean(h[:, 0, 0, 0].real, 0 if kind == "power" else np.float32(given[0, 0]))


class Kept(Multiplicative):
    kind, detection = "kept-multiplicative", "coherent"

    def parameters(self):
        return {"relative_variance": self.relative_variance}


def network(**options):
    x = keras.Input((5, 2))
    return keras.Model(x, fso.OAMChannel(trace(), 100, no=0.01, stateful=True, seed=0, **options)(x))


def output(model):
    return keras.ops.convert_to_numpy(model(np.ones((4, 5, 2), "f")))


def test_a_layer_saves_its_trace_and_its_detector(tmp_path):
    model = network(detector=Kept(0.3))
    output(model)
    model.save(tmp_path / "m.keras")
    assert np.array_equal(output(keras.models.load_model(tmp_path / "m.keras")), output(model))
    with pytest.raises(fso.InputError, match="cannot be saved"):
        fso.FSOChannel(fso.Vacuum(), 1, detector=Multiplicative(1)).get_config()


def test_the_sample_of_a_saved_trace_opens():
    assert fso.load(SAMPLES / "model-2-matrices.json").matrices([0, 0.01], seed=0) == pytest.approx(
        trace().matrices([0, 0.01], seed=0)
    )


def test_sionna_takes_a_trace():
    paths, _ = fso.SionnaChannelModel(fso.OAMChannel(trace(), 1e9, seed=0))(3, 4, 1e9)
    h = keras.ops.convert_to_numpy(paths)[:, 0, :, 0, :, 0, 0]
    assert np.abs(h[:, None] - MATRICES).max(axis=(2, 3)).min(axis=1) == pytest.approx(0, abs=1e-5)


def test_a_coherent_beam_has_the_phase_of_its_trace():
    layer = fso.FSOChannel(fso.MatrixTrace([[2j]]), 1e9, detection="coherent", **OPTIONS)
    y, h = map(keras.ops.convert_to_numpy, layer(np.full((2, 3), 1 + 1j)))
    np.testing.assert_allclose(h, 2j)
    np.testing.assert_allclose(y, -2 + 2j)


def test_a_detector_that_changes_a_helper_is_not_saved_as_its_parent():
    class Parent(Multiplicative):
        kind, parameters = "parent", Kept.parameters

    class Loud(Parent):
        def variance(self, signal, no):
            return 100 * no

    assert Parent(0.1).to_dict()["kind"] == "parent"
    with pytest.raises(fso.InputError, match="cannot be saved"):
        Loud(0.1).to_dict()
