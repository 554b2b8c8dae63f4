import numpy as np
import pytest
from helpers import assert_mean

from fso_channel import InputError
from link_sims.modems.gray import GrayModem

ALL = [("ook", None), ("pam4", None), ("ook", "coherent"), ("pam4", "coherent"), ("bpsk", None), ("qpsk", None),
       ("qam16", None), ("qam256", None)]  # fmt: skip


def send(modem, count, gain, no, seed=0):
    rng = np.random.default_rng(seed)
    bits = rng.integers(2, size=count * modem.bits_per_symbol, dtype=np.uint8)
    noise = (
        rng.normal(size=count)
        if modem.detection == "direct"
        else rng.normal(size=(count, 2)) @ [1, 1j] / 2**0.5
    )
    return bits, gain * modem.map(bits) + np.sqrt(no) * noise


@pytest.mark.backend
@pytest.mark.parametrize(
    ("name", "family"),
    [("bpsk", "pam"), ("pam4", "pam"), ("qpsk", "qam"), ("qam16", "qam"), ("qam1024", "qam")],
)
def test_symbols_and_llrs_are_sionnas(name, family):
    from layer_helpers import tensor, values
    from sionna.phy.mapping import Demapper, Mapper

    modem, gain = GrayModem(name, "coherent"), np.linspace(0.1, 1, 200)
    bits, y = send(modem, 200, gain, 0.02)
    mapper = Mapper(family, modem.bits_per_symbol, precision="double")
    assert modem.map(bits) == pytest.approx(values(mapper(tensor(bits[None].astype(float))))[0])
    demapper = Demapper("app", family, modem.bits_per_symbol, precision="double")
    expected = values(demapper(tensor((y / gain)[None]), tensor((0.02 / gain**2)[None])))[0]
    assert modem.demap(y, gain, 0.02) == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_intensities_have_mean_1_and_gray_labels():
    assert GrayModem("pam4").points == pytest.approx([0, 2 / 3, 2, 4 / 3])
    assert np.mean(GrayModem("ook", "coherent").points ** 2) == pytest.approx(1)


@pytest.mark.parametrize(("name", "detection"), ALL)
@pytest.mark.parametrize("snr", [0.3, 8])
def test_the_information_table_matches_simulated_llrs(name, detection, snr):
    modem = GrayModem(name, detection)
    bits, y = send(modem, 100_000, 0.5, 0.25 / snr)
    loss = np.logaddexp(0, (1 - 2.0 * bits) * modem.demap(y, 0.5, 0.25 / snr)) / np.log(2)
    assert_mean(1 - loss.reshape(100_000, -1).mean(axis=1), modem.information(np.log([snr])))


def test_binary_signalling_carries_half_a_bit_at_its_known_limit():
    # Eb/N0 = 0.187 dB for rate 1/2 on the binary-input Gaussian channel.
    assert GrayModem("bpsk").information(np.log([10**0.0187 / 2])) == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(("name", "detection"), ALL)
def test_llrs_are_finite_at_no_gain_and_at_120_db(name, detection):
    modem = GrayModem(name, detection)
    assert not modem.demap(send(modem, 50, 0, 1e-12)[1], 0.0, 1e-12).any()
    bits, y = send(modem, 50, 1, 1e-12)
    llrs = modem.demap(y, 1.0, 1e-12)
    assert np.isfinite(llrs).all()
    assert np.array_equal(llrs > 0, bits)


def test_a_phase_cannot_be_detected_directly():
    with pytest.raises(InputError, match="coherent"):
        GrayModem("qpsk", "direct")
