"""Channels, detectors and modems written outside the package, held to closed forms."""

import numpy as np
import pytest
from helpers import PAPER, assert_covers, from_the_manual, over_fades, scenario
from scipy import integrate, optimize, special, stats

import fso_channel as fso
import link_sims
from link_sims.modems.gray import GrayModem

Rician, Multiplicative = from_the_manual("Rician"), from_the_manual("Multiplicative")
IDEAL = {"kind": "ideal", "rate": 0.5}
VACUUM = {"path": {"kind": "vacuum"}}
Q = stats.norm.sf


def link(snr_db, modulation="ook", frames=2000, **tables):
    signal = {"symbol_rate": 1e9, "snr_db": snr_db} | ({"modulation": modulation} if modulation else {})
    return {"link": signal, "stop": {"frames": frames}, "outage": {"duration": 1}} | tables


def rician_power(k):
    return stats.ncx2(2, 2 * k, scale=0.5 / (k + 1))


def test_a_gaussian_process_has_its_stated_correlation():
    lags = np.arange(40)
    x = 2.14619 * lags / 8
    assert fso.gaussian_process(0.002).autocovariance(lags).ravel() == pytest.approx((1 + x) * np.exp(-x))


def test_a_rician_channel_has_its_ber():
    results = link_sims.run(link(10, "qpsk", 100_000, code={"n": 16}), channel=Rician(4))
    # Craig's form of Q, under the Rician moment-generating function.
    moment = lambda s: 5 / (5 + s) * np.exp(-4 * s / (5 + s))  # noqa: E731
    expected = integrate.quad(lambda angle: moment(5 / np.sin(angle) ** 2), 0, np.pi / 2)[0] / np.pi
    assert_covers(results.points[0], "ber", expected)
    assert results.details["own_blocks"] == {"channel": "Rician"}


@pytest.mark.parametrize("k", [0, 4, 14])
def test_a_rician_channel_has_its_outage_at_one_in_a_million(k):
    snr_db = 0.187 - 10 * np.log10(rician_power(k + 1e-9).ppf(1e-6))
    (point,) = link_sims.outage(
        link(snr_db, "qpsk", code=IDEAL, outage={"precision": 0.1}), channel=Rician(k)
    ).points
    assert point["converged"]
    assert_covers(point, "outage", 1e-6)


def test_a_rician_channel_fades_designs_and_loses_its_memory():
    with_memory, without = link_sims.fades(
        {"fades": {"thresholds": [0.3], "samples": 2e5}}, channel=Rician(2)
    ).points
    for point in (with_memory, without):
        assert_covers(point, "probability", rician_power(2).cdf(0.3))
    assert_covers(without, "mean_fade_duration", 1 / 8000 / rician_power(2).sf(0.3))
    assert with_memory["mean_fade_duration"] > 3 * without["mean_fade_duration"]
    tables = link(20, "qpsk", code=IDEAL, design={"target_fer": 1e-3, "precision_db": 0.3})
    (point,) = link_sims.design(tables, channel=Rician(2)).points
    assert_covers(point, "required_snr_db", 0.187 - 10 * np.log10(rician_power(2).ppf(1e-3)))


def multiplicative_ber(h, no, relative):
    """The best decision takes a zero between the two roots of a quadratic."""
    zero, one = np.sqrt(no), np.sqrt(no + relative * 4 * h**2)
    a, b, c = 1 / zero**2 - 1 / one**2, 4 * h / one**2, -4 * h**2 / one**2 - 2 * np.log(one / zero)
    if a < 1e-9 / no:
        return Q(h / zero)
    low, high = sorted(np.roots([a, b, c]).real)
    return (Q(-low / zero) + Q(high / zero) + Q((low - 2 * h) / one) - Q((high - 2 * h) / one)) / 2


