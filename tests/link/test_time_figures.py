"""Durations, rates and bursts, held to links that are streamed frame by frame."""

import csv

import numpy as np
import pytest
from helpers import PAPER, assert_covers, scenario
from scipy import stats

import fso_channel as fso
import link_sims
from link_sims.modems.gray import GrayModem

IDEAL = {"kind": "ideal", "rate": 0.5, "n": 128}
RATE = 2e6  # slow enough to stream, and fast enough for 52 frames a sample


def streamed_losses(interleaver, interpolation, snr_db, model=PAPER, frames=20_000, streams=12, rate=RATE):
    """Whether each of many consecutive codewords is in outage, from the interleaver's own slots."""
    slots = interleaver.slots(np.arange(frames * 128))
    coarse, which = np.unique(slots // 16, return_inverse=True)
    gains = model.gains(coarse * 16 / rate, streams, interpolation=interpolation, seed=0)
    information = GrayModem("ook").information(np.log(gains**2 + 1e-300) + snr_db / 10 * np.log(10))
    return np.array([row[which].reshape(frames, 128).mean(axis=1) < 0.5 for row in information])


def assert_ratio(point, name, top, bottom, slack=0.02):
    """Against Σtop / Σbottom over independent streams: four standard errors of both, and the step's own error."""
    ratio = top.sum() / bottom.sum()
    error = np.hypot(
        stats.sem(top / top.mean() - bottom / bottom.mean()), np.ptp(np.log(point[f"{name}_interval"])) / 4
    )
    assert error < 0.08
    assert abs(np.log(point[name] / ratio)) < 4 * error + slack, (point[name], ratio)


@pytest.mark.parametrize("interpolation", ["hold", "smooth"])
@pytest.mark.parametrize(
    ("table", "interleaver"),
    [
        ({"kind": "none"}, link_sims.ConvolutionalInterleaver(1, 0)),
        ({"depth": 0.047, "rows": 16}, link_sims.ConvolutionalInterleaver.from_depth(0.047, RATE, 16)),
        ({"kind": "block", "depth": 0.02}, link_sims.BlockInterleaver.from_depth(0.02, RATE, 128)),
    ],
    ids=["none", "convolutional", "block"],
)
def test_outages_last_and_recur_as_in_a_stream(table, interleaver, interpolation, tmp_path):
    lost = streamed_losses(interleaver, interpolation, 12, frames=40_000, streams=40)
    frames, ends = lost[:, :-1].sum(axis=1), (lost[:, :-1] & ~lost[:, 1:]).sum(axis=1)
    link = {"symbol_rate": RATE, "snr_db": 12}
    (point,) = link_sims.outage(
        scenario(code=IDEAL, interleaver=table, link=link, wander__interpolation=interpolation),
        output=tmp_path,
    ).points
    assert_ratio(point, "mean_burst_frames", frames, ends)
    assert_ratio(point, "mean_outage_duration", frames * 128 / RATE, ends)
    assert_ratio(point, "outages_per_second", ends, np.full(len(ends), lost.shape[1] * 128 / RATE))
    chain = point["gilbert_elliott"]
    assert 1 / chain["bad_to_good"] == pytest.approx(point["mean_burst_frames"], rel=0.01)

    edges = np.flatnonzero(np.diff(np.pad(lost, [(0, 0), (1, 1)]).ravel()))
    lengths, (at, shares) = np.diff(edges)[::2], map(np.array, point["bursts"].values())
    middle = np.searchsorted(at, 1.5 * lengths.mean())
    assert shares[middle] == pytest.approx(np.mean(lengths >= at[middle]), abs=0.08)
    rows = list(csv.DictReader((tmp_path / point["loss_trace"]).read_text().splitlines()))
    bad = [float(row["frames"]) for row in rows if float(row["loss_probability"]) > 0.5]
    assert np.mean(bad) == pytest.approx(lengths.mean(), rel=0.3)  # a trace steps over the briefest


def test_frames_that_outlast_a_sample_are_followed_by_the_next():
    lost = streamed_losses(
        link_sims.ConvolutionalInterleaver(1, 0), "smooth", 12, frames=4000, rate=16e4 / 16
    )
    (point,) = link_sims.outage(
        scenario(code=IDEAL, link={"symbol_rate": 1e4, "snr_db": 12}, wander__interpolation="smooth")
    ).points
    # The stream reads the channel for every 16 symbols, which here is half a sample.
    assert_ratio(
        point, "mean_burst_frames", lost[:, :-1].sum(axis=1), (lost[:, :-1] & ~lost[:, 1:]).sum(axis=1)
    )


def test_a_rare_outage_lasts_as_long_as_rice_says():
    model = {"beam_radius": 4, "jitter": {"rms": 1, "corner_frequency": 10, "upper_corner": 200}}
    tables = {"wander": model, "code": IDEAL, "link": {"symbol_rate": 1e9, "snr_db": 30.187}}
    (point,) = link_sims.outage(tables | {"outage": {"duration": 0, "precision": 0.04}}).points
    # Out of a circle of radius r, a Rayleigh offset stays for √(2π) / (r·σ'), with σ'² ≈ ω₁ω₂ here.
    radius, speed = 4 * np.sqrt(1.5 * np.log(10) / 2), 2 * np.pi * np.sqrt(10 * 200 / (1 + 10 / 200))
    assert point["outage"] < 2e-6
    assert point["mean_outage_duration"] == pytest.approx(np.sqrt(2 * np.pi) / radius / speed, rel=0.1)


def test_frames_lost_in_a_row_have_noise_of_their_own():
    (point,) = link_sims.outage(
        scenario(code={"kind": "reed-solomon", "k": 239, "n": 255}, link__snr_db=30)
    ).points
    gains = ((np.arange(1_000_000) + 0.5) / 1e6) ** (1 / 0.7)
    loss = stats.binom.sf(8, 255, 1 - stats.norm.cdf(gains * 10**1.5) ** 8)
    mean = loss.mean() / (loss * (1 - loss)).mean()
    assert mean == pytest.approx(57.7, abs=0.1)
    assert_covers(point, "mean_burst_frames", mean)
    for length, share in list(zip(*point["bursts"].values(), strict=True))[:20:4]:
        assert share == pytest.approx(((1 - loss) * loss**length).sum() / ((1 - loss) * loss).sum(), rel=0.2)
    chain = point["gilbert_elliott"]
    bad = chain["good_to_bad"] / (chain["good_to_bad"] + chain["bad_to_good"])
    assert bad * chain["loss_in_bad"] == pytest.approx(point["fer"])
    assert 1 / (1 - chain["loss_in_bad"] * (1 - chain["bad_to_good"])) == pytest.approx(
        point["mean_burst_frames"]
    )


def test_bursts_with_pilots_are_given_only_where_frames_have_pilots_of_their_own():
    def outage(block):
        receiver = {"kind": "modes", "tx_modes": [0], "csi": "pilots", "block_symbols": block}
        link = {"modulation": "qpsk", "snr_db": 2.5}
        return link_sims.outage(
            scenario(wander__gamma=1e6, code=IDEAL, receiver=receiver, link=link, outage__duration=1)
        )

    # With no fading, frames are lost independently.
    (point,) = outage(16).points
    assert 0.05 < point["outage"] < 0.8
    assert point["mean_burst_frames"] == pytest.approx(1 / (1 - point["outage"]), rel=0.04)
    shared = outage(1024)
    assert shared.points[0]["mean_burst_frames"] is None
    assert "share their noisy channel estimates" in " ".join(shared.warnings)


JITTER = {"beam_radius": 15e-6, "jitter": {"rms": 4e-6, "corner_frequency": 10}}
TURBULENCE = {
    "cn2": 1e-13,
    "distance": 1000,
    "wavelength": 1550e-9,
    "waist": 0.02,
    "wind_speed": 3,
    "outer_scale": 5,
}
FLICKER = {"index": 0.3, "correlation_time": 0.02}


@pytest.mark.parametrize(
    "wander",
    [
        JITTER,
        JITTER | {"tracking": {"bandwidth": 10, "sensor_noise": 8e-6}},
        {"turbulence": TURBULENCE},
        {"turbulence": TURBULENCE, "scintillation": FLICKER | {"correlation_time": 0.004}},
        {"turbulence": TURBULENCE, "boresight": [0.015, 0], "tracking": {"bandwidth": 15}},
    ],
    ids=["jitter", "sensor noise", "turbulence", "scintillation", "tracked turbulence"],
)
def test_a_resonance_of_no_size_changes_no_fade(wander):
    def fades(**changes):
        tables = {"wander": wander, "fades": {"samples": 1_500_000, "thresholds": [0.5]}}
        return link_sims.fades(link_sims.Scenario(tables, changes)).points

    (plain, plain_twin), (ringing, ringing_twin) = (
        fades(),
        fades(**{"wander.jitter.resonances": [{"frequency": 300, "rms": 1e-15}]}),
    )
    assert ringing["sample_rate"] == 6000 != plain["sample_rate"]
    assert ringing_twin["redraw_rate"] == plain_twin["redraw_rate"]
    for name in ("mean_fade_duration", "crossing_rate"):
        assert ringing[name] == pytest.approx(plain[name], rel=0.07)


def test_an_upper_corner_leaves_what_a_loop_rejects():
    link = link_sims.Scenario({"wander": JITTER | {"tracking": {"bandwidth": 50}}, "fades": {"samples": 1e4}})
    # A first-order spectrum through a first-order loop keeps corner / (corner + bandwidth) of its variance.
    assert link_sims.fades(link).points[0]["rms_offset"] ** 2 == pytest.approx(16e-12 / 6, rel=0.03)


@pytest.mark.parametrize("bandwidth", [300, 1000])
def test_a_fast_loop_leaves_the_wanders_velocity(bandwidth):
    link = link_sims.Scenario(
        "turbulence-1km", {"wander.tracking.bandwidth": bandwidth, "fades.samples": 1e4}
    )
    now, later = fso.turbulence.wander_covariance([0, 1e-4], **TURBULENCE | {"cn2": 3e-14}).mean(axis=1)
    expected = 2 * (now - later) / 1e-8 / (2 * np.pi * bandwidth) ** 2
    assert link_sims.fades(link).points[0]["rms_offset"] ** 2 == pytest.approx(expected, rel=0.03)


def gusty_record():
    rng = np.random.default_rng(0)
    record = rng.normal(0, 0.25, (20_000, 2))
    for turn, start in enumerate(range(1000, 20_000, 2500)):
        record[start : start + 60] = 1.5 * np.array([np.cos(turn * np.pi / 2), np.sin(turn * np.pi / 2)])
    return record - record.mean(axis=0)


@pytest.mark.parametrize("boresight", [(0, 0), (0.4, -0.2)])
def test_a_replay_stays_within_its_record_and_keeps_its_variance(boresight):
    record = gusty_record()
    model = fso.BeamWander.from_trace(record, sample_rate=300, beam_radius=1, boresight=boresight)
    path = model.positions(np.arange(19_990 * 40) / 300 / 40.01, seed=0)[0]
    assert np.hypot(*path.T).max() <= np.hypot(*(record + boresight).T).max() + 1e-12
    assert path.var(axis=0).sum() == pytest.approx(record.var(axis=0).sum(), rel=0.012)


def test_a_gusty_replay_needs_no_more_than_its_worst_sample(tmp_path):
    np.savetxt(tmp_path / "gusts.csv", gusty_record())
    tables = {
        "wander": {"trace": str(tmp_path / "gusts.csv"), "sample_rate": 300, "beam_radius": 1},
        "link": {"symbol_rate": 10e9, "snr_db": 45},
        "code": IDEAL,
        "outage": {"precision": 0.1, "max_draws": 400_000},
        "design": {"target_fer": 5e-3, "precision_db": 0.5},
    }
    (point,) = link_sims.outage(tables).points
    assert point["outage"] == 0
    assert point["loss_trace_duration"] <= 20_000 / 300
    worst = 0.187 + 40 * (gusty_record() ** 2).sum(axis=1).max() / np.log(10)
    assert link_sims.design(tables).points[0]["required_snr_db"] == pytest.approx(worst, abs=0.5)


def test_a_resonance_of_no_size_changes_no_forecast():
    def ber(resonances):
        jitter = {"rms": 4e-6, "corner_frequency": 10, "resonances": resonances}
        tables = {
            "wander": {"beam_radius": 15e-6, "jitter": jitter},
            "code": {"n": 16},
            "stop": {"frames": 20_000},
        }
        tables["receiver"] = {"csi": "predicted", "delay": 0.002, "sensor_noise": 0.2}
        return link_sims.run(tables | {"link": {"symbol_rate": 2.5e9, "snr_db": 30}}).points[0]["ber"]

    assert ber([{"frequency": 1000, "rms": 1e-15}]) == pytest.approx(ber([]), rel=0.25)
