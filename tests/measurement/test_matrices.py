"""Files of coupling matrices, written by NumPy, SciPy, h5py and openpyxl, and tables as labs type them."""

import tracemalloc

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io

from fso_channel import InputError
from fso_channel.recordings.matrices import read_matrix_record

H = np.random.default_rng(0).normal(size=(7, 3, 2, 2)) @ [1, 1j]
LISTS = {"tx_modes": [0, 1], "rx_modes": [-1, 0, 1]}
TX, RX = [(0, 0), (0, 1)], [(0, -1), (0, 0), (0, 1)]
POWERS = [[0.9, 0.2], [0.05, 0.75]]


def npz(path, variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)


def mat(path, variables):
    scipy.io.savemat(path, variables, appendmat=False)


def packed_mat(path, variables):
    scipy.io.savemat(path, variables, appendmat=False, do_compression=True)


def struct_mat(path, variables):
    packed_mat(path, {"run": variables})


def h5(path, variables):
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            file.create_dataset(name, data=value, compression="gzip" if np.ndim(value) else None)


def mat73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            data = np.atleast_2d(value).T
            if np.iscomplexobj(data):
                data = np.rec.fromarrays([data.real, data.imag], names="real,imag")
            file.create_dataset(name, data=data).attrs["MATLAB_class"] = np.bytes_("double")


@pytest.fixture
def read(tmp_path):
    def read(content, write=npz, encoding="utf-8", **options):
        path = tmp_path / "measured.dat"  # the extension says nothing
        if isinstance(content, str):
            path.write_text(content, encoding=encoding)
        else:
            write(path, content)
        return read_matrix_record(path, **options)

    return read


def warns(record, words):
    return any(words in warning for warning in record.warnings)


every_format = pytest.mark.parametrize("write", [npz, mat, packed_mat, struct_mat, h5, mat73])


@every_format
def test_a_series_comes_with_the_files_modes_and_rate(read, write):
    variables = {"H": H, "fs": 250.0, "tx_modes": [[0, 1], [2, -1]], "rx_modes": [1, 0, -1], "gain": 3.0}
    record = read(variables, write, rx_modes=[-1, 1])
    np.testing.assert_array_equal(record.values, H)
    assert (record.tx_modes, record.rx_modes) == ([(0, 1), (2, -1)], RX[::-1])
    assert (record.sample_rate, record.warnings) == (250, [])
    with pytest.raises(InputError, match=r"measured.dat: rx_modes asks for \[5\], which the file lacks"):
        read(variables, write, rx_modes=[0, 5])


@every_format
@pytest.mark.parametrize("parts", [("H_real", "H_imag"), ("re", "im"), ("Hr", "Hi")])
def test_separate_parts_are_joined(read, write, parts):
    for variable in (None, parts[0]):
        record = read(dict(zip(parts, (H.real, H.imag), strict=True)), write, variable=variable, **LISTS)
        np.testing.assert_array_equal(record.values, H)


@every_format
def test_one_matrix_and_one_mode(read, write):
    np.testing.assert_array_equal(read({"H": H[0]}, write, **LISTS).values, H[:1])
    record = read({"h": H[:, 0, 0], "t_ms": 4.0 * np.arange(7)}, write)
    np.testing.assert_array_equal(record.values, H[:, :1, :1])
    assert (record.tx_modes, record.rx_modes, record.sample_rate) == ([(0, 0)], [(0, 0)], 250)


