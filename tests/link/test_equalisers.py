from itertools import pairwise

import numpy as np
import pytest
from helpers import assert_covers, build_link, scenario
from scipy import special, stats

import fso_channel as fso
import link_sims
from link_sims.equalisers import classical
from link_sims.equalisers.adaptive import adapt
from link_sims.modems.gray import GrayModem

Q = stats.norm.sf
MIMO = {
    "wander__gamma": 2,
    "link__modulation": "qpsk",
    "receiver__kind": "modes",
    "receiver__tx_modes": [-1, 0, 1],
}


def run(**changes):
    return link_sims.run(scenario(**MIMO | {"code__n": 24, "stop__frames": 20_000} | changes)).points


def over_offsets(function, tx, rx, gamma=2):
    """The mean of `function(H)` by quadrature over the offset; r² is exponential, with mean 1/(2γ)."""
    square = np.linspace(0, 20 / gamma, 20_001)[1::2]
    h = fso.coupling_matrix(np.sqrt(square)[:, None] * [1, 0], tx, rx)
    return np.exp(-2 * gamma * square) @ function(h) * 2 * gamma * (square[1] - square[0])


def zero_forcing_ber(snr_db):
    return lambda h: Q(10 ** (snr_db / 20) / np.linalg.norm(np.linalg.pinv(h), axis=-1))


# The last is from overlap integrals on a grid, out to 4 radii. Stopping at 2 radii gives 2.52e-7.
@pytest.mark.parametrize(
    ("reach", "snr_db", "expected"), [(1, 10, 6.18e-3), (1, 20, 1.31e-5), (2, 10, 2.02e-3), (2, 20, 2.64e-7)]
)
def test_zero_forcing_has_the_reference_ber(reach, snr_db, expected):
    def from_our_filter(h):
        found = classical.ZeroForcing().filter(link_sims.Observation(None, 10 ** (-snr_db / 10), h, None))
        return Q(found.gain / np.sqrt(found.variance)).mean(axis=-1)

    assert over_offsets(from_our_filter, [-1, 0, 1], range(-reach, reach + 1)) == pytest.approx(
        expected, rel=5e-3
    )


@pytest.mark.parametrize(("rx", "expected"), [([-1, 0, 1], 6.18e-3), ([-2, -1, 0, 1, 2], 2.02e-3)])
def test_the_link_counts_that_ber_on_each_mode(rx, expected):
    (point,) = run(receiver__equaliser="zf", receiver__rx_modes=rx, link__snr_db=10, stop__frames=100_000)
    assert_covers(point, "ber", expected)
    for mode, truth in enumerate(over_offsets(zero_forcing_ber(10), [-1, 0, 1], rx)):
        assert_covers(
            {"x": point["ber_per_mode"][mode], "x_interval": point["ber_per_mode_intervals"][mode]},
            "x",
            truth,
        )
    power = over_offsets(lambda h: np.abs(h.reshape(len(h), -1)) ** 2, [-1, 0, 1], rx).reshape(-1, 3)
    own = np.trace(power[rx.index(-1) :])
    assert_covers(point, "crosstalk_db", 10 * np.log10(power.sum() / own - 1))
    assert np.array(point["crosstalk_matrix"]) == pytest.approx(power, abs=0.005)


@pytest.mark.backend
def test_the_equalisers_are_sionnas():
    from layer_helpers import tensor, values
    from sionna.phy import mimo

    rng, modem = np.random.default_rng(0), GrayModem("qam16")
    h, y = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((50, 1, 3, 2), (50, 1, 3)))
    seen = link_sims.Observation(y, 0.3, h, None)
    arguments = [tensor(a) for a in (y[:, 0], h[:, 0], np.tile(0.3 * np.eye(3, dtype=complex), (50, 1, 1)))]
    for ours, kind in (
        (classical.ZeroForcing(), "zf"),
        (classical.Lmmse(), "lmmse"),
        (classical.MaximumLikelihood(), ""),
    ):
        options = {"constellation_type": "qam", "num_bits_per_symbol": 4, "precision": "double"}
        if kind:
            theirs = mimo.LinearDetector(kind, "bit", "app", **options)
        else:
            theirs = mimo.MaximumLikelihoodDetector("bit", "app", 2, **options)
        expected = values(theirs(*arguments)).reshape(50, -1)
        assert ours.detect(seen, modem) == pytest.approx(expected, rel=1e-4, abs=1e-4)


