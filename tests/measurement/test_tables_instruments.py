"""Oscilloscopes' and power meters' own exports, written here in each maker's layout from known values."""

import numpy as np
import pytest

from fso_channel.recordings.tables import read_record
from fso_channel.support.checks import InputError

RATE, ROWS = 4000, 60
AB = np.random.default_rng(5).uniform(0.2, 0.9, size=(ROWS, 2)).round(4)


def body(pattern, rate=RATE):
    rows = (
        {"i": i, "t": (i - 20) / rate, "s": i / rate, "ms": (i - 20) * 1e3 / rate, "a": a, "b": b}
        for i, (a, b) in enumerate(AB)
    )
    return "".join(pattern.format(**row, mb=1e3 * row["b"], ma=1e3 * row["a"]) + "\n" for row in rows)


def beside(settings, *patterns, top=()):
    """Tektronix's layout: three columns of settings in front of each channel's own."""
    blocks = []
    for number, pattern in enumerate(patterns, start=1):
        left = [line.format(number) for line in settings]
        lines = [*top, *body(pattern).splitlines()]
        blocks.append([f"{a},{b}" for a, b in zip(left + [",,"] * len(lines), lines, strict=False)])
    return "".join(",".join(cells) + "\n" for cells in zip(*blocks, strict=True))


def continental(text):
    return text.replace(",", ";").replace(".", ",")


TAB, TA = body("{t:.6e},{a},{b}"), body("{t:.6e},{a}")
TDS = ["Record Length,6.0e+01,", "Sample Interval,2.500000e-04,", "Trigger Point,2.0e+01,", ",,", ",,"]
TDS += ["Source,CH{},", "Vertical Units,V,", "Vertical Scale,5.0e-01,", "Horizontal Units,s,", "Pt Fmt,Y,"]
DPO = ['"Record Length",60,"Points"', '"Sample Interval",2.5e-004,s', '"Trigger Point",20,"Samples"', '"",,']
SIGLENT = "Record Length,Analog:60\nSample Interval,CH1:0.00025 CH2:0.00025\nVertical Units,CH1:V CH2:V,,\n"
INFINIIUM = "Revision:,0\nPoints:,60\nXInc:,2.5E-04\nXOrg:,-5E-03\nXUnits:,second\nYUnits:,Volt\nData:\n"
PICO = "Time,Channel A,Channel B\n(ms),(V),(V)\n\n" + body("{ms:.8f},{a},{b}")