def test_npy_in_fortran_order_and_hdf5_attributes(tmp_path):
    np.save(tmp_path / "h.npy", np.asfortranarray(H.astype(">c8")))
    values = read_matrix_record(tmp_path / "h.npy", **LISTS).values
    assert values.dtype == np.complex128
    np.testing.assert_array_equal(values, H.astype("c8"))
    with h5py.File(tmp_path / "h.h5", "w") as file:
        for name, rate in (("a", 100), ("b", 200)):
            file[f"{name}/H"] = H * rate
            file[f"{name}/H"].attrs.update({"sample_rate": rate, "tx_modes": ["l=0", "LG(0,1)"]})
            file[name].attrs["rx_modes"] = [-1, 0, 1]
    record = read_matrix_record(tmp_path / "h.h5", variable="b/H")
    np.testing.assert_array_equal(record.values, 200 * H)
    assert (record.sample_rate, record.tx_modes, record.rx_modes) == (200, TX, RX)


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        ({"H": H.transpose(1, 2, 0)}, LISTS, r"\[rx, tx, time\].*transpose\(2, 0, 1\).*\[3 1 2\]"),
        ({"H": H.transpose(0, 2, 1)}, LISTS, r"\[time, tx, rx\].*transpose\(0, 2, 1\)"),
        ({"H": H[0].T}, LISTS, r"like \[tx, rx\]"),
        ({"H": H, "wavelength": 1550, "power": np.ones(7)}, {}, "Give tx_modes and rx_modes"),
        ({"H": H, "G": H}, LISTS, "several arrays.*`variable`"),
        ({"H": H.transpose(1, 2, 0), "mean": H.mean(0)}, LISTS, "several arrays"),
        ({"H": H}, LISTS | {"variable": "G"}, "named 'G'. It has: H"),
        ({"H": H}, LISTS | {"values": "power"}, "is complex"),
        ({"H": np.where(H[4, 2, 1] == H, np.nan, H)}, LISTS, r"\[4, 2, 1\]"),
        ({"H": H, "t": np.array([0, 1, 2, 4, 5, 6, 7]) / 100}, LISTS, "evenly, least so at index 3"),
        ({"H": H, "t": np.arange(9) / 100}, LISTS, "has 9 values"),
        ({"H": H, "fs": 100, "dt": 0.02}, LISTS, "Settle it"),
        ({"H": np.array([{}])}, LISTS, "pickled"),
    ],
)
def test_refused_arrays(read, variables, options, message):
    with pytest.raises(InputError, match=message):
        read(variables, **options)


@pytest.mark.parametrize(
    ("variables", "options", "words"),
    [
        ({"H": H, "dt": 0.01}, {"sample_rate": 50}, "Used 50 Hz from sample_rate, but 'dt' = 0.01 gives 100"),
        ({"H": H, "t": np.arange(7)}, {}, "Could not read a rate"),
        ({"H": H, "image": np.ones((9, 9))}, {}, "Took 'H'"),
        ({"H": abs(H)}, {}, 'values = "power"'),
        ({"H": 30 * abs(H)}, {"values": "power"}, "percent"),
        ({"H": abs(H)}, {"values": "power_db"}, "losses"),
        ({"I": H.real, "Q": H.imag}, {"variable": "I"}, "read alone, without 'Q'"),
        ({"H": H, "tx_modes": np.array([1, 0], object)}, {}, "Could not read the modes"),
    ],
)
def test_doubts_are_warned_of(read, variables, options, words):
    record = read(variables, **LISTS, **options)
    assert warns(record, words)
    assert record.sample_rate == options.get("sample_rate")


@pytest.mark.parametrize("write", [npz, packed_mat, h5])
def test_too_many_entries_are_refused_before_they_are_loaded(tmp_path, write):
    write(tmp_path / "large", {"H": np.zeros((1_250_001, 2, 2), "f4")})
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="5,000,004 entries"):
            read_matrix_record(tmp_path / "large", tx_modes=[0, 1])
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "0.9,0.2\n0.05,0.75",
        "Crosstalk behind a 10 dB pad\n# by day\n0,9;0,2\n\n0,05;0,75\n",
        "Wavelength,1550\n,-1,1\n-1,0.9,0.2\n1,0.05,0.75",
        "-1,1\n0.9,0.2\n0.05,0.75",
        "-1,0.9,0.2\n1,0.05,0.75",
        "-1 1\n-1 0.9 0.2\n1 0.05 0.75",
        "0,-1,1\n-1,0.9,0.2\n1,0.05,0.75",
        "# -1,1\n0.9,0.2\n0.05,0.75",
        "\tℓ = −1\tℓ = +1\nOAM-1\t0.9\t0.2\nOAM+1\t0.05\t0.75",
        "LG(0,-1),LG(0,1)\n0.9,0.2\n0.05,0.75",
        "l = -1  l = 1\n90 %  20 %\n5 %  75 %",
        "Crosstalk (%)\n90,20\n5,75",
        "sent\\received,-1,1\n-1,0.9,0.05\n1,0.2,0.75",
        "Power in linear units,-1,1\n-1,0.9,0.2\n1,0.05,0.75",
        "source/destination,-1,1\n-1,0.9,0.05\n1,0.2,0.75",
        "in\\out,-1,1\n-1,0.9,0.05\n1,0.2,0.75",
        "input,-1,1\n-1,0.9,0.05\n1,0.2,0.75",
        "sent →,-1,1\n-1,0.9,0.2\n1,0.05,0.75",
        "Rows: sent, columns: received\n0.9,0.05\n0.2,0.75",
        "Sent (columns), received (rows)\n0.9,0.2\n0.05,0.75",
        ",Received mode,\n,-1,1\n-1,0.9,0.05\n1,0.2,0.75",
        ",Rx -1,Rx 1\nTx -1,0.9,0.05\nTx 1,0.2,0.75",
        "−0.457575 dB,-6.9897 dB\n-13.0103 dB,-1.249387 dB",
        "Crosstalk in dB\n-0.457575,-6.9897\n-13.0103,-1.249387",
    ],
)
def test_tables(read, text, encoding):
    record = read(text, encoding=encoding, tx_modes=[-1, 1], values="power")
    np.testing.assert_allclose(record.values, [POWERS], rtol=1e-6)
    assert record.tx_modes == record.rx_modes == [(0, -1), (0, 1)]
    assert warns(record, "transposed") == ("0.9,0.05" in text)


