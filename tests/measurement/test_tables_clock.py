"""The sample rate and the gaps, from clocks and counters whose truth is known."""

import numpy as np
import pytest

from fso_channel.recordings.tables import read_record
from fso_channel.support.checks import InputError


@pytest.fixture
def read(tmp_path):
    def read(clocks, top="", **options):
        rows = zip(*clocks.values(), strict=True)
        lines = [",".join(map(str, [*row, index % 7, index % 5])) for index, row in enumerate(rows)]
        path = tmp_path / "beam.csv"
        path.write_text("\n".join([top, ",".join([*clocks, "x", "y"]), *lines]))
        return read_record(path, **options)

    return read


def filled(record):
    return np.flatnonzero(np.isfinite(record.values[:, 0]))


def surviving(loss, size=4000):
    keep = np.random.default_rng(2).random(size) >= loss
    keep[[0, -1]] = True
    return np.flatnonzero(keep)


@pytest.mark.parametrize("loss", [0, 0.05, 0.3])
@pytest.mark.parametrize(
    ("rate", "jitter", "decimals"),
    [(1000, 0, 3), (1000, 0.05, 9), (1000, 0.12, 9), (300, 0, 3), (480, 0, 3), (600, 0, 3), (29.97, 0, 2)],
)
def test_rate_and_every_gap(read, rate, jitter, decimals, loss):
    slots = surviving(loss)
    times = (slots + jitter * np.random.default_rng(3).normal(size=len(slots))) / rate + 5.00013
    record = read({"time (s)": times.round(decimals)})
    assert record.sample_rate == pytest.approx(rate, rel=1e-4)
    np.testing.assert_array_equal(filled(record), slots)
    assert any("missing" in warning for warning in record.warnings) == bool(loss)
    assert not jitter or any("uneven" in warning for warning in record.warnings)


@pytest.mark.parametrize(("rate", "tick"), [(800, 1e-3), (2500, 1e-3), (1000, 1 / 64), (100, 1)])
def test_clock_too_coarse_for_single_samples(read, rate, tick):
    record = read({"time (s)": np.floor((np.arange(4000) / rate + 0.4003) / tick) * tick})
    assert record.sample_rate == pytest.approx(rate, rel=1e-3)
    assert len(record.values) == 4000
    assert record.warnings


def test_a_stated_rate_settles_a_short_rounded_clock(read):
    slots = surviving(0.02, 200)
    record = read({"t (ms)": np.rint(slots * 1.25 + 0.13)}, sample_rate=800)
    np.testing.assert_array_equal(filled(record), slots)


def whole_milliseconds(rate, size, loss, jitter=0.0):
    slots = surviving(loss, size)
    late = jitter * np.random.default_rng(3).normal(size=len(slots))
    return slots, {"t (ms)": np.maximum.accumulate(np.floor(slots * 1000 / rate + 0.93 + late))}


@pytest.mark.parametrize(
    ("rate", "size", "loss", "jitter"),
    [(700, 60, 0.05, 0), (800, 200, 0.05, 0), (800, 200, 0.2, 0), (600, 1000, 0, 0.3), (1000, 1000, 0, 0.15)],
)
def test_whole_milliseconds_are_not_taken_for_a_kilohertz_with_gaps(read, rate, size, loss, jitter):
    slots, clock = whole_milliseconds(rate, size, loss, jitter)
    record = read(clock)
    assert record.sample_rate == pytest.approx(rate, rel=2 / size)  # one tick at each end
    np.testing.assert_array_equal(filled(record), slots)


@pytest.mark.parametrize(("rate", "size"), [(900, 300), (950, 2000), (980, 4000)])
def test_rounding_near_a_kilohertz_is_asked_about_and_then_read(read, rate, size):
    slots, clock = whole_milliseconds(rate, size, 0.02)
    with pytest.raises(
        InputError, match=rf"1000 Hz with samples lost.* ({rate}|{rate - 1})[.\d]* Hz with rounded"
    ):
        read(clock)
    np.testing.assert_array_equal(filled(read(clock, sample_rate=rate)), slots)


def test_rounding_too_rare_to_show_is_warned_of(read):
    clock = whole_milliseconds(980, 200, 0)[1]
    assert "rounding of a rate up to 2.0% lower" in read(clock).warnings[0]
    assert len(read(clock, sample_rate=980).values) == 200


def test_loss_in_bursts_is_not_taken_for_rounding(read):
    rng = np.random.default_rng(6)
    for _ in range(20):
        chance = np.repeat(rng.choice([0, 0.4], 40, p=[0.7, 0.3]), 50)
        slots = np.flatnonzero(rng.random(2000) >= chance)
        np.testing.assert_array_equal(filled(read({"t (ms)": slots})), slots - slots[0])