TWO_CHANNELS = {
    "Keysight": "x-axis,1,2\nsecond,Volt,Volt\n" + TAB,
    "Keysight, channels 3 and 4": "x-axis,3,4\nsecond,Volt,Volt\n" + TAB,
    "Keysight, with tabs": ("x-axis,1,2\nsecond,Volt,Volt\n" + TAB).replace(",", "\t"),
    "numbered channels": "Units: V\nTime (s),0,1\n" + TAB,
    "Rigol sequence": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-5e-03,2.5e-04\n"
    + body("{i},{a},{b},"),
    "Rigol increment": "CH1,CH2,Start,Increment,\nVolt,Volt,-5e-03,2.5e-04\n" + body("{a},{b},"),
    "Rigol, saved again": continental(
        "X,CH1,CH2,Start,Increment\nSequence,Volt,Volt,-0.005,0.00025\n" + body("{i},{a},{b},,")
    ),
    "Rigol seconds": "X,CH1,CH2,\nSecond,Volt,Volt,\n" + body("{t},{a},{b},"),
    "Rigol, unnamed clock": ",CH2,CH4\nSecond,Volt,Volt\n" + body("{t},{a},{b}, "),
    "Rigol, no unit of time": "X,CH 1 (V),CH 2 (V)\n" + TAB,
    "Rigol pairs": "X(CH1),CH1,X(CH2),CH2,\nSecond,Volt,Second,Volt,\n" + body("{t},{a},{t},{b},"),
    "Rigol X(CH1)": "Time,X(CH1),X(CH2)\nSecond,Volt,Volt\n" + TAB,
    "Rigol tInc": "CH1V,CH2V,t0 =-5.000000e-03, tInc = 2.500000e-04,\n" + body("{a},{b},,"),
    "Rigol tInc with units": "CH1(V),CH2(V),t0 = -0.005s, tInc = 250us\n" + body("{a},{b}"),
    "Rigol time": "Time(s),CH1V,CH2V\n" + TAB,
    "Tektronix preamble": "Model,MDO3024\nFirmware Version,1.26\n\nHorizontal Units,s,\nHorizontal Scale,0.001,\n"
    "Sample Interval,0.00025,0.00025\nRecord Length,60,\nGating,0.0% to 100.0%,\nVertical Units,V,V\n"
    "Vertical Scale,0.5,0.5\n,,\nLabel,,\nTIME,CH1,CH2\n" + TAB,
    "Tektronix preambles": "Model,MSO54\nChannel,CH1,,Channel,CH2\nHorizontal Units,s,,Horizontal Units,s\n"
    "Sample Interval,2.5e-04,,Sample Interval,2.5e-04\nRecord Length,60,,Record Length,60\n"
    "Vertical Units,V,,Vertical Units,V\n\nTIME,CH1,,TIME,CH2\n" + body("{t},{a},,{t},{b}"),
    "Tektronix side by side": beside(TDS, "  {t:.12f},   {a:.5f},", "  {t:.12f},   {b:.5f},"),
    "Siglent": SIGLENT + "Horizontal Units,s,,\n\nSource,CH1,CH2\nSecond,Volt,Volt\n" + TAB,
    "Siglent values": SIGLENT + "Source,CH1,CH2\nSecond,Value,Value\n" + TAB,
    "Siglent, no names": "Sample Rate,4000.0\nVertical Scale,CH1: 0.05,CH2: 0.05\nSecond,Volt,Volt\n" + TAB,
    "Siglent side by side": beside(
        ["Record Length,60,", "Sample Interval,CH1:0.00025 CH2:0.00025,", "Vertical Unit,CH1:V CH2:V,"],
        "{t},{a},{b}",
        top=["Source,CH1,CH2", "Second,Volt,Volt"],
    ),
    "R&S": "in s,C1 in V,C2 in V\n" + TAB,
    "R&S HMO": "[s],CH1[V],CH2[V]\n" + TAB,
    "PicoScope": PICO,
    "PicoScope, continental": continental(PICO),
    "PicoScope text": PICO.replace(",", "\t"),
}

