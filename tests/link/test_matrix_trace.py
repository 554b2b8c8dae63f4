"""Measured coupling matrices as a channel."""

import numpy as np
import pytest
from helpers import PAPER, assert_covers, assert_mean, scenario
from scipy import stats

import fso_channel as fso
import link_sims

MODES = [-1, 0, 1]
WIDE = PAPER.replace(gamma=2)
SERIES = WIDE.matrices(np.arange(30_000) / 300, MODES, interpolation="hold", seed=0)[0]
FIXED = np.array([[1.5, 0.4j], [0.2, 0.6], [0.1j, -0.3]])


def link(receiver=None, snr_db=10, frames=2000, **tables):
    return {
        "receiver": {"kind": "modes"} | (receiver or {}),
        "link": {"modulation": "qpsk", "symbol_rate": 10e9, "snr_db": snr_db},
        "code": {"n": 48},
        "stop": {"frames": frames},
    } | tables


def zero_forcing_ber(h, snr_db):
    noise = np.linalg.inv(h.conj().swapaxes(-1, -2) @ h).diagonal(axis1=-2, axis2=-1).real
    return stats.norm.sf(np.sqrt(10 ** (snr_db / 10) / noise)).mean()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    file = tmp_path_factory.mktemp("matrices") / "h.npy"
    np.save(file, SERIES)
    return {"kind": "measured", "file": str(file), "sample_rate": 300}


def test_a_trace_of_the_papers_model_gives_its_ber(path):
    (point,) = link_sims.run(link({"tx_modes": MODES, "equaliser": "zf"}, frames=60_000, path=path)).points
    assert_covers(point, "ber", zero_forcing_ber(SERIES, 10))
    # The model's own BER. These 100 s hold about 1,000 independent fades, which leave 8 % at four standard errors.
    assert zero_forcing_ber(SERIES, 10) == pytest.approx(6.18e-3, rel=0.08)


@pytest.mark.parametrize("receiver", [{"equaliser": name} for name in ("none", "lmmse", "ml", "lms", "rls")] + [
    {"csi": "pilots"}, {"csi": "delayed", "delay": 0.005},
    *({"equaliser": name, "tx_modes": [0], "rx_modes": MODES} for name in ("mrc", "egc", "selection")),
])  # fmt: skip
def test_every_equaliser_does_on_the_trace_what_it_does_on_the_model(receiver):
    tables = link({"tx_modes": MODES} | receiver, snr_db=6, frames=6000, wander={"interpolation": "hold"})
    (played,) = link_sims.run(tables, channel=fso.MatrixTrace(SERIES, 300, MODES)).points
    (drawn,) = link_sims.run(tables, channel=WIDE).points
    assert_covers(played, "ber", drawn["ber"], widen=3)


def test_its_memory_counts_in_outage_design_and_fades(path, tmp_path):
    coded = link(
        {"tx_modes": [0]}, snr_db=1.2, path=path | {"tx_modes": MODES}, code={"kind": "ideal", "rate": 0.5},
        interleaver={"depth": 0.1, "rows": 31}, outage={"precision": 0.05},
        design={"target_fer": 0.05, "precision_db": 0.05},
    )  # fmt: skip
    from link_sims.modems.gray import GrayModem

    power = np.abs(SERIES[:, 1, 1]) ** 2

    def outage(snr_db):
        information = GrayModem("qpsk").information(np.log(power) + snr_db * np.log(10) / 10)
        return np.mean(np.convolve(information, np.ones(31) / 31, "valid") < 0.5)

    assert_covers(link_sims.outage(coded, output=tmp_path / "o").points[0], "outage", outage(1.2))
    (point,) = link_sims.design(coded, output=tmp_path / "d").points
    assert outage(point["required_snr_db"]) == pytest.approx(0.05, rel=0.25)
    assert point["memoryless_snr_db"] < point["required_snr_db"] - 0.1
    fades = link_sims.fades(coded | {"fades": {"samples": 1e5}}, output=tmp_path / "f").points
    assert fades[0]["probability"] == np.mean(power < 0.5)


def test_one_matrix_is_used_as_given():
    trace = fso.MatrixTrace(FIXED, tx_modes=[1, -1], rx_modes=[1, -1, 3])
    results = link_sims.run(link({"equaliser": "zf"}, frames=5000), channel=trace)
    assert_covers(results.points[0], "ber", zero_forcing_ber(FIXED, 10))
    assert results.points[0]["crosstalk_matrix"] == pytest.approx(np.abs(FIXED) ** 2)
    some = link_sims.run(link({"tx_modes": [-1], "rx_modes": [3, 1]}), channel=trace).points[0]
    assert some["crosstalk_matrix"] == pytest.approx(np.array([[0.09], [0.16]]))


def test_a_one_by_one_trace_is_one_beam():
    field = SERIES[:, 1, 1] * np.exp(1j * np.arange(len(SERIES)))
    (point,) = link_sims.run(
        scenario(link__snr_db=8, code__n=16, stop__frames=40_000), channel=fso.MatrixTrace(field, 300)
    ).points
    assert_covers(point, "ber", stats.norm.sf(np.abs(field) ** 2 * 10**0.4).mean())


