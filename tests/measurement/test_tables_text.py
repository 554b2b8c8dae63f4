"""Text tables, as people save them."""

import numpy as np
import pytest

from fso_channel.recordings.tables import read_record
from fso_channel.support.checks import InputError

XY = (np.random.default_rng(1).normal(size=(12, 2)) + np.array([312, -4])).round(4)


def body(pattern="{t:.3f},{x},{y}"):
    return "".join(pattern.format(i=i, t=i / 500, ms=2 * i, x=x, y=y) + "\n" for i, (x, y) in enumerate(XY))


CLEAN = "time,x,y\n" + body()
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "beam.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_record(path, **options)

    return read


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows": ("Messung März\nt (s),x (µm),y (µm)\n" + body()).replace("\n", "\r\n").encode("cp1252"),
    "double-spaced": CLEAN.replace("\n", "\r\r\n"),
    "semicolons": SEMICOLONS,
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "spaces and decimal commas": SEMICOLONS.replace(";", "  "),
    "quoted decimal commas": "time,x,y\n" + body('"{t:.3f}";"{x}";"{y}"').replace(".", ",").replace(";", ","),
    "comma and space": CLEAN.replace(",", ", "),
    "titles": "sep=,\nRun 7, roof link\n2024-03-05\nExposure,5\n\n# gain 2\n" + CLEAN,
    "units row": "t,x,y\nms,px,px\n" + body("{ms},{x},{y}"),
    "unknown units row": "t,y,x\n,counts,counts\n" + body("{t:.3f},{y},{x}"),
    "spaced units": "Time (ms)  X (mm)  Y (mm)\n------ --- ---\n" + body("  {ms}   {x}   {y}"),
    "full-width brackets": "t（ms）,x,y\n" + body("{ms},{x},{y}"),
    "unit inside the name": "time_ms_since_start,x,y\n" + body("{ms},{x},{y}"),
    "heading in a comment": "# a run\n# t_ms x y\n" + body("{ms} {x} {y}"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "empty rows": CLEAN.replace("\n0.004", "\n\n,,\n0.004") + ",,\n\n",
    "footer": CLEAN + "\nMean,312.1,-4.2\nEnd of data\n",
    "total under a text column": "file,t,x,y\n" + body("a{i}.png,{t},{x},{y}") + "Total,1,3744,-48\n",
    "repeated heading": CLEAN.replace("\n0.010", "\ntime,x,y\n0.010"),
    "note over two lines": "t,x,y,note\n" + body('{t},{x},{y},"fog,\nthen ""sun"""'),
    "typographic minus": CLEAN.replace("-", "−"),
    "other columns": "sigma_x,sigma_y,PosY,PosX,Exposure time,t\n" + body("1.5,2.5,{y},{x},3,{t}"),
    "iso stamps": "when,x,y\n" + body("2024-03-05T10:00:00.{ms:03}+01:00,{x},{y}"),
    "date and time apart": "time x y\n" + body("05.03.2024 10:00:00,{ms:03} {x} {y}"),
    "epoch seconds": "timestamp,x,y\n" + body("1709632800.{ms:03},{x},{y}"),
    "epoch milliseconds": "timestamp,x,y\n" + body("1709632800{ms:03},{x},{y}"),
    "data frame numbers": "# fps = 500\n0,1\n" + body("{x},{y}"),
    "rate in a row": "Sample rate,500\n" + body("{x},{y}"),
}


@pytest.mark.parametrize("form", SAVED)
def test_reads_like_the_clean_file(read, form):
    record = read(SAVED[form])
    np.testing.assert_array_equal(record.values, XY)
    assert record.sample_rate == pytest.approx(500, rel=1e-5)
    assert record.warnings == ()