def test_multiplicative_noise_has_its_ber_clear_and_faded():
    clear = link(12, frames=1000, **VACUUM)
    expected = multiplicative_ber(1, 10**-1.2, 0.1)
    assert_covers(link_sims.run(clear, detector=Multiplicative(0.1)).points[0], "ber", expected)
    short = clear | {"code": {"n": 16}, "outage": {"precision": 0.05}}
    assert_covers(
        link_sims.outage(short, detector=Multiplicative(0.1)).points[0], "fer", 1 - (1 - expected) ** 16
    )
    faded = scenario(wander__gamma=3, code__n=32, stop__frames=50_000)
    (point,) = link_sims.run(faded, detector=Multiplicative(0.1)).points
    assert_covers(point, "ber", over_fades(lambda h: multiplicative_ber(h, 0.01, 0.1), gamma=3))


def test_outage_follows_the_detectors_own_information():
    def information(h, no=10**-2.35):
        y = np.linspace(-3, 6, 40_001)
        laws = stats.norm.pdf(y, [[0], [2 * h]], np.sqrt([[no], [no + 4 * h**2]]))
        return integrate.trapezoid(special.rel_entr(laws, laws.mean(axis=0)).mean(axis=0), y) / np.log(2)

    threshold = optimize.brentq(lambda h: information(h) - 0.5, 0.01, 0.5)
    faded = scenario(
        wander__gamma=2, code=IDEAL, link__snr_db=23.5, outage={"precision": 0.02, "duration": 1}
    )
    assert threshold > 1.5 * 10 ** ((0.187 - 23.5) / 20)  # well past what Gaussian noise needs
    assert_covers(link_sims.outage(faded, detector=Multiplicative(1.0)).points[0], "outage", threshold**2)


class Counting(fso.Detector):
    def detect(self, signal, no, normal, ops):
        return stats.poisson.ppf(special.ndtr(normal.astype(float)).clip(1e-15, 1 - 1e-15), signal / no + 0.2)

    def log_likelihood(self, sample, signal, no):
        return sample * np.log(signal / no + 0.2) - signal / no


def test_symbols_of_many_slots_on_a_counting_detector():
    """With two slots the bit is the symbol, and the difference of the counts has Skellam's law."""
    ppm = link_sims.Modem(2 * np.eye(2), name="ppm2")
    (point,) = link_sims.run(link(0, None, 100, **VACUUM), modem=ppm, detector=Counting()).points
    law = stats.skellam(2.2, 0.2)
    assert_covers(point, "ber", law.cdf(-1) + law.pmf(0) / 2)


def test_ppm_in_gaussian_noise_has_the_orthogonal_error_rate():
    ppm = link_sims.Modem(4 * np.eye(4))
    right = integrate.quad(lambda x: stats.norm.pdf(x - 4) * stats.norm.cdf(x) ** 3, -6, 14)[0]
    (point,) = link_sims.run(link(0, None, 1000, **VACUUM), modem=ppm).points
    assert_covers(point, "ber", (1 - right) * 2 / 3)
    assert point["throughput"] == 2e9


@pytest.mark.parametrize("name", ["pam4", "qam16"])
def test_the_general_modem_agrees_with_the_closed_forms(name):
    gray, rng = GrayModem(name), np.random.default_rng(0)
    general = link_sims.Modem(gray.points)
    y, gain = rng.normal(size=(3, 50, 2)).view(complex)[..., 0], rng.random((3, 50))
    assert general.demap(y, gain, 0.3) == pytest.approx(gray.demap(y, gain, 0.3), rel=1e-4, abs=1e-5)
    log_snr = np.linspace(-6, 7, 30)
    assert general.information(log_snr) == pytest.approx(gray.information(log_snr), abs=3e-3)