def test_late_stamps_are_no_gaps(read):
    times = np.arange(500.0)
    times[200:204] = [203.1, 203.2, 203.3, 203.4]
    record = read({"t (ms)": times})
    assert len(record.values) == 500
    assert "uneven" in record.warnings[0]


def test_regular_loss_or_rounding_is_for_the_user_to_say(read):
    slots = np.flatnonzero(np.arange(999) % 10 != 9)
    with pytest.raises(InputError, match=r"1000 Hz with samples lost.* 900.* Hz with rounded.*--sample-rate"):
        read({"t (ms)": slots})
    np.testing.assert_array_equal(filled(read({"t (ms)": slots}, sample_rate=1000)), slots)
    assert len(read({"t (ms)": slots}, sample_rate=900).values) == len(slots)


@pytest.mark.parametrize(
    "stamps",
    [
        ["23:59:59.0", "23:59:59.5", "00:00:00.0", "00:00:01.0"],
        ["59:59.0", "59:59.5", "00:00.0", "00:01.0"],
        ["1/2/2024 11:59:59 PM", "1/2/2024 11:59:59.5 PM", "1/3/2024 12:00:00 AM", "1/3/2024 12:00:01 AM"],
        ["01/02/24 23:59:59", "01/02/24 23:59:59.5", "02/02/24", "02/02/24 00:00:01"],
        [f"2024-10-27T02:{end}" for end in ("59:59+02:00", "59:59.5+02:00", "00:00+01:00", "00:01+01:00")],
    ],
)
def test_stamps_across_a_boundary(read, stamps):
    record = read({"logged": stamps})
    assert (record.sample_rate, filled(record).tolist()) == (2, [0, 1, 2, 4])


def test_the_counter_that_shows_loss_is_used(read):
    slots = surviving(0.1, 600)
    record = read({"frame_index": range(len(slots)), "camera_frame": (slots + 100) % 256}, sample_rate=300)
    np.testing.assert_array_equal(filled(record), slots)
    assert record.time_column is None


def test_a_counter_places_what_a_coarse_clock_cannot(read):
    slots = surviving(0.1)
    record = read({"t_ms": slots // 4, "frame": slots})
    np.testing.assert_array_equal(filled(record), slots)
    assert record.sample_rate == pytest.approx(4000, rel=1e-4)


def test_a_row_number_hides_no_gap_in_the_clock(read):
    assert filled(read({"frame": range(5), "t_us": [0, 10, 20, 50, 60]})).tolist() == [0, 1, 2, 5, 6]


def test_disagreement_is_reported(read):
    clock = {"t": np.arange(20) / 100}
    assert read(clock, sample_rate=100).warnings == ()
    record = read(clock, sample_rate=250)
    assert record.sample_rate == 250
    assert "gives 100 Hz" in record.warnings[0]
    record = read(clock, top="# fps = 120")
    assert record.sample_rate == 100
    assert "gives 120 Hz" in record.warnings[0]


def test_bare_time(read):
    assert any("read as seconds" in note for note in read({"t": [0, 0.01, 0.02]}).notes)
    record = read({"t": [0, 2, 4, 8]}, sample_rate=500)
    assert filled(record).tolist() == [0, 1, 2, 4]
    assert any("in ms it fits" in note for note in record.notes)


@pytest.mark.parametrize(
    ("clocks", "message"),
    [
        ({"t": [0, 2, 4, 6]}, "steps by 2 and has no unit.*--sample-rate"),
        ({"t": 45_000 + np.arange(9) / 864_000}, "no unit"),
        ({"t (ticks)": [0, 0.1, 0.2]}, "unknown unit 'ticks'"),
        ({"t": [0, 0.1, 0.3, 0.2]}, r"line 6: .* backwards, from 0\.3 to 0\.2"),
        ({"t": [0, 0.1, 0.2, 0.2, 0.3, 0.4]}, r"line 6: .* repeats 0\.2"),
        ({"t": [0, 0.1, 0.2, 0.3, 1e12]}, "line 7: time jumps"),
        ({"t": [0.5, 0.5, 0.5]}, "never advances"),
        ({"frame": [1, 2, 3, 1]}, "line 6: .* from 3 to 1"),
        ({"frame": [0, 2, 4, 6]}, "rises by 2"),
        ({"t_s": [0, 1, 2], "camera_time_ms": [0, 1, 2]}, "could each be the clock"),
    ],
)
def test_refused_clocks(read, clocks, message):
    with pytest.raises(InputError, match=message):
        read(clocks)


@pytest.mark.parametrize("rate", [0, -1, float("nan"), "1000"])
def test_bad_sample_rate(read, rate):
    with pytest.raises(InputError, match="--sample-rate / `sample_rate`"):
        read({"t": [0, 0.1]}, sample_rate=rate)