REFUSED = {
    r"line 4, column 'x': 'oops'": CLEAN.replace(str(XY[2, 0]), "oops"),
    r"line 2, column 'y': '1_0'": CLEAN.replace(str(XY[0, 1]), "1_0"),
    r"line 13, column 'y': 'ERR'": CLEAN.replace(str(XY[-1, 1]), "ERR"),
    r"line 4, column 'x': '1.5' does not use": SEMICOLONS.replace(str(XY[2, 0]).replace(".", ","), "1.5"),
    r"line 3, column 'x': '1,234' may be 1.234 or 1234": "x\ty\n987\t1\n1,234\t2\n990\t1\n",
    r"3 names, but the rows below have 6": CLEAN.replace(".", ","),
    r"line 4, .* has 4 cell": CLEAN.replace("0.004,", "0.004,7,"),
    r"line 3, .* has 2 cell": "t x y\n0 1 2\n0.1 5\n0.2 1 2\n0.3 4 4\n",
    r"several pairs.*--columns / `columns`.*1 'x1', 2 'y1', 3 'x2'": "x1,y1,x2,y2\n"
    + body("{x},{y},{y},{x}"),
    r"column 1 rises like a clock": body("{t},{x}"),
    r"1 \(unnamed\), 2 \(unnamed\), 3 \(unnamed\)": body(),
    r"no sample rate.*--sample-rate / `sample_rate`": "frame,x,y\n" + body("{i},{x},{y}"),
    r"in px and 'y' in mm": "t,x (px),y (mm)\n" + body(),
    r"'y' holds no numbers": "t,x,y,dx,dy\n" + body("{t},{x},,{x},{y}"),
    r"it is empty": "",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusal_names_the_file_and_cause(read, message):
    with pytest.raises(InputError, match=r"beam\.csv: .*" + message):
        read(REFUSED[message])


@pytest.mark.parametrize(
    ("line", "hertz"),
    [
        ("# sample rate: 1 kHz", 1000),
        ("fps = 300", 300),
        ("% gain=2 fps=300 exposure=5", 300),
        ("# Sampling frequency [kHz]: 2,5", 2500),
        ("# sample_rate_hz = 1e3", 1000),
        ("# FrameRate: 29.97", 29.97),
        ("# camera at 300 fps, 512 by 512", 300),
        ("# recorded at 250 fps", 250),
        ("// dt = 4 ms", 250),
        ("# Sample interval (µs): 40", 25_000),
        ("# fs: 10 000 Hz", 10_000),
    ],
)
def test_rate_in_a_header(read, line, hertz):
    assert read(f"{line}\nx,y\n" + body("{x},{y}")).sample_rate == hertz


@pytest.mark.parametrize(
    "line",
    [
        "# sample rate: 1,000 Hz",
        "# dt = 2",
        "# dt = 1/300 s",
        "# baud rate: 9600",
        "# fps = 0",
        "# pulses of 100 fs, 80 MHz",
        "# Rep. rate: 80 MHz",
        "# max frame rate: 5000",
        "# sample rate: 3 per minute",
        "# fps = 300\n# sample rate = 1 kHz",
    ],
)
def test_doubtful_header_asks_for_the_rate(read, line):
    text = f"{line}\nx,y\n" + body("{x},{y}")
    with pytest.raises(InputError, match="--sample-rate"):
        read(text)
    assert read(text, sample_rate=50).sample_rate == 50


@pytest.mark.parametrize("columns", [["b", "c", "a"], [2, 3, 1], ["2", "C", "a (ms)"]])
def test_columns_by_name_or_position(read, columns):
    record = read("a (ms),b,c,d\n" + body("{ms},{x},{y},1"), columns=columns)
    np.testing.assert_array_equal(record.values, XY)
    assert (record.columns, record.time_column, record.sample_rate) == (("b", "c"), "a", 500)


@pytest.mark.parametrize("columns", [["x"], [0, 1], ["x", 2], ["x", "z"], [1.0, 2], [2, 4], 3])
def test_bad_columns(read, columns):
    with pytest.raises(InputError, match="--columns / `columns`"):
        read(CLEAN, columns=columns)


def test_axes_come_in_one_unit_or_with_a_warning(read):
    record = read("t,x_mm,y_um\n" + body())
    np.testing.assert_allclose(record.values, XY * [1, 1e-3])
    assert record.unit == "mm"
    assert "both are now in mm" in record.warnings[0]
    record = read("t,x (mm),y\n" + body())
    assert record.unit is None
    assert "no stated unit" in record.warnings[0]


@pytest.mark.parametrize(
    ("name", "unit"), [("P (dBm)", "mW"), ("rx_dBm_1", "mW"), ("Power Dbm", "mW"), ("power [dB]", None)]
)
def test_decibels_become_linear(read, name, unit):
    record = read(f"t,{name}\n0,-10\n0.01,0\n0.02,20\n", power=True)
    np.testing.assert_allclose(record.values, [[0.1], [1], [100]])
    assert record.unit == unit
    assert any("Converted" in note for note in record.notes)


def test_single_column_of_power(read):
    record = read("power_mW\n1,5\n\n2,25\n0,5\n", power=True, sample_rate=10)
    np.testing.assert_array_equal(record.values[:, 0], [1.5, np.nan, 2.25, 0.5])
    assert record.unit == "mW"
    with pytest.raises(InputError, match="decibels"):
        read("power\n-31.5\n-30.5\n", power=True, sample_rate=10)
    with pytest.raises(InputError, match=r"line 2, column 'power': 'about 1\.5'"):
        read("power\nabout 1.5\n2.5\n3.5\n", power=True, sample_rate=10)


def test_grouped_thousands(read):
    record = read("x;y\n1.234,5;2,5\n987,5;1 000,25\n", sample_rate=10)
    np.testing.assert_array_equal(record.values, [[1234.5, 2.5], [987.5, 1000.25]])


@pytest.mark.parametrize("row", ["NaN,1", ",1", ",", "#N/A,1", "1,inf"])
def test_blank_cells_are_gaps(read, row):
    record = read(f"x,y\n1,2\n{row}\n3,1\n2,2\n", sample_rate=10)
    np.testing.assert_array_equal(record.values, [[1, 2], [np.nan, np.nan], [3, 1], [2, 2]])
    assert "1 of 4 samples" in record.warnings[0]


def test_what_may_hide_a_gap_is_reported(read):
    assert "line 3" in read("x,y\n1,2\n\n3,1\n2,2\n", sample_rate=10).warnings[0]
    assert "no times" in read("time,x,y\n" + body("10h00.{ms},{x},{y}"), sample_rate=10).warnings[0]
    assert "-9999" in read("x,y\n1,2\n-9999,1\n2,2\n", sample_rate=10).warnings[0]
    assert "rises like a clock" in read(body(), columns=[2, 3], sample_rate=10).warnings[0]


def test_keck(measured):
    path = measured / "keck_tip_tilt.csv"
    record = read_record(path, sample_rate=1000)
    np.testing.assert_array_equal(record.values, np.loadtxt(path))
    assert (record.columns, record.warnings) == (("1", "2"), ())


def test_laser_centroids_with_a_frame_taken_out(measured, read):
    path = measured / "laser_centroids.csv"
    expected = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(2, 3))
    expected[100] = np.nan
    lines = path.read_text().splitlines()
    record = read("\n".join(lines[:101] + lines[102:]), sample_rate=1000)
    np.testing.assert_array_equal(record.values, expected)
    assert record.columns == ("centroid_x", "centroid_y")