@pytest.mark.parametrize(
    ("receiver", "parts"),
    [
        ({}, {"modem": link_sims.Modem(4 * np.eye(4)), "detector": Multiplicative(0.3)}),
        ({"csi": "pilots", "pilot_symbols": 8, "block_symbols": 32}, {"detector": Multiplicative(0.3)}),
        (
            {"kind": "modes", "tx_modes": [-1, 1]},
            {"modem": link_sims.Modem(np.exp(0.25j * np.pi * np.array([0, 1, 3, 2, 7, 6, 4, 5])))},
        ),
    ],
    ids=["ppm", "pilots", "8psk"],
)
def test_the_engines_agree_on_parts_of_ones_own(receiver, parts):
    faded = scenario(
        receiver=receiver, link__snr_db=10, code={"kind": "ldpc5g", "k": 120, "n": 240}, stop__frames=4000,
        outage={"precision": 0.08, "duration": 0.1},
    )  # fmt: skip
    (counted,), (predicted,) = (study(faded, **parts).points for study in (link_sims.run, link_sims.outage))
    assert_covers(counted, "outage", predicted["outage"], widen=3.5)
    assert predicted["fer"] == pytest.approx(counted["fer"], rel=0.2)
    assert not predicted["fer_checked"]


@pytest.mark.parametrize("equaliser", ["known", "none", "zf", "lmmse", "ml", "mrc", "egc", "selection"])
def test_any_equaliser_takes_one_beam(equaliser):
    (point,) = link_sims.run(link(8, frames=300, receiver={"equaliser": equaliser}, **VACUUM)).points
    assert_covers(point, "ber", Q(10**0.4))


def test_a_vacuum_is_the_textbook_channel_in_every_study(tmp_path):
    modes = link(8, "qpsk", 300, receiver={"kind": "modes", "tx_modes": [-1, 1]}, **VACUUM)
    results = link_sims.run(modes, output=tmp_path / "run")
    assert_covers(results.points[0], "ber", Q(10**0.4))
    assert not results.warnings

    code = {"kind": "reed-solomon", "k": 239, "n": 255}
    fer = stats.binom.sf(8, 255, 1 - (1 - Q(10 ** (11.5 / 20))) ** 8)
    tables = link(11.5, code=code, design={"target_fer": fer}, **VACUUM)
    (point,) = link_sims.outage(tables, output=tmp_path / "outage").points
    assert fer < 1e-10
    assert (point["fer"], point["outage"], point["converged"]) == (pytest.approx(fer, rel=1e-6), 0, True)
    (point,) = link_sims.design(tables, output=tmp_path / "design").points
    assert (point["required_snr_db"], point["memoryless_snr_db"]) == (pytest.approx(11.5, abs=1e-3), None)
    points = link_sims.fades(VACUUM | {"fades": {"samples": 1e4}}, output=tmp_path / "fades").points
    assert [(point["probability"], point["mean_gain"]) for point in points] == [(0, 1)] * 2


def broken(gain):
    return type("Broken", (Rician,), {"gain": lambda self, values, ops: gain(values[0][0])})(1)


STRAY = np.random.default_rng(0)
MODES = {"receiver": {"kind": "modes", "tx_modes": [0, 1]}}


@pytest.mark.parametrize(
    ("tables", "parts", "message"),
    [
        (MODES, {"channel": Rician(1)}, "no `matrix`"),
        ({"receiver": {"kind": "fibre"}}, {"channel": Rician(1)}, "already includes its receiver"),
        ({"receiver": {"csi": "predicted", "delay": 1e-3}}, {"channel": Rician(1)}, "position"),
        ({}, {"channel": broken(lambda x: x)}, "not negative"),
        ({}, {"channel": broken(lambda x: x[0] ** 2)}, "shape"),
        (
            {},
            {"channel": broken(lambda x: STRAY.random(x.shape))},
            "numbers of its own",
        ),
        ({}, {"channel": fso.ChannelModel()}, "must set `processes`"),
        ({}, {"channel": Multiplicative(1)}, "instance of fso_channel.ChannelModel"),
        ({}, {}, r"\[wander\] is missing"),
        (VACUUM, {"detector": Multiplicative(1)}, "needs coherent"),
        (VACUUM | {"receiver": {"csi": "pilots"}}, {"modem": link_sims.Modem(np.eye(4))}, "several slots"),
        (VACUUM, {"modem": link_sims.Modem([-1, 1]), "detector": Multiplicative(1)}, "for direct detection"),
        (VACUUM | {"receiver": MODES["receiver"] | {"equaliser": "fixed"}}, {}, "for one beam"),
        (VACUUM | {"wander": {"scintillation": {"index": 1, "correlation_time": 1}}}, {}, "vacuum has no"),
    ],
)
def test_what_a_part_cannot_do_is_a_clear_error(tables, parts, message):
    with pytest.raises(fso.InputError, match=message):
        link_sims.run(link(10, "qpsk", **tables), **parts)