def test_rls_is_weighted_least_squares_and_lms_its_textbook_recursion():
    rng = np.random.default_rng(1)
    y, x = rng.normal(size=(40, 3, 2)) @ [1, 1j], rng.normal(size=(40, 2, 2)) @ [1, 1j]
    weighted = y.conj().T * 0.9 ** np.arange(39, -1, -1)
    expected = np.linalg.solve(weighted @ y + 0.9**40 * 0.1 * np.eye(3), weighted @ x).T
    assert adapt(y[None], x, True, 0.9, 0.1)[0][0] == pytest.approx(expected, abs=1e-6)
    weights = np.zeros((2, 3), complex)
    for heard, known in zip(y, x, strict=True):
        weights += 0.3 * np.outer(known - weights @ heard, heard.conj()) / (0.1 + np.vdot(heard, heard))
    assert adapt(y[None], x, False, 0.3, 0.1)[0][0] == pytest.approx(weights)


def test_better_equalisers_make_fewer_errors():
    names = ["ml", "lmmse", "zf", "none"]
    rates = [point["ber"] for point in run(receiver__equaliser=names, link__snr_db=8)]
    assert rates == sorted(rates)
    assert rates[-1] > 2 * rates[0]
    lms, rls = run(receiver__equaliser=["lms", "rls"], link__snr_db=8, stop__frames=4000)
    assert 0.9 * rates[1] < rls["ber"] < 1.3 * rates[1]
    assert rls["ber"] < lms["ber"] < 2 * rates[1]


def test_a_stale_estimate_costs_more_with_age_and_more_without_memory():
    common = {"link__snr_db": 12, "wander__interpolation": "smooth"}
    (perfect,) = run(**common)
    stale = run(receiver__csi="delayed", receiver__delay=[1e-7, 1e-3, 1e-2, 1], **common)
    assert_covers(stale[0], "ber", perfect["ber"])
    assert all(a["ber_interval"][1] < b["ber_interval"][0] for a, b in pairwise(stale))
    (white,) = run(receiver__csi="delayed", receiver__delay=1e-2, wander__memory=False, **common)
    assert_covers(white, "ber", stale[-1]["ber"])


def test_a_forecast_beats_a_stale_estimate_until_its_sensor_is_too_noisy():
    ringing = {"ar": [1.6, -0.95], "variance": 1, "sample_rate": 300, "interpolation": "smooth"}
    common = {"wander": ringing, "link__snr_db": 12, "receiver__delay": 1 / 300, "stop__frames": 6000}
    perfect, stale = run(receiver__csi=["perfect", "delayed"], **common)
    clean, noisy = run(receiver__csi="predicted", receiver__sensor_noise=[0, 1], **common)
    assert 0.8 * perfect["ber"] < clean["ber"] < stale["ber"] / 3
    assert noisy["ber"] > 2 * clean["ber"]
    assert_covers(run(receiver__csi="predicted", **common | {"receiver__delay": 0})[0], "ber", perfect["ber"])


def test_the_tracker_is_near_perfect_knowledge_and_history_pays_only_while_it_is_fresh():
    common = {"link__snr_db": 10, "wander__interpolation": "smooth", "stop__frames": 10_000}
    perfect, pilots, tracked = (
        p["ber"] for p in run(receiver__csi=["perfect", "pilots", "tracked"], **common)
    )
    assert 0.9 * perfect < tracked < 1.4 * perfect < pilots
    history = {
        "receiver__history": 8,
        "receiver__block_spacing": [1e-5, 0.03],
        "receiver__csi": ["pilots", "tracked"],
    }
    fresh, _, stale, stale_tracked = (p["ber"] for p in run(**history, **common))
    assert fresh < 0.6 * pilots < stale / 2
    assert stale_tracked < 1.1 * tracked


def test_one_beam_can_work_from_a_stale_or_a_predicted_gain():
    ringing = {"ar": [1.6, -0.95], "variance": 1, "sample_rate": 300, "gamma": 0.7}
    receiver = {"csi": ["delayed", "predicted"], "delay": [0, 1 / 300]}
    points = link_sims.run(
        scenario(wander=ringing, receiver=receiver, code__n=16, stop__frames=10_000)
    ).points
    assert_covers(points[0], "ber", 0.079809)
    assert points[2]["ber_interval"][1] < points[3]["ber"] < points[1]["ber_interval"][0]


