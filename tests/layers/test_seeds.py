"""A layer with no seed of its own behaves as Keras's and Sionna's noise does."""

import warnings
from pathlib import Path

import keras
import numpy as np
import pytest
from helpers import PAPER
from layer_helpers import ones, values

import fso_channel as fso

pytestmark = pytest.mark.backend
SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture
def sionna():
    from sionna.phy import config

    yield config
    config._seed = None  # Sionna 1 has no public way back


def model(**options):
    x = keras.Input((16,))
    return keras.Model(x, fso.FSOChannel(PAPER, 1e3, no=0.01, **options)(x))


def output(network):
    return keras.ops.convert_to_numpy(network(np.ones((4, 16), "float32")))


@pytest.mark.parametrize("seed", [None, 3])
def test_a_clone_repeats_only_a_seed_that_was_given(seed):
    first = model(seed=seed)
    assert np.array_equal(output(first), output(keras.models.clone_model(first))) == (seed is not None)


def test_sionnas_seed_and_kerass_each_repeat_a_layer(sionna):
    def with_sionna(seed):
        sionna.seed = seed
        return np.array([output(model()), output(model())])

    first = with_sionna(1)
    assert np.array_equal(first, with_sionna(1))
    assert not np.array_equal(first[0], first[1])
    assert not np.array_equal(first, with_sionna(2))
    with_keras = [(keras.utils.set_random_seed(seed), output(model()))[1] for seed in (5, 5, 6)]
    assert np.array_equal(with_keras[0], with_keras[1])
    assert not np.array_equal(with_keras[0], with_keras[2])


def test_sionnas_seed_starts_a_layer_that_exists_again(sionna):
    network, draws = model(), []
    for _ in range(2):
        sionna.seed = 7
        draws += [output(network), output(network)]
    assert np.array_equal(draws[:2], draws[2:])
    assert not np.array_equal(draws[0], draws[1])


def test_a_saved_layer_with_no_seed_goes_on(tmp_path):
    network = model(stateful=True)
    output(network)
    network.save(tmp_path / "m.keras")
    assert np.array_equal(output(keras.models.load_model(tmp_path / "m.keras")), output(network))


def test_the_format_2_sample_goes_on():
    twin = model(stateful=True, seed=1581288892746257306)
    output(twin)
    assert output(keras.models.load_model(SAMPLES / "layer-2.keras")) == pytest.approx(output(twin), abs=1e-5)


def test_sionna_is_told_when_it_would_take_a_power_for_a_field():
    with pytest.warns(fso.RangeWarning, match="detection='coherent'"):
        fso.SionnaChannelModel(fso.FSOChannel(PAPER, 1e9))
    with warnings.catch_warnings(action="error", category=fso.RangeWarning):
        for detection in ("direct", "coherent"):
            fso.SionnaChannelModel(fso.FSOChannel(PAPER, 1e9, detection=detection))


def test_a_layer_takes_a_diameter_and_replays_within_its_record():
    record = np.tile([[0.0, 0], [0, 0], [2, 0], [2, 0]], (10, 1))
    replay = fso.BeamWander.from_trace(record, sample_rate=1, beam_radius=2)
    layer = fso.FSOChannel(replay, 100, fso.CircularAperture(diameter=2), return_channel=True, seed=0)
    h = values(fso.FSOChannel.from_config(layer.get_config())(ones(8, 400)))[1]
    assert h.min() == pytest.approx(fso.CircularAperture(0.5).gain([0.5, 0]), rel=1e-5)
