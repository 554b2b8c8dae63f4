from pathlib import Path

import keras
import numpy as np
import pytest
from helpers import PAPER, assert_mean
from layer_helpers import gradient, ones, tensor, values

import fso_channel as fso
from fso_channel.layers.tensors import ops

pytestmark = pytest.mark.backend
TX, RX = [-1, 0, (1, 2)], [-2, -1, 0, (1, 2)]


def layer(symbol_rate=10e9, tx_modes=TX, rx_modes=RX, **options):
    return fso.OAMChannel(
        PAPER, symbol_rate, tx_modes, rx_modes, **{"return_channel": True, "seed": 0} | options
    )


def symbols(*shape):
    return tensor(np.exp(1j * np.random.default_rng(0).uniform(0, 7, shape)).astype(np.complex64))


@pytest.mark.parametrize("tilt", [None, PAPER.replace(gamma=3)])
def test_y_is_the_coupling_matrix_at_the_beams_offset_times_x(compile_, tilt):
    times, x = np.linspace(0, 0.1, 6), symbols(5, 6, 3)
    channel = layer(tilt=tilt)
    y, h = values(compile_(lambda x: channel(x, times=times), [(None, 6, 3)], ["complex64"])(x))
    channel.reset_state()
    paths = [np.stack(values(axes), axis=-1) for axes in channel._draw(5, 6, times, "float64")[0]]
    angle = 2 * paths[1] / tilt.beam_radius if tilt else None
    assert h == pytest.approx(fso.coupling_matrix(paths[0] / PAPER.beam_radius, TX, RX, angle), abs=2e-5)
    assert y == pytest.approx(np.einsum("bsrt,bst->bsr", h, values(x)), abs=2e-5)


def test_float32_holds_for_high_modes_far_out():
    modes, far = [(5, 20), (5, -20), (4, 19)], PAPER.replace(gamma=0.02)
    single, double = (
        values(fso.OAMChannel(far, 1, modes, return_channel=True, seed=0)(ones(500, 1, 3, dtype=dtype)))[1]
        for dtype in (np.complex64, np.complex128)
    )
    assert single == pytest.approx(double, abs=5e-5)


def test_power_and_noise_have_their_means():
    y, h = values(layer(tx_modes=[0], rx_modes=[0, 1], tilt=PAPER.replace(gamma=2))(ones(30_000, 1, 1), 0.3))
    assert_mean(np.abs(h[:, 0, 0, 0]) ** 2, 1.4 / 2.4 * 4 / 5)  # each is a fibre's mean, 2γ / (2γ + 1)
    noise = (y - h[..., 0])[:, 0]
    assert_mean(np.c_[noise.real**2, noise.imag**2], 0.15)
    assert_mean((noise[:, 0] * noise[:, 1].conj()).real, 0)


def test_gradients_reach_the_input(compile_):
    channel = layer()

    def loss(x):
        y, h = channel(x, 0.1)
        return keras.ops.sum(ops.real(y)), h

    found, h = values(compile_(lambda x: gradient(loss, x))(symbols(2, 4, 3)))
    assert found == pytest.approx(h.sum(axis=2).conj(), abs=1e-5)


def test_a_saved_stream_goes_on_where_it_stopped(tmp_path):
    options = {"symbol_rate": 500, "stateful": True, "no": 0.1, "tilt": PAPER, "return_channel": False}
    x = symbols(2, 60, 3)
    inputs = keras.Input((None, 3), dtype="complex64")
    model = keras.Model(inputs, layer(**options)(inputs))
    first = values(model(x[:, :17]))
    model.save(tmp_path / "m.keras")
    rest = values(keras.models.load_model(tmp_path / "m.keras")(x[:, 17:]))
    assert np.concatenate([first, rest], axis=1) == pytest.approx(values(layer(**options)(x)), abs=2e-5)


def test_the_format_1_sample_opens():
    model = keras.models.load_model(Path(__file__).parents[1] / "samples" / "layer-1-modes.keras")
    twin = fso.OAMChannel(PAPER, 1e3, [0, (1, 1)], tilt=PAPER, no=0.01, seed=7)
    assert values(model(symbols(2, 3, 2))) == pytest.approx(values(twin(symbols(2, 3, 2))))


def test_it_runs_inside_sionnas_time_channel(compile_):
    from sionna.phy.channel import ChannelModel, TimeChannel

    model, x = fso.SionnaChannelModel(layer()), symbols(4, 20, 3)
    assert isinstance(model, ChannelModel)
    channel = TimeChannel(model, bandwidth=1000.0, num_time_samples=20, l_min=0, l_max=0)
    found = values(compile_(lambda x: channel(x))(ops.permute(x, (0, 2, 1))[:, None]))
    assert found[:, 0].swapaxes(1, 2) == pytest.approx(values(layer(1000)(x))[0], abs=2e-5)


@pytest.mark.parametrize("single", [False, True])
def test_it_runs_inside_sionnas_ofdm_channel(single):
    from sionna.phy.channel import OFDMChannel
    from sionna.phy.ofdm import ResourceGrid

    def make(rate):
        coherent = {"detection": "coherent", "return_channel": True, "seed": 0}
        return fso.FSOChannel(PAPER, rate, **coherent) if single else layer(rate)

    streams = 1 if single else 3
    grid = ResourceGrid(num_ofdm_symbols=5, fft_size=8, subcarrier_spacing=200.0, num_streams_per_tx=streams)
    channel = OFDMChannel(fso.SionnaChannelModel(make(10e9)), grid, return_channel=True)
    h = values(channel(symbols(4, 1, streams, 5, 8), tensor(np.float32(0.1))))[1]
    expected = values(make(200)(symbols(4, 5) if single else symbols(4, 5, 3)))[1].reshape(4, 5, -1, streams)
    assert h[:, 0, :, 0, :, :, 3] == pytest.approx(expected.transpose(0, 2, 3, 1), abs=2e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: layer()(np.ones((2, 5, 4))), "symbols, 3"),
        (lambda: layer(tx_modes=[1, 1]), "repeats"),
        (lambda: layer(rx_modes=range(-40, 41)), "64 modes"),
        (lambda: layer(tilt=0.1), "BeamWander"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
