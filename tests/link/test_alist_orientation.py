"""Which side of an alist file's matrix holds the bits, for codes whose sizes are in the textbooks."""

import itertools
import warnings

import numpy as np
import pytest
from helpers import scenario

import link_sims
from fso_channel import InputError, RangeWarning
from link_sims.codes.alist import read_alist
from link_sims.codes.ldpc import Ldpc


def affine_words(order):
    """The first-order Reed-Muller code of length 2**order."""
    points = np.array(list(itertools.product((0, 1), repeat=order)))
    generator = np.vstack([np.ones(2**order, int), points.T])
    return np.array(list(itertools.product((0, 1), repeat=order + 1))) @ generator % 2


def half_weight(words):
    return words[words.sum(axis=1) == words.shape[1] // 2]


def array_code(prime, bands):
    """Its rank is bands * (prime - 1) + 1."""
    shifts = [[np.roll(np.eye(prime, dtype=int), i * j, axis=1) for j in range(prime)] for i in range(bands)]
    return np.block(shifts)


HAMMING_8, HAMMING_16 = half_weight(affine_words(3)), half_weight(affine_words(4))
HAMMING_7 = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
CYCLIC_7 = np.array([np.roll([1, 0, 1, 1, 1, 0, 0], shift) for shift in range(7)])


@pytest.fixture
def save(tmp_path):
    def save(matrix):
        lists = [[np.flatnonzero(line) + 1 for line in side] for side in (matrix.T, matrix)]
        weights = [[len(entries) for entries in side] for side in lists]
        rows = [matrix.T.shape, map(max, weights), *weights, *lists[0], *lists[1]]
        (tmp_path / "h.alist").write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
        return tmp_path / "h.alist"

    return save


@pytest.mark.parametrize(
    ("checks", "transposed", "size", "doubt"),
    [
        (HAMMING_8, False, (8, 4), r"\(8, 4\) code, whose bits are the columns.*\(14, 10\)"),
        (HAMMING_16, False, (16, 11), r"\(16, 11\) code.*\(30, 25\)"),
        (CYCLIC_7, False, (7, 4), None),
        (HAMMING_7, False, (7, 4), None),
        (HAMMING_7, True, (7, 4), None),
        (array_code(7, 3), False, (49, 30), None),
        (array_code(7, 3), True, (49, 30), r"\(49, 30\) code, whose bits are the rows.*\(21, 2\)"),
        (array_code(37, 4), False, (1369, 1224), None),
        (array_code(37, 4), True, (1369, 1224), r"the rows.*\(148, 3\)"),
    ],
)
def test_the_code_is_the_one_meant(save, checks, transposed, size, doubt):
    path = save(checks.T if transposed else checks)
    with pytest.warns(RangeWarning, match=doubt) if doubt else warnings.catch_warnings(action="error"):
        code = Ldpc(read_alist(path))
    assert (code.n, code.k) == size
    words = code.encode(np.eye(code.k, dtype=np.uint8))
    assert not (checks @ words.T % 2).any()
    assert len(np.unique(words, axis=0)) == code.k


def test_a_length_settles_the_doubt(save):
    path = save(HAMMING_8.T)
    with pytest.warns(RangeWarning, match=r"read as a \(14, 10\) code.*\(8, 4\)"):
        read_alist(path)
    with warnings.catch_warnings(action="error"):
        assert [len(read_alist(path, length).message) for length in (8, 14)] == [4, 10]
    tables = {"code": {"kind": "alist", "file": str(path)}, "stop__frames": 1}
    assert "say which with code.n" in " ".join(link_sims.run(scenario(**tables)).warnings)
    assert not link_sims.run(scenario(code__n=8, **tables)).warnings
    assert "code.n has no effect" in " ".join(link_sims.run(scenario(code__n=9, **tables)).warnings)


def test_a_square_matrix_of_full_rank_is_no_code(save):
    with pytest.raises(InputError, match="rank 5, which leaves none of its 5 bits free"):
        read_alist(save(np.tri(5, dtype=int)))


@pytest.mark.filterwarnings("ignore::fso_channel.RangeWarning")
def test_redundant_checks_leave_the_throughput_alone(save):
    scenario = {
        "wander": {"preset": "csir-150m", "gamma": 1e4},
        "link": {"symbol_rate": 10e9, "snr_db": 30},
        "code": {"kind": "alist", "file": str(save(HAMMING_8))},
        "stop": {"frames": 200},
    }
    assert link_sims.run(scenario, workers=1).points[0]["throughput"] == pytest.approx(5e9)
