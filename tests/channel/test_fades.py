import numpy as np
import pytest
from helpers import PAPER, assert_mean

import fso_channel as fso


def gains(wander, samples, rows, seed):
    return fso.PointDetector().gain(wander.sample(samples, rows, seed) / wander.beam_radius)


@pytest.mark.parametrize(
    ("memory", "threshold", "below", "above"),
    [
        (True, 0.5, 3.276, 2.046),
        (False, 0.5, 2.602, 1.625),
        (True, 0.1, 1.732, 6.95),
        (False, 0.1, 1.250, 5.01),
    ],
)
def test_the_papers_fades(memory, threshold, below, above):
    wander = PAPER if memory else PAPER.memoryless()
    rows = [fso.fade_statistics(row, threshold, 300) for row in gains(wander, 40_000, 40, seed=0)]
    assert_mean([r.probability for r in rows], threshold**0.7)
    assert_mean([(r.below.mean_length, r.above.mean_length) for r in rows], [below, above])
    assert_mean([r.below.mean_duration for r in rows], below / 300)
    assert_mean([r.crossing_rate for r in rows], 300 / (below + above))
    assert_mean([(r.mean_gain, r.scintillation_index) for r in rows], [0.41176, 0.5291])


@pytest.mark.parametrize(("wander", "expected"), [(PAPER, [9, 15]), (PAPER.memoryless(), [6, 11])])
def test_the_longest_clear_run_in_ten_seconds(wander, expected):
    longest = [fso.fade_statistics(row, 0.5).above.longest for row in gains(wander, 3000, 3000, seed=1)]
    # The percentiles fall on steps of a discrete law, so one sample either way is as right.
    assert np.percentile(longest, [5, 95]) == pytest.approx(expected, abs=1)


def test_runs_as_long_as_the_trace_are_not_biased():
    rng = np.random.default_rng(2)
    flips = rng.random((20, 4000, 30)) < 1 / 25
    traces = (flips.cumsum(axis=-1) + rng.integers(2, size=(20, 4000, 1))) % 2
    runs = [fso.fade_statistics(group, 0.5).below for group in traces]
    assert_mean([r.mean_length for r in runs], 25)
    assert_mean(
        [r.distribution[:15].cumsum()[[0, 6, 14]] for r in runs], 1 - (24 / 25) ** np.array([1, 7, 15])
    )


def test_a_gap_cuts_a_run_like_an_end():
    first, second = [1, 0, 0, 1, 0], [0, 0, 1, 0, 1]
    gapped, apart = (fso.fade_statistics(g, 0.5) for g in ([*first, np.nan, *second], [first, second]))
    assert gapped.below.mean_length == apart.below.mean_length == 5 / 3
    assert gapped.below.distribution.tolist() == [0.5, 0.5]


def test_a_trace_that_never_fades_has_no_fade_length():
    statistics = fso.fade_statistics(np.ones(10), 0.5)
    assert (statistics.probability, statistics.below.count, statistics.above.longest) == (0, 0, 10)
    assert np.isnan(statistics.below.mean_length)


@pytest.mark.parametrize("gain", [[], [1.0], [1, np.inf], [1j, 1], np.ones((5, 1))])
def test_a_bad_trace_is_refused(gain):
    with pytest.raises(fso.InputError, match="gain"):
        fso.fade_statistics(gain, 0.5)
