from collections import deque

import numpy as np
import pytest
from helpers import PAPER, build_link
from hypothesis import given
from hypothesis import strategies as st

import fso_channel as fso
from link_sims import BlockInterleaver, ConvolutionalInterleaver

SMALL = [ConvolutionalInterleaver(rows=5, step=3), BlockInterleaver(rows=7, columns=12)]


def test_the_convolutional_stream_is_a_bank_of_shift_registers():
    registers = [deque([0] * (row * 3)) for row in range(5)]
    expected = []
    for index, symbol in enumerate(range(1, 200)):
        registers[index % 5].append(symbol)
        expected.append(registers[index % 5].popleft())
    assert SMALL[0].interleaver()(np.arange(1, 200)).tolist() == expected
    assert SMALL[0].memory == 2 * sum(map(len, registers))


def test_the_block_stream_is_a_transpose():
    symbols = np.arange(1, 1 + 3 * 84)
    sent = SMALL[1].interleaver()(symbols)
    assert np.array_equal(sent[84:], symbols[:168].reshape(2, 7, 12).swapaxes(1, 2).ravel())


@given(
    st.builds(ConvolutionalInterleaver, st.integers(1, 6), st.integers(0, 4))
    | st.builds(BlockInterleaver, st.integers(1, 6), st.integers(1, 9)),
    st.lists(st.integers(0, 400), max_size=6),
)
def test_a_round_trip_is_a_delay_however_it_is_cut(interleaver, cuts):
    symbols = np.arange(1, 801).reshape(2, 400)
    forth, back = interleaver.interleaver(), interleaver.deinterleaver()
    out = np.hstack([back(forth(chunk)) for chunk in np.split(symbols, sorted(cuts), axis=1)])
    assert np.array_equal(out, np.pad(symbols, [(0, 0), (interleaver.latency, 0)])[:, :400])


@pytest.mark.backend
@pytest.mark.parametrize("interleaver", SMALL)
@pytest.mark.parametrize("interpolation", ["hold", "smooth"])
def test_the_streamed_and_the_scheduled_link_meet_the_same_gains(interleaver, interpolation):
    from layer_helpers import values

    rate, symbols = 1000, 1 + np.random.default_rng(0).random((2, 600))
    channel = fso.FSOChannel(PAPER, rate, interpolation=interpolation, stateful=True, seed=3)
    forth, back = interleaver.interleaver(), interleaver.deinterleaver()
    streamed = np.hstack([back(values(channel(forth(chunk)))) for chunk in np.split(symbols, 6, axis=1)])
    streamed = streamed[:, interleaver.latency :]
    assert np.ptp(streamed / symbols[:, : streamed.shape[1]]) > 0.5
    for codeword in range(0, 30, 3):
        channel.reset_state()
        own = slice(12 * codeword, 12 * codeword + 12)
        scheduled = channel(symbols[:, own], times=interleaver.schedule(12, codeword) / rate)
        assert values(scheduled) == pytest.approx(streamed[:, own], rel=1e-4)


@pytest.mark.parametrize("kind", ["convolutional", "block"])
def test_a_links_symbols_leave_when_the_depth_says(kind):
    link = build_link(code__n=2048, interleaver__kind=kind, interleaver__depth=0.1)
    index = np.arange(2048)
    expected = 0.1 * (index % 128 / 127 if kind == "convolutional" else index / 2047)
    assert link.slots / 10e9 == pytest.approx(expected, abs=2e-6)
    factor = 1 if kind == "convolutional" else 2
    budget = {"throughput": 10e9, "latency": 0.1 * factor, "interleaver_memory": 1e9 * factor}
    assert link.budget() == pytest.approx(budget, rel=1e-3)


def test_a_real_depth_is_refused_as_a_stream():
    with pytest.raises(fso.InputError, match="schedule"):
        ConvolutionalInterleaver.from_depth(0.1, 10e9, rows=128).interleaver()
