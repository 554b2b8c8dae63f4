import subprocess
import sys
from pathlib import Path

import keras
import numpy as np
import pytest
from helpers import PAPER, RINGING, VECTOR, assert_mean
from layer_helpers import TENSORFLOW, gradient, ones, tensor, values
from scipy import stats

import fso_channel as fso
from fso_channel.layers import streams
from fso_channel.layers.tensors import ops

pytestmark = pytest.mark.backend
TRACE = fso.BeamWander.from_trace(PAPER.sample(4000, seed=0)[0], sample_rate=300, gamma=0.7)


def layer(wander=PAPER, symbol_rate=10e9, **options):
    return fso.FSOChannel(wander, symbol_rate, **{"return_channel": True, "seed": 0} | options)


def test_the_stream_is_splitmix64(compile_):
    words = values(compile_(lambda key: streams.split(key, ops.arange(3)))(ops.cast(1234567, "int64")))
    # The first outputs of Vigna's reference generator for this seed.
    assert words.astype(np.uint64).tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@pytest.mark.parametrize("wander", [PAPER, VECTOR, RINGING, VECTOR.memoryless()])
def test_the_paths_have_the_models_autocovariance(wander):
    # Across blocks, halves and top stretches of the tree, and across time 0.
    lags = np.array([0, 1, 2, 3, 10, 17, 100, 300])
    channel = layer(wander, interpolation="hold")
    for start in (-2, 14, 1020):
        axes = channel._draw(20_000, len(lags), (start + lags + 1e-9) / 300, "float32")[0][0]
        xy = np.stack(values(axes), axis=-1)
        assert_mean(xy[..., None] * xy[:, :1, None], wander.process.autocovariance(lags), sigmas=4.5)


@pytest.mark.parametrize("interpolation", ["smooth", "hold"])
def test_gain_and_noise_have_their_laws(compile_, interpolation):
    channel = layer(interpolation=interpolation)
    y, h = values(compile_(lambda x: channel(x, 0.04))(2 * ones(20_000, 8)))
    assert stats.kstest(h[:, 3], lambda t: t**0.7).pvalue > 1e-3
    noise = y - 2 * h
    assert stats.kstest(noise.ravel(), stats.norm(scale=0.2).cdf).pvalue > 1e-3
    assert_mean(noise[:, :1] * noise[:, 1:], 0)


@pytest.mark.parametrize("wander", [PAPER.replace(boresight=(50, 0)), VECTOR, TRACE, TRACE.memoryless()])
def test_the_layer_and_numpy_agree_on_gain_and_memory(wander):
    times, receiver = np.array([0, 0.001, 0.004, 0.05]), fso.CircularAperture(0.5)
    ours = values(layer(wander, receiver=receiver)(ones(30_000, 4), times=times))[1]
    theirs = wander.gains(times, 30_000, receiver=receiver, seed=1)
    assert_mean(ours - theirs, 0)
    assert_mean((ours - ours[:, :1]) ** 2 - (theirs - theirs[:, :1]) ** 2, 0)


def test_coherent_detection_takes_the_root_and_complex_noise():
    no = np.repeat([0.0, 0.5], 5000)
    y, h = values(layer(detection="coherent")(1j * np.ones((10_000, 4)), no))
    assert h.dtype == y.dtype == np.complex64
    assert h**2 == pytest.approx(values(layer()(ones(10_000, 4)))[1], rel=1e-4)
    noise = y - 1j * h
    assert not noise[:5000].any()
    assert_mean(np.c_[noise.real**2, noise.imag**2][5000:], 0.25)
    assert_mean((noise.real * noise.imag)[5000:], 0)


def test_every_call_is_new_at_any_batch_size_and_reset_replays(compile_):
    channel = layer()
    run = compile_(lambda x: channel(x, 0.01), [(None, None)], ["float32"])
    first, second, wider = (values(run(ones(batch, 5)))[1] for batch in (3, 3, 7))
    assert wider.shape == (7, 5)
    assert len(np.unique(np.r_[first, second, wider][:, 0])) == 13
    channel.reset_state()
    assert np.array_equal(values(run(ones(3, 5)))[1], first)


@pytest.mark.parametrize("wander", [PAPER, TRACE, PAPER.memoryless()])
def test_a_stream_is_the_same_however_it_is_cut(compile_, wander):
    whole = values(layer(wander, 700, stateful=True)(ones(3, 1500), 0.1))
    channel = layer(wander, 700, stateful=True)
    run = compile_(lambda x: channel(x, 0.1), [(None, None)], ["float32"])
    pieces = [values(run(ones(3, count))) for count in (1, 749, 1, 749)]
    assert np.concatenate(pieces, axis=-1) == pytest.approx(np.array(whole), abs=2e-5)


def test_times_read_the_same_path_in_any_order(compile_):
    whole = values(layer(symbol_rate=700)(ones(2, 30_000)))[1]
    chosen = np.random.default_rng(0).permutation(30_000)[:40]
    channel = layer(symbol_rate=700)
    run = compile_(lambda x, times: channel(x, times=times), [(None, 40), (40,)], ["float32", "float64"])
    assert values(run(ones(2, 40), tensor(chosen / 700)))[1] == pytest.approx(whole[:, chosen], abs=2e-5)