def test_pilots_cost_throughput_and_approach_perfect_knowledge():
    (perfect,) = run(link__snr_db=10)
    few, many = run(
        link__snr_db=10, receiver__csi="pilots", receiver__pilot_symbols=[3, 128], receiver__block_symbols=128
    )
    assert few["ber"] > 2 * perfect["ber"]
    assert_covers(many, "ber", 1.04 * perfect["ber"])
    assert [p["throughput"] for p in (perfect, few, many)] == pytest.approx([60e9, 60e9 * 128 / 131, 30e9])


@pytest.mark.parametrize(
    ("name", "amplitude"),
    [
        ("mrc", lambda h: np.linalg.norm(h, axis=1)),
        ("egc", lambda h: h.sum(axis=1) / 3**0.5),
        ("selection", lambda h: h.max(axis=1)),
    ],
)
def test_diversity_combining_has_its_textbook_ber(name, amplitude):
    expected = over_offsets(lambda h: Q(10**0.4 * amplitude(np.abs(h[..., 0]))), [0], [-1, 0, 1], 0.7)
    modes = {"receiver__tx_modes": [0], "receiver__rx_modes": [-1, 0, 1]}
    assert_covers(
        run(receiver__equaliser=name, link__snr_db=8, wander__gamma=0.7, **modes)[0], "ber", expected
    )


RECEIVERS = [{"equaliser": name} for name in ("none", "zf", "lmmse", "ml", "lms", "rls")] + [
    {"equaliser": "zf", "csi": "pilots"},
    {"equaliser": "ml", "csi": "delayed", "delay": 0.003},
    {"csi": "tracked", "history": 3},
]


def send(frames, **changes):
    link, rng = build_link(**MIMO | {"code__n": 24} | changes), np.random.default_rng(5)
    bits = rng.integers(2, size=(frames, 24), dtype=np.uint8)
    return bits, link.channel.transmit(link.channel.draw(frames, rng), bits, link.no, rng)


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_llrs_mean_what_they_say(receiver):
    bits, received = send(8000, receiver=receiver, link__snr_db=10)
    size, wrong = np.abs(received.llrs).astype(float), (received.llrs > 0) != bits
    for low, high in ((0, 1), (1, 3), (3, np.inf)):
        band = (low <= size) & (size < high)
        promised = special.expit(-size[band]).sum()
        assert wrong[band].sum() == pytest.approx(promised, abs=0.1 * promised + 4 * promised**0.5)


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("changes", [{"wander__boresight": [1e4, 0]}, {"receiver__tx_modes": [-20, 19, 20]}])
def test_llrs_stay_finite_on_singular_matrices_at_120_db(receiver, changes):
    _, received = send(
        20, receiver=receiver | {"rx_modes": None}, link__snr_db=120, wander__gamma=0.01, **changes
    )
    assert np.isfinite(received.llrs).all()
    assert np.isfinite(received.information).all()


def test_a_coded_link_with_an_interleaver_reports_outage():
    code = {"kind": "ldpc5g", "k": 384, "n": 768}
    common = {
        "code": code,
        "code__n": 768,
        "receiver__equaliser": "zf",
        "link__snr_db": 6,
        "stop__frames": 1500,
    }
    flat, deep = run(interleaver__depth=[0, 1], **common)

    def in_outage(h):
        snr = 10**0.6 / np.linalg.norm(np.linalg.pinv(h), axis=-1) ** 2
        return GrayModem("qpsk").information(np.log(snr)).mean(axis=-1) < 0.5

    assert_covers(flat, "outage", over_offsets(in_outage, [-1, 0, 1], [-1, 0, 1]))
    assert flat["outage"] < flat["fer"] < 3 * flat["outage"]
    assert deep["fer"] < flat["fer"] / 5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"receiver__tx_modes": [1, 1]}, "each mode once"),
        ({"receiver__tx_modes": [0.5]}, "integer"),
        ({"receiver__equaliser": "zf", "receiver__rx_modes": [0, 1]}, "add to receiver.rx_modes"),
        ({"receiver__equaliser": "ml", "link__modulation": "qam64"}, "use lmmse"),
        ({"receiver__equaliser": "mrc"}, "one stream"),
        ({"receiver__equaliser": "none", "receiver__rx_modes": [0, 1, 2]}, "must hold all"),
        ({"receiver__csi": "delayed"}, "receiver.delay"),
        ({"receiver__csi": "pilots", "receiver__pilot_symbols": 2}, "pilot_symbols"),
        ({"link__modulation": "ook"}, "coherent"),
    ],
)
def test_an_impossible_receiver_is_refused_with_what_to_do(changes, message):
    with pytest.raises(fso.InputError, match=message):
        run(**changes)