OPHIR = ";PC Software:StarLab Version 3.72\n! **** Warning ****\n;Time Resolution:1 microseconds\n\n"
ONE_CHANNEL = {
    "Keysight": ("x-axis,1\nsecond,Volt\n" + TA, "V"),
    "Keysight Infiniium": (INFINIIUM + TA, "V"),
    "Keysight Infiniium, values alone": (INFINIIUM + body("{a}"), "V"),
    "numbered channel": ("Time,1\n" + TA, None),
    "X and Y": ("X,Y\ns,V\n" + TA, "V"),
    "Rigol": ("X,CH1,Start,Increment,\nSequence,Volt,-5e-03,2.5e-04,\n" + body("{i},{a},"), "V"),
    "Rigol, values alone": ("CH1,Start,Increment,\nVolt,-5e-03,2.5e-04\n" + body("{a},"), "V"),
    "increment above": ("Start,-0.005\nIncrement,0.00025\nCH1\n" + body("{a}"), None),
    "Tektronix TDS": (beside(TDS, "  {t:.12f},   {a:.5f},"), "V"),
    "Tektronix DPO": (beside(DPO, "{t:.8e},{a}"), None),
    "Siglent": ("Record Length,Analog:60\nHorizontal Scale, 0.001\nSecond,Volt\n" + TA, "V"),
    "LeCroy": (
        "LECROYHDO6104,1234,Waveform\nSegments,1,SegmentSize,60\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,05-Mar-2024 10:00:00,0  \nTime,Ampl\n" + TA,
        None,
    ),
    "R&S": ("in s,C1 in V\n" + TA, "V"),
    "Ophir": (
        OPHIR + ";Channel A:Details\n;Units:W\n;Settings:Range:3W\n;Min:200.0mW\n;----------\n\n"
        ";First Pulse Arrived : 05/03/2024 at 10:00:00\n  Timestamp   \t  Channel A  \t\n"
        + body("   {s:.6f}\t  {a:.3e} \t"),
        "W",
    ),
    "Thorlabs monitor": (
        continental(
            "Device,PM100D\nWavelength,1550 nm\n\nSamples ,Date (MM/dd/yyyy) ,Time of day (hh:mm:ss) ,Power (W)\n"
            + body("{i},03/05/2024, 10:00:0{s:.5f},{a:.4E}")
        ),
        "W",
    ),
    "Thorlabs utility": (
        "PM100D  SN:P0000001  Firmware: 2.4.0 -- Sensor: S122C  SN:1\nWave 1550nm\tRange Auto\n"
        + body("03/05/2024 10:00:0{s:.5f} AM\t{a:.4E}\tW"),
        "W",
    ),
    "a unit beside a counter": ("Units: W\nSample rate: 4 kS/s\nIndex,Reading\n" + body("{i},{a}"), "W"),
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "export.csv"
        path.write_text(text, encoding="utf-8", newline="\r\n")
        return read_record(path, **options)

    return read


@pytest.mark.parametrize("maker", TWO_CHANNELS)
def test_two_channels_read_with_no_options(read, maker):
    record = read(TWO_CHANNELS[maker])
    np.testing.assert_array_equal(record.values, AB)
    assert (record.sample_rate, record.unit, record.warnings) == (RATE, "V", ())


@pytest.mark.parametrize("maker", ONE_CHANNEL)
def test_one_channel_reads_as_power(read, maker):
    text, unit = ONE_CHANNEL[maker]
    record = read(text, power=True)
    np.testing.assert_array_equal(record.values, AB[:, :1])
    assert (record.sample_rate, record.unit, record.warnings) == (RATE, unit, ())


@pytest.mark.parametrize("rate", [0.5, 2.5e9])
@pytest.mark.parametrize(
    ("top", "pattern"),
    [
        ("X,CH1,Start,Increment,\nSequence,Volt,0,{step}\n", "{i},{a},"),
        ("Horizontal Units,s\nSample Interval,{step}\nTIME,CH1\n", "{t},{a}"),
        ("LECROYHDO6104,1234,Waveform\nTime,Ampl\n", "{t},{a}"),
        (OPHIR + "Timestamp\tChannel A\n", "{s}\t{a}"),
    ],
)
def test_an_instruments_bare_times_are_seconds_at_any_rate(read, top, pattern, rate):
    record = read(top.format(step=1 / rate) + body(pattern, rate), power=True)
    assert (record.sample_rate, record.warnings) == (rate, ())


@pytest.mark.parametrize(
    "word",
    [
        "Over",
        "UNDER",
        "Over Range",
        "OVLD",
        "-OL",
        "∞",
        "-∞",
        "Infinity",
        "9.9E37",
        "-9.91e+37",
        "99.999E+30",
    ],
)
@pytest.mark.parametrize("rows", [[0, 1], [30, 31], [58, 59], list(range(5, 45))])
def test_a_reading_out_of_range_is_a_gap(read, word, rows):
    lines = [f"{i / 50:.3f}\t {word if i in rows else a} \t\n" for i, a in enumerate(AB[:, 0])]
    record = read(";Units:W\nTimestamp\tChannel A\t\n" + "".join(lines), power=True)
    np.testing.assert_array_equal(record.values[:, 0], np.where(np.isin(range(ROWS), rows), np.nan, AB[:, 0]))
    assert record.sample_rate == 50
    assert f"range in {len(rows)} row(s), first line {rows[0] + 3}" in record.warnings[-1]


def test_a_sentinel_in_decibels_is_no_deep_fade(read):
    record = read("t,P (dBm)\n0,-10\n0.01,-9.9E37\n0.02,Under\n0.03,-inf\n", power=True)
    np.testing.assert_allclose(record.values[:, 0], [0.1, np.nan, np.nan, 0])


def test_each_channel_keeps_its_own_unit(read):
    text = OPHIR + ";Channel A:Details\n;Units:W\n;Channel B:Details\n;Units:dBm\n"
    text += "Timestamp\tChannel A\tChannel B\n" + body("{s}\t{a}\t{b}")
    with pytest.raises(InputError, match="which column is the power"):
        read(text, power=True)
    np.testing.assert_allclose(
        read(text, power=True, columns=["Channel B"]).values[:, 0], 10 ** (AB[:, 1] / 10)
    )
    for top in ("Time,Channel A,Channel B\n(s),(V),(mV)\n", "Vertical Units,V,mV\nTIME,CH1,CH2\n"):
        np.testing.assert_allclose(read(top + body("{t},{a},{mb}")).values, AB)


def test_a_unit_in_the_next_cell(read):
    record = read("0.5\tmW\n250\tuW\nOver\t\n1.5\tmW\n", power=True, sample_rate=10)
    np.testing.assert_allclose(record.values[:, 0], [0.5, 0.25, np.nan, 1.5])
    np.testing.assert_allclose(read("10\tdBm\n0\tdBm\n", power=True, sample_rate=10).values[:, 0], [10, 1])
    with pytest.raises(InputError, match="line 2: the unit changes from dBm to 'W'"):
        read("10\tdBm\n0.1\tW\n", power=True, sample_rate=10)


def test_a_scopes_blank_first_rows_and_times_of_five_digits(read):
    rows = [f"{(i - 1800) / 7200:.4e},{i % 7 if i > 1 else ''},{i % 5 if i > 1 else ''}" for i in range(3600)]
    record = read("x-axis,1,2\nsecond,Volt,Volt\n" + "\n".join(rows))
    assert record.sample_rate == pytest.approx(7200, rel=1e-5)
    np.testing.assert_array_equal(record.values[:, 0], [np.nan, np.nan, *np.arange(2, 3600) % 7])


def test_a_skip_in_rigols_sequence_is_a_gap(read):
    lines = TWO_CHANNELS["Rigol sequence"].splitlines(keepends=True)
    assert np.flatnonzero(np.isnan(read("".join(lines[:12] + lines[13:])).values[:, 0])).tolist() == [10]


def test_channel_numbers_come_before_positions(read):
    text = TWO_CHANNELS["Keysight"]
    for columns in (["1", "2"], ["2", "3"], ["2", "3", "1"], [2, 3]):
        record = read(text, columns=columns)
        np.testing.assert_array_equal(record.values, AB)
        assert record.warnings == ()
    record = read("x-axis,1,2,3\nsecond,Volt,Volt,Volt\n" + body("{t},7,{a},{b}"), columns=["2", "3"])
    np.testing.assert_array_equal(record.values, AB)
    assert "taken as names, which are at the positions 3,4" in record.warnings[0]


IN_DOUBT = {
    "which columns are x and y": "x-axis,1,2,3\nsecond,Volt,Volt,Volt\n" + body("{t},{a},{b},{a}"),
    "could each be the clock": beside(TDS, "{t},{a},", "{s},{b},"),
    "not clear from the header": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,,\n" + body("{i},{a},{b},"),
    "4000 Hz, but .* 2000 Hz": "Sample Interval,CH1:0.00025 CH2:0.0005\nCH1,CH2\n" + body("{a},{b}"),
    "states no sample rate": "Increment,0.01\nx,y\n" + body("{a},{b}"),
    "unknown unit 'Hz'": "Horizontal Units,Hz\nX,CH1,CH2\n" + TAB,
    "runs backwards": "LECROYHDO6104,1234,Waveform\nSegments,2,SegmentSize,60\nTime,A,B\n" + TAB + TAB,
}


@pytest.mark.parametrize("message", IN_DOUBT)
def test_an_export_in_doubt_is_refused(read, message):
    with pytest.raises(InputError, match=message):
        read(IN_DOUBT[message])


@pytest.mark.parametrize(
    "text",
    [
        "t,x,y\nms,sec,sec\n" + body("{ms},{a},{b}"),
        "t,x,y,start,increment\n" + body("{t},{a},{b},0,1"),
        "X units: mm\nY units: mm\nt,x,y\n" + TAB,
    ],
)
def test_a_beams_own_columns_are_not_taken_for_an_instruments(read, text):
    record = read(text)
    np.testing.assert_array_equal(record.values, AB)
    assert (record.columns, record.sample_rate) == (("x", "y"), RATE)


@pytest.mark.parametrize(
    "line", ["Power unit: dBm", "Measurement Unit,dBm", "Y Unit: dBm", "CH1 units = dBm"]
)
def test_decibels_in_a_header_are_heeded(read, line):
    record = read(f"{line}\nTime (s),Power\n" + body("{s},{a}"), power=True)
    np.testing.assert_allclose(record.values[:, 0], 10 ** (AB[:, 0] / 10))


def test_decibels_in_a_header_that_is_not_understood_get_a_warning(read):
    table = "\nTime (s),Power\n" + body("{s},{a}")
    assert "taken as linear" in " ".join(read("Scale: log (dBm)" + table, power=True).warnings)
    assert not read("Attenuator: 10 dB" + table, power=True).warnings


@pytest.mark.parametrize("heading", ["101,102", "1,2", "1,2\nV,V"])
def test_numbered_channels_without_a_clock_are_no_sample(read, heading):
    np.testing.assert_allclose(read(f"# rate: 5 kHz\n{heading}\n" + body("{a},{b}")).values, AB)