def test_the_clock_is_exact_past_2_to_the_32(compile_):
    # Four symbols to a held sample: an error of one symbol moves every step.
    options = {"symbol_rate": 1200, "interpolation": "hold", "stateful": True}
    start = 2**40 + 1
    channel = layer(**options)
    channel.skip(start)
    run = compile_(lambda x: channel(x))
    streamed = np.concatenate([values(run(ones(8, 7)))[1] for _ in range(3)], axis=1)
    scheduled = values(layer(**options)(ones(8, 21), times=(start + np.arange(21)) / 1200))[1]
    assert streamed == pytest.approx(scheduled, rel=1e-4)
    assert all(set(np.diff(np.flatnonzero(np.diff(row)))) == {4} for row in streamed)
    assert int(values(channel.clock.value)) == start + 21


def test_gradients_reach_the_input(compile_):
    channel = layer()

    def loss(x):
        y, h = channel(x, 0.1, times=np.linspace(0, 0.1, 6))
        return keras.ops.sum(y), h

    found, h = values(compile_(lambda x: gradient(loss, x))(ones(4, 6)))
    assert found == pytest.approx(h)


def test_double_precision_is_kept():
    y, h = values(layer()(ones(2, 3, dtype=np.float64), 0.1))
    assert y.dtype == h.dtype == np.float64


@pytest.mark.parametrize("jit", [False, True] if TENSORFLOW else [False])
def test_a_model_learns_through_it(jit):
    keras.utils.set_random_seed(0)
    scale = keras.layers.Dense(1, use_bias=False, kernel_initializer="zeros")
    model = keras.Sequential([keras.Input((1,)), scale, layer(no=0.01, return_channel=False)])
    model.compile(keras.optimizers.SGD(0.3), "mse", jit_compile=jit)
    model.fit(np.ones((20_000, 1)), np.ones((20_000, 1)), batch_size=1024, epochs=3, verbose=0)
    # The least-squares scale is E h / E h², with E hᵏ = γ / (γ + k).
    assert values(scale.kernel.value).item() == pytest.approx(2.7 / 1.7, rel=0.03)


def test_a_saved_model_goes_on_in_a_new_process(tmp_path):
    channel = layer(VECTOR, receiver=fso.CircularAperture(0.7), stateful=True, seed=None)
    x = keras.Input((5,))
    model = keras.Model(x, channel(x, 0.01, times=1e3 + np.arange(5) * 1e-5))
    channel.skip(2**35 + 3)
    model.save(tmp_path / "m.keras")
    script = (
        "import fso_channel.layers, keras, numpy as np;"
        "np.save('out.npy', keras.models.load_model('m.keras').predict(np.ones((2, 5)), verbose=0))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert np.load(tmp_path / "out.npy") == pytest.approx(np.array(values(model(ones(2, 5)))), abs=1e-5)


def test_the_format_1_sample_opens():
    model = keras.models.load_model(Path(__file__).parents[1] / "samples" / "layer-1.keras")
    twin = layer(no=0.01, stateful=True, seed=7)
    twin.skip(2**33)
    assert np.array(values(model(ones(2, 4)))) == pytest.approx(np.array(values(twin(ones(2, 4)))))


def test_it_runs_inside_sim_ber(compile_):
    from sionna.phy import config, mapping, utils

    config.seed = 1
    channel = layer(detection="coherent")
    source, mapper = mapping.BinarySource(), mapping.Mapper("qam", 2)
    demapper = mapping.Demapper("app", "qam", 2, hard_out=True)

    def link(batch_size, ebno_db):
        bits = source([batch_size, 2])
        no = utils.ebnodb2no(ebno_db, 2, 1)
        return bits, demapper(channel(mapper(bits), no)[0], no)

    ber, _ = utils.sim_ber(compile_(link), tensor(np.float32([10])), 10_000, max_mc_iter=5, verbose=False)
    expected = stats.beta(0.7, 1).expect(lambda h: stats.norm.sf(np.sqrt(20 * h)))
    assert values(ber)[0] == pytest.approx(expected, abs=4 * np.sqrt(expected / 50_000))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c(np.ones((2, 3), complex)), "coherent"),
        (lambda c: c(np.ones(3)), "shape"),
        (lambda c: c(np.ones((2, 3)), -1.0), "variance"),
        (lambda c: c(np.ones((2, 3)), float("nan")), "variance"),
        (lambda c: c(np.ones((2, 3)), times=[0.0, 1.0]), "each symbol"),
        (lambda c: c(np.ones((2, 2)), times=[0.0, np.nan]), "NaN"),
        (lambda c: c(np.ones((2, 2)), times=[0.0, 1e9]), "seconds"),
        (lambda c: c.skip(5), "stateful"),
        (lambda c: layer(interpolation="smoth"), "smooth"),
        (lambda c: layer(receiver="point"), "PointDetector"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(layer())