def test_labels_keep_the_files_order_and_follow_a_transposition(read):
    record = read("Tx/Rx,1,0,-1\n1,.1,.2,.3\n0,.4,.5,.6", values="power", **LISTS)
    assert (record.tx_modes, record.rx_modes) == (TX[::-1], RX[::-1])
    assert record.values.tolist() == [[[0.1, 0.4], [0.2, 0.5], [0.3, 0.6]]]


def test_whole_numbers_and_complex_cells(read):
    identity = read("1,0\n0,1", tx_modes=[0, 1])
    assert (identity.values.tolist(), identity.warnings) == ([[[1, 0], [0, 1]]], [])
    decibels = read("0,-20\n-10,0", tx_modes=[0, 1], values="power_db")
    np.testing.assert_allclose(decibels.values, [[[1, 0.01], [0.1, 1]]])
    for text in ("1+2j,-3i\n(1e-1-2e+0j),4", "1 + 2i  -3i\n0.1 - 2i  4"):
        assert read(text, tx_modes=[0, 1]).values.tolist() == [[[1 + 2j, -3j], [0.1 - 2j, 4]]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-0.5,-20\n-21,-0.4", 'values = "power_db"'),
        (",0,1\n0,0.9,\n1,0.1,0.8", "line 2, column 3: the cell is empty"),
        ("0.9,0.1\n0.1,—", "line 2, column 2"),
        ("-,0.1\n0.1,-", "line 1, column 1"),
        ("0.9,nan\n0.1,0.8", "line 1, column 2"),
        ("90%,0.1\n10%,80%", "line 1, column 2: '0.1' is not in %"),
        ("0,9;0.1\n0,1;0,8", "one decimal mark"),
        (",0,0\n0,.9,.1\n1,.1,.9", "repeats the mode"),
        ("rows: sent\nrx/tx,0,1\n0,.9,.1\n1,.1,.9", "disagree"),
        ("Power (dBm)\n-3,-20\n-20,-3", "no ratio"),
        (",(1),0\n(1),.9,.1\n0,.1,.9", "line 2, column 1"),
        ("Loss (dB)\n1,20\n21,2", "Change their sign"),
        ("0.9,10²\n0.1,0.8", "line 1, column 2"),
    ],
)
def test_refused_tables(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, tx_modes=[0, 1], values="power")


def test_labels_are_not_entries_even_where_the_lists_would_fit(read):
    assert warns(read("0,1\n0.9,0.1", tx_modes=[0, 1], values="power"), "taken as entries")
    with pytest.raises(InputError, match="modes or entries"):
        read("0,1,2\n1,.9,.1\n2,.1,.9", tx_modes=[0, 1, 2], values="power")


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in ([], [None, "rx\\tx", 0, 1], [None, 0, *POWERS[0]], [None, 1, *POWERS[1]]):
        book.active.append(row)
    book.create_sheet("notes").append(["Measured at night"])
    book.save(tmp_path / "table.xlsx")
    record = read_matrix_record(tmp_path / "table.xlsx", values="power")
    assert (record.values.tolist(), record.tx_modes, record.warnings) == ([POWERS], TX, [])


@pytest.mark.parametrize("title", ["# modes: 1 0", "left,right"])
def test_modes_that_were_not_read_are_warned_of(read, title):
    assert warns(read(f"{title}\n0.9,0.2\n0.05,0.75", tx_modes=[0, 1], values="power"), "title")