def test_a_model_of_ones_own_saves_once_it_names_its_kind(tmp_path):
    class Kept(Rician):
        kind = "kept-rician"

        def parameters(self):
            return {"k_factor": 3}

    with pytest.raises(fso.InputError, match="give its class a `kind`"):
        Rician(3).save(tmp_path / "m.json")
    for model in (Kept(3), Kept(3).memoryless(50)):
        model.save(tmp_path / "m.json")
        times = np.arange(9) * 0.003
        assert np.array_equal(fso.load(tmp_path / "m.json").gains(times, seed=0), model.gains(times, seed=0))


def test_a_built_in_model_handed_in_is_the_scenarios():
    stated = scenario(stop__frames=500)
    assert link_sims.run(stated, channel=PAPER).points == link_sims.run(stated).points


@pytest.mark.backend
def test_parts_of_ones_own_are_trained_on_and_scored():
    tables = link(14, frames=20_000, train={"epochs": 1, "steps": 3, "batch_size": 8, "width": 4})
    parts = {"channel": Rician(1e9), "detector": Multiplicative(0.1)}
    known = next(point for point in link_sims.train(tables, **parts).points if point["equaliser"] == "known")
    assert_covers(known, "ber", multiplicative_ber(1, 10**-1.4, 0.1))
    inputs, bits = link_sims.dataset(tables, 2000, **parts)[0]
    assert inputs["y"][bits[..., 0] > 0][:, 0, 0].var() == pytest.approx(0.4 + 10**-1.4, rel=0.05)


def test_a_gain_that_is_only_rarely_negative_is_no_clear_air():
    with pytest.raises(fso.InputError, match="not negative"):
        link_sims.fades({"fades": {"samples": 100_000}}, channel=broken(lambda x: 3 + x))


def test_the_twin_is_redrawn_as_fast_as_the_fastest_process():
    class TwoPaces(fso.ChannelModel):
        processes = fso.gaussian_process(1.0), fso.gaussian_process(1e-3)

        def gain(self, values, ops):
            return ops.exp(0.1 * values[0][0] + 0.7 * values[1][0])

    gains = TwoPaces().memoryless().gains([0, 1e-3], 4000, seed=0)
    assert abs(np.corrcoef(np.log(gains).T)[0, 1]) < 0.06


def test_a_subclass_has_its_own_gain():
    class Dim(fso.Vacuum):
        def gain(self, values, ops):
            return 0.25 + values[0][0]

    assert_covers(link_sims.run(link(10), channel=Dim()).points[0], "ber", Q(10**0.5 / 4))


def test_a_replay_without_ones_own_part_says_so(tmp_path):
    link_sims.run(link(8, None, 10, **VACUUM), modem=link_sims.Modem([0.5, 1.5]), output=tmp_path)
    assert "a modem of your own" in " ".join(link_sims.run(tmp_path / "results.json").warnings)


def test_unnamed_modems_with_other_points_are_not_the_same_to_a_trained_receiver():
    assert link_sims.Modem([0.2, 1.8]).modulation != link_sims.Modem([1.8, 0.2]).modulation


def test_a_vacuum_can_be_swept_over_memory(tmp_path):
    sweep = {"sweep": {"wander.memory": [True, False]}}
    link_sims.run(link(8, frames=10, **VACUUM) | sweep, output=tmp_path)
    assert "no memory" in (tmp_path / "report.html").read_text(encoding="utf-8")