def test_a_table_of_powers_gets_random_phases_and_says_so(tmp_path):
    (tmp_path / "t.csv").write_text("rx\\tx,-1,1\n-1,0.8,0.3\n1,0.2,0.7\n")
    table = {"kind": "measured", "file": str(tmp_path / "t.csv"), "values": "power"}
    tables = link({"tx_modes": [-1, 1], "equaliser": "zf"}, frames=20_000, path=table)
    results, powers = link_sims.run(tables, output=tmp_path / "out"), np.array([[0.8, 0.3], [0.2, 0.7]])
    # Only one combination of the four phases matters.
    matrices = np.tile(np.sqrt(powers).astype(complex), (360, 1, 1))
    matrices[:, 0, 0] *= np.exp(1j * np.radians(np.arange(360)))
    assert_covers(results.points[0], "ber", zero_forcing_ber(matrices, 10))
    assert "phases are unknown" in " ".join(results.warnings)
    h = fso.read_matrices(tmp_path / "t.csv", values="power").matrices([0, 1], batch_size=4000, seed=0)
    assert np.abs(h) ** 2 == pytest.approx(np.broadcast_to(powers, h.shape))
    assert np.array_equal(h[:, 0], h[:, 1])
    assert_mean(h[:, 0].reshape(-1, 4).view(float), 0)
    ideal = tables | {"code": {"kind": "ideal", "rate": 0.9}}
    (point,) = link_sims.outage(ideal).points
    assert 0.05 < point["outage"] < 0.95
    assert point["mean_outage_duration"] is None


def test_a_short_trace_says_so():
    def warnings(**tables):
        trace = fso.MatrixTrace(SERIES[:600], 300, MODES)
        return " ".join(link_sims.run(link(frames=200, code={"n": 960}, **tables), channel=trace).warnings)

    assert "short for a depth" in warnings(interleaver={"depth": 0.5})
    assert "short for probabilities" in warnings(snr_db=30)
    with pytest.raises(fso.InputError, match="too short"):
        warnings(interleaver={"depth": 3})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fso.MatrixTrace(SERIES.transpose(1, 2, 0), 300, MODES), r"looks like \[rx, tx, time\]"),
        (lambda: fso.MatrixTrace(FIXED.T, tx_modes=[0, 1], rx_modes=MODES), r"looks like \[tx, rx\]"),
        (lambda: fso.MatrixTrace(SERIES, tx_modes=MODES), "sample_rate"),
        (lambda: fso.MatrixTrace(SERIES, 300), "tx_modes"),
        (lambda: fso.MatrixTrace([[np.nan]]), "NaN"),
        (lambda: fso.MatrixTrace([[-3.0]], values="power"), "from dB"),
        (lambda: fso.MatrixTrace(SERIES, 300, MODES).matrices([0], [2], MODES), "no tx_modes"),
        (lambda: fso.MatrixTrace(SERIES, 300, MODES).gains([0]), "one beam needs 1×1"),
        (
            lambda: link_sims.run(link({"csi": "tracked"}), channel=fso.MatrixTrace(SERIES, 300, MODES)),
            "BeamWander",
        ),
    ],
)
def test_bad_matrices_are_refused_with_the_cause(make, message):
    with pytest.raises(fso.InputError, match=message):
        make()


@pytest.mark.parametrize("values", ["field", "power"])
@pytest.mark.parametrize("twin", [False, True])
def test_it_saves_whole(values, twin, tmp_path):
    model = fso.MatrixTrace(
        SERIES[:50] if values == "field" else np.abs(SERIES[:50]) ** 2, 300, MODES, values=values
    )
    model = model.memoryless(100) if twin else model
    model.save(tmp_path / "m.json")
    drawn = [
        each.matrices([0, 0.05], [0, 1], batch_size=3, seed=0)
        for each in (model, fso.load(tmp_path / "m.json"))
    ]
    assert np.array_equal(*drawn)


@pytest.mark.backend
def test_a_receiver_is_trained_on_it_and_then_runs(path, tmp_path):
    tables = link(
        {"tx_modes": MODES},
        frames=500,
        path=path,
        train={"epochs": 1, "steps": 3, "batch_size": 8, "width": 4},
    )
    results = link_sims.train(tables, output=tmp_path)
    assert "learn by heart" in " ".join(results.warnings)
    tables["receiver"] |= {"equaliser": "learned", "file": str(tmp_path / "receiver.keras")}
    assert link_sims.run(tables).points[0]["ber"] < 0.4


def test_one_coherent_beam_keeps_the_measured_phase():
    trace = fso.MatrixTrace(np.exp(2j * np.pi * np.random.default_rng(0).random(5000)), 1000)
    stale = link({"kind": "point", "csi": "delayed", "delay": 0.01}, snr_db=30)
    assert_covers(link_sims.run(stale, channel=trace).points[0], "ber", 0.5)
    too_old = link({"kind": "point", "csi": "delayed", "delay": 4.99}, frames=10)
    assert "loops after 5 s" in " ".join(link_sims.run(too_old, channel=trace).warnings)


def test_a_decoder_is_not_told_when_a_stale_matrix_is_wrong():
    rng = np.random.default_rng(0)
    trace = fso.MatrixTrace(np.eye(2) + 0.4 * rng.normal(size=(400, 2, 2, 2)) @ [1, 1j], 100, [0, 1])
    tables = {"code": {"kind": "ldpc5g", "k": 64, "n": 128}, "interleaver": {"depth": 0.2, "rows": 32}}
    tables["outage"] = {"precision": 0.2, "duration": 0, "max_draws": 100_000}
    stale = link({"csi": "delayed", "delay": 0.003}, snr_db=12, frames=4000, **tables)
    counted, predicted = (
        study(stale, channel=trace).points[0] for study in (link_sims.run, link_sims.outage)
    )
    assert 0.5 < predicted["fer"] / counted["fer"] < 2


def test_a_threshold_follows_a_measured_phase():
    trace = fso.MatrixTrace(np.exp(2j * np.pi * np.arange(500) / 500), 1000)
    fresh = link({"kind": "point", "csi": "delayed", "delay": 1e-9}, snr_db=7)
    assert_covers(link_sims.run(fresh, channel=trace).points[0], "ber", stats.norm.sf(10 ** (7 / 20)))
