"""Workbooks, arrays and LabVIEW files, their limits, and files that are damaged."""

import datetime
import io
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from fso_channel.recordings.tables import limits, read_record
from fso_channel.support.checks import InputError

XY = np.random.default_rng(4).normal(size=(20, 2)).round(3) + 2
X, Y = XY.T
T = np.arange(20) / 250


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def npz(**arrays):
    np.savez_compressed(file := io.BytesIO(), **arrays)
    return file.getvalue()


def mat(variables, **options):
    scipy.io.savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


def h5(datasets, attributes=None, **options):
    with h5py.File(file := io.BytesIO(), "w", **options) as root:
        for name, data in datasets.items():
            root[name] = data
        for name, values in (attributes or {}).items():
            root[name].attrs.update(values)
    return file.getvalue()


def xlsx(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(file := io.BytesIO())
    return file.getvalue()


def lvm(*segments, step="0.004", times=False):
    """Each segment is its X0, the seconds of its Time, and its rows."""
    text = "LabVIEW Measurement\t\nSeparator\tTab\nTime\t09:00:00\n***End_of_Header***\t\n"
    for x0, second, rows in segments:
        text += f"\t\nChannels\t2\nDate\t2024/03/05\t2024/03/05\nTime\t10:00:{second}\t10:00:{second}\n"
        text += f"Y_Unit_Label\tVolts\tVolts\nX0\t{x0}\t{x0}\nDelta_X\t{step}\t{step}\n***End_of_Header***\n"
        text += "X_Value\tDev1/ai0\tDev1/ai1\tComment\n"
        text += "".join(f"{x0 + i / 250 if times else ''}\t{x}\t{y}\n" for i, (x, y) in enumerate(rows))
    return text.encode()


def mat73():
    numbers = {name: {"MATLAB_class": np.bytes_("double")} for name in ("xy", "fs")}
    label = {"label": {"MATLAB_class": np.bytes_("char")}}
    raw = h5(
        {"xy": XY.T, "fs": [[250.0]], "label": np.full((20, 1), 97, "u2")},
        numbers | label,
        userblock_size=512,
    )
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + raw[128:]


NOON = datetime.datetime(2024, 3, 5, 12)
STAMPS = [NOON + datetime.timedelta(seconds=t) for t in T]
FILES = {
    "fields.npy": npy(np.rec.fromarrays([Y, X, T * 1e3], names="y,x,t_ms")),
    "named.npz": npz(y=Y, x=X, fs=250, image=np.zeros((3, 4, 5)), extra=np.array([{}])),
    "matrix.npz": npz(centroids=XY.T, intensity=X, t=np.array(STAMPS, "datetime64[ms]")),
    "level4.mat": mat({"x": X, "y": Y, "Fs": 250.0}, format="4"),
    "level5.mat": mat(
        {"data": XY, "sample_rate": np.uint8(250), "who": "me", "cells": np.array([1, "a"], object)}
    ),
    "struct.mat": mat({"run": {"x": X, "y": Y, "info": {"rate": "0.25 kHz"}}}, do_compression=True),
    "level73.mat": mat73(),
    "attribute.h5": h5({"run/xy": XY}, {"run": {"sample_rate": 250}}),
    "units.h5": h5({"a/x": X, "a/y": Y, "a/time": T * 1e6}, {"a/time": {"units": "us"}}),
    "labels.h5": h5({"d": np.c_[T, Y, X]}, {"d": {"columns": ["t", "y", "x"]}}),
    "stamps.xlsx": xlsx(
        Data=[["Run 7"], [], [None, "when", "x", "y"], *zip([None] * 20, STAMPS, X, Y, strict=True)]
    ),
    "settings.xlsx": xlsx(Info=[["gain", 2], ["Sample rate (Hz)", 250]], Data=[["x", "y"], *XY]),
    "one.lvm": lvm((0, "00", XY)),
    "segments.lvm": lvm((0, "00", XY[:10]), (0, "00.04", XY[10:])),
    "times.lvm": lvm((0, "00", XY[:10]), (0.04, "00.04", XY[10:]), times=True),
    "workbook.csv": xlsx(Data=[["t", "x", "y"], *np.c_[T, XY]]),
    "text.xlsx": b"t;x;y\n" + "".join(f"{t};{x};{y}\n" for t, x, y in zip(T, X, Y, strict=True)).encode(),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def read(name, content, **options):
        (folder / name).write_bytes(content)
        return read_record(folder / name, **options)

    return read


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_record(read, name):
    record = read(name, FILES[name])
    np.testing.assert_allclose(record.values, XY, rtol=1e-14)
    assert (record.sample_rate, record.warnings) == (250, ())


@pytest.mark.parametrize("array", [XY, XY.T, np.asfortranarray(XY), XY.astype(">f8")])
def test_arrays_either_way_round(read, array):
    record = read("a.npy", npy(array), sample_rate=10)
    np.testing.assert_array_equal(record.values, XY)
    assert record.columns == ("1", "2")


@pytest.mark.parametrize("times", [False, True])
@pytest.mark.parametrize(("x0", "second"), [(0.06, "00"), (0, "00.06")])
def test_pause_between_labview_segments(read, x0, second, times):
    record = read("a.lvm", lvm((0, "00", XY[:10]), (x0, second, XY[10:]), times=times))
    np.testing.assert_array_equal(record.values, np.insert(XY, [10] * 5, np.nan, axis=0))
    assert record.unit == "V"


def test_labview_segments_with_no_times_are_not_joined_in_silence(read):
    assert "end to end" in read("a.lvm", lvm((0, "00", XY[:10]), (0, "00", XY[10:]))).warnings[0]


def test_measured_labview_file(measured):
    path = measured / "labview_decimal_comma.lvm"
    record = read_record(path)
    expected = np.loadtxt(path.read_text().replace(",", ".").splitlines()[-10:])
    np.testing.assert_array_equal(record.values, expected)
    assert (record.sample_rate, record.columns) == (25_600, ("Excitation (Trigger)", "Response (Trigger)"))
    assert "Newtons" in record.warnings[0]


def test_empty_sheet_row_is_a_gap(read):
    record = read("a.xlsx", xlsx(Data=[["x", "y"], [1, 2], [], [3, 1]]), sample_rate=10)
    np.testing.assert_array_equal(record.values, [[1, 2], [np.nan, np.nan], [3, 1]])


def damaged_tag():
    raw = bytearray(mat({"x": X}))
    raw[176] = 99
    return bytes(raw)


def damaged_heap():
    raw = bytearray(FILES["units.h5"])
    raw[raw.index(b"GCOL") + 24] = 200
    return bytes(raw)


REFUSED = [
    ("a.h5", damaged_heap(), "heap of strings"),
    ("a.npy", npy(np.array([{}, {}])), "pickled"),
    ("a.npy", npy(XY + 1j), "complex128"),
    ("a.npy", npy(XY)[:-9], "not a readable NumPy file"),
    ("a.npy", npy(XY).replace(b"(20, 2), }" + b" " * 9, b"(20000000000, 2), }"), "past the limit"),
    ("a.npz", npz(x=X, y=Y[:-1]), "'x' has 20 values, but 'y' has 19"),
    ("a.npz", npz(x=X, y=Y, t=T[:-1]), "19 values for 20 samples"),
    ("a.mat", damaged_tag(), "not a readable MATLAB file"),
    ("a.h5", h5({"x": h5py.ExternalLink("other.h5", "x")}), "another file"),
    ("a.h5", h5({"a/x": X, "a/y": Y, "b/x": X, "b/y": Y}), "several pairs"),
    ("a.h5", h5({"xy": XY}, {"xy": {"units": ["px", "mm"]}}), "cannot be converted"),
    ("a.xlsx", xlsx(A=[["x", "y"], *XY], B=[["x", "y"], *XY]), "sheets 'A', 'B'"),
    ("a.xlsx", xlsx(A=[["x", "y"], *XY, [1, "oops"]]), "sheet 'A': row 22, column 'y': 'oops'"),
    ("a.lvm", lvm((0, "00", XY), step="1.000000"), "default of 1.*--sample-rate"),
]


@pytest.mark.parametrize(("name", "content", "message"), REFUSED, ids=[case[2] for case in REFUSED])
def test_refusals(read, name, content, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(name, content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": (9, 2), "external": [("other.bin", 0, 144)]}, "stored in other files"),
        ({"shape": (10**10, 2), "chunks": (100, 2), "compression": "gzip"}, "past the limit"),
        ({"shape": (2, 2), "maxshape": (None, 2), "chunks": (10**8, 2)}, "past the limit"),
        ({"shape": (500, 2), "chunks": (100, 2)}, "never written"),
    ],
)
def test_hdf5_storage_is_checked_before_loading(tmp_path, options, message):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("xy", dtype="f8", **options)
    with pytest.raises(InputError, match=message):
        read_record(tmp_path / "a.h5")


def test_virtual_dataset_is_refused(tmp_path):
    layout = h5py.VirtualLayout((9, 2), "f8")
    layout[:] = h5py.VirtualSource("other.h5", "xy", (9, 2))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_virtual_dataset("xy", layout)
    with pytest.raises(InputError, match="stored in other files"):
        read_record(tmp_path / "a.h5")


@pytest.mark.parametrize("name", ["named.npz", "struct.mat", "stamps.xlsx", "attribute.h5"])
def test_unpacked_size_limit(read, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="unpacked, it is past the limit"):
        read(name, FILES[name])


@pytest.mark.parametrize("name", FILES)
def test_row_limit(read, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_ROWS", 19)
    with pytest.raises(InputError, match="past the limit"):
        read(name, FILES[name])


def test_file_size_limit(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="past the limit of 256 MiB"):
        read_record(tmp_path / "a.csv")


def test_other_archives_are_named(read):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "1,2")
    with pytest.raises(InputError, match="Unpack it"):
        read("a.zip", file.getvalue())


def is_record_or_refusal(read, name, content, **options):
    try:
        record = read(name, content, **options)
    except InputError as error:
        return name in str(error)
    whole_rows = (np.isfinite(record.values).all(axis=1) | np.isnan(record.values).all(axis=1)).all()
    return whole_rows and 0 < record.sample_rate < np.inf


OPTIONS = st.fixed_dictionaries({"power": st.booleans(), "sample_rate": st.sampled_from([None, 250])})
EXTENSIONS = st.sampled_from(["csv", "tsv", "txt", "xlsx", "npy", "npz", "mat", "h5", "lvm"])
PIECES = st.sampled_from(
    [*'\n\n\n,,;\t "#-.0112', "x", "y", "t", "frame", "power", "(ms)", "nan", "1e308", "0.5", "fs=", "1,000",
     "10:00:01", "2024-01-02", "\nt,x,y\n", "\n0.1,1,2", "\n1,2"]
)  # fmt: skip


@given(EXTENSIONS, st.binary(max_size=200), OPTIONS)
def test_any_bytes(read, extension, content, options):
    assert is_record_or_refusal(read, f"a.{extension}", content, **options)


@settings(max_examples=300)
@given(st.lists(PIECES, max_size=40), OPTIONS)
def test_any_text(read, pieces, options):
    assert is_record_or_refusal(read, "a.csv", "".join(pieces).encode(), **options)


@settings(max_examples=300)
@given(st.sampled_from(list(FILES)), st.integers(0, 2**32), OPTIONS)
def test_any_damage(read, name, seed, options):
    generator = np.random.default_rng(seed)
    content = np.frombuffer(FILES[name], np.uint8).copy()
    content[generator.integers(len(content), size=2)] = generator.integers(256, size=2)
    end = generator.integers(len(content)) if seed % 5 == 0 else None
    assert is_record_or_refusal(read, name, content[:end].tobytes(), **options)


@settings(max_examples=200)
@given(st.lists(st.floats(0, 1e20) | st.sampled_from([0.0, 1.0, 1.0, 2.0, 1.4]), min_size=1, max_size=40))
def test_any_clock_keeps_every_row_in_order(read, steps):
    times = np.cumsum(steps)
    x = np.arange(len(times)) % 7
    try:
        record = read("a.npz", npz(t_ms=times, x=x, y=-x))
    except InputError:
        return
    np.testing.assert_array_equal(record.values[np.isfinite(record.values[:, 0]), 0], x)
