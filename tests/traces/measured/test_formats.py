"""Binary formats and Python data: the same gains from each, and nothing run or fetched on the way."""

import gzip
import io
import json
import pickle
import struct
import sys
import zipfile
from datetime import datetime
from decimal import Decimal

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

from coopmac.common import storage
from coopmac.traces import InputError
from coopmac.traces.measured import describe_file, limits, read_trace

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*packets were dropped"
)  # of these few rows, one is a large share

LINKS = ("h10", "h20", "h12", "h21")
MATRIX = np.random.default_rng(1).exponential(size=(30, 4))
COLUMNS = dict(zip(LINKS, MATRIX.T, strict=True))
AMPLITUDES = np.array([1j, 3 + 4j, -2])
SAME = {"h20": "h10", "h12": "h10", "h21": "h10"}


def matrix(trace):
    return np.column_stack(trace.gains)


def named(form):
    return {link: form.format(link=link, number=number) for number, link in enumerate(LINKS)}


def save_v73(path, variables):
    """HDF5 as MATLAB writes it: a text header, reversed axes, and complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            stored = np.atleast_2d(values).T
            if np.iscomplexobj(stored):
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            file[name] = stored
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        worksheet = book.create_sheet(title)
        for row in rows:
            worksheet.append(row)
    book.save(path)


WRITERS = {
    "a.parquet": lambda path: pd.DataFrame(COLUMNS).to_parquet(path),
    "a.csv.gz": lambda path: pd.DataFrame(COLUMNS).to_csv(path),
    "a.csv.zip": lambda path: pd.DataFrame(COLUMNS).to_csv(path),
    "matrix.npy": lambda path: np.save(path, MATRIX),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(MATRIX.astype(">f8"))),
    "records.npy": lambda path: np.save(path, np.rec.fromarrays(MATRIX.T, names=LINKS)),
    "named.npz": lambda path: np.savez_compressed(path, rate=20, **COLUMNS),
    "matrix.npz": lambda path: np.savez(path, MATRIX),
    "rows.mat": lambda path: savemat(path, {"note": "text", **COLUMNS}, do_compression=True),
    "columns.mat": lambda path: savemat(path, COLUMNS, oned_as="column"),
    "v4.mat": lambda path: savemat(path, COLUMNS, format="4"),
    "v73.mat": lambda path: save_v73(path, COLUMNS),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_same_bits(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert np.array_equal(matrix(read_trace(tmp_path / name, unit="power")), MATRIX)


@pytest.mark.parametrize("name", [*WRITERS, "a.xlsx"])
def test_a_truncated_file_is_refused(tmp_path, name):
    path = tmp_path / name
    WRITERS.get(name, lambda path: pd.DataFrame(COLUMNS).to_excel(path))(path)
    whole = path.read_bytes()
    for length in 0, 3, 20, 130, len(whole) // 2 + 1, len(whole) - 9:
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=name):
            read_trace(path, unit="power")


@pytest.mark.parametrize(
    "source",
    [
        MATRIX,
        MATRIX.tolist(),
        COLUMNS,
        {link: values.tolist() for link, values in COLUMNS.items()},
        {link: pd.Series(values) for link, values in COLUMNS.items()},
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).astype("Float64"),
        pd.DataFrame(COLUMNS).map(repr),
        pd.DataFrame(COLUMNS).map(lambda value: Decimal(repr(value))),
        pd.DataFrame(COLUMNS).set_index("h10"),
        pa.table(COLUMNS),
    ],
    ids=lambda source: type(source).__name__,
)
def test_python_data(source):
    assert np.array_equal(matrix(read_trace(source, unit="power")), MATRIX)


@pytest.mark.parametrize(
    "values",
    [
        [1, None, 2],
        np.ma.array([1, 5, 2], mask=[0, 1, 0]),
        pd.Series([1, pd.NA, 2], dtype="Int64"),
        [1, "", "2"],
    ],
)
def test_missing_python_values(values):
    trace = read_trace({"h10": values}, unit="power", **SAME)
    assert (trace.gains.h10.tolist(), trace.dropped) == ([1, 2], 1)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (3, "give a path, a DataFrame"),
        ({}, "holds no arrays"),
        ({"h10": []}, "has no rows"),
        ({"h10": [[1], [1, 2]]}, "not all of one length"),
        ({"h10": [True, False]}, "'true' is not a number"),
        ({"h10": [1, -1]}, r"row 1 \(from 0\), column 'h10': -1 is negative"),
        ({"h10": np.array(["2024-01-01"], "datetime64[s]")}, "holds timestamp"),
    ],
)
def test_bad_python_data(source, message):
    with pytest.raises(InputError, match=message):
        read_trace(source, unit="power", **SAME)


def test_small_integers_do_not_overflow():
    assert read_trace({"h10": np.int8([100])}, unit="amplitude", **SAME).gains.h10 == [10_000]


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "v73.mat", "a.h5"])
def test_complex_amplitudes(tmp_path, name):
    path, variables = tmp_path / name, {"h10": AMPLITUDES}
    if name == "a.h5":
        with h5py.File(path, "w") as file:
            file.update(variables)
    else:
        {"a.npz": lambda *_: np.savez(path, **variables), "a.mat": savemat, "v73.mat": save_v73}[name](
            path, variables
        )
    assert read_trace(path, unit="amplitude", **SAME).gains.h10.tolist() == [1, 25, 4]
    with pytest.raises(InputError, match='is complex; set unit = "amplitude"'):
        read_trace(path, unit="power", **SAME)


def test_matlab_structs_cells_and_matrices(tmp_path):
    cells = np.empty(4, object)
    cells[:] = list(MATRIX.T)
    per_link = np.array([(values,) for values in MATRIX.T], [("gain", object)])
    per_block = np.array(list(map(tuple, MATRIX)), [(link, object) for link in LINKS])
    path = tmp_path / "a.mat"
    savemat(path, {"run": {"hall": COLUMNS}, "c": cells, "link": per_link, "s": per_block, "H": MATRIX})
    for form in "run.hall.{link}", "c[{number}]", "link[{number}].gain", "s.{link}", "H[{number}]":
        assert np.array_equal(matrix(read_trace(path, unit="power", **named(form))), MATRIX)
    with pytest.raises(InputError, match=r"did you mean 'run\.hall\.h10'"):
        read_trace(path, unit="power", **named("hall.{link}"))


@pytest.mark.parametrize(("offset", "byte"), [(176, 0), (176, 200), (176, 14), (145, 8)])
def test_a_matlab_file_with_damaged_tags_does_not_reach_scipy(tmp_path, offset, byte):
    savemat(tmp_path / "a.mat", COLUMNS)
    damaged = bytearray((tmp_path / "a.mat").read_bytes())
    damaged[offset] = byte
    (tmp_path / "a.mat").write_bytes(damaged)
    with pytest.raises(InputError, match=r"a variable is (incomplete|malformed)"):
        read_trace(tmp_path / "a.mat", unit="power")


def test_matlab_73_structs_cells_and_matrices(tmp_path):
    path = tmp_path / "a.mat"
    save_v73(
        path,
        {f"{group}/{link}": COLUMNS[link] for link in LINKS for group in ("run", "#refs#")} | {"H": MATRIX},
    )
    with h5py.File(path, "r+") as file:
        file["c"] = np.array([[file[f"#refs#/{link}"].ref] for link in LINKS], h5py.ref_dtype)
    for form in "run.{link}", "H[{number}]", "c[{number}]":
        assert np.array_equal(matrix(read_trace(path, unit="power", **named(form))), MATRIX)


def test_a_wide_matrix_needs_the_transpose_key():
    with pytest.raises(InputError, match=r"shape \(4, 30\).*transpose = true"):
        read_trace(MATRIX.T, unit="power")
    assert np.array_equal(matrix(read_trace(MATRIX.T, unit="power", transpose=True)), MATRIX)
    assert read_trace(MATRIX.T, unit="power", transpose=False, h10=9, **SAME).gains.h10.tolist() == list(
        MATRIX[9]
    )


def test_an_array_of_more_dimensions():
    keys = {"h10": "H[0,0]", "h20": "H[0,1]", "h12": "H[1,0]", "h21": "H[1,1]"}
    assert np.array_equal(matrix(read_trace({"H": MATRIX.reshape(30, 2, 2)}, unit="power", **keys)), MATRIX)


def test_time_along_a_middle_axis():
    cube = MATRIX.reshape(30, 2, 2).transpose(1, 0, 2)
    with pytest.raises(InputError, match="transpose = 1 if it has 30 blocks"):
        read_trace(cube, unit="power")
    assert np.array_equal(matrix(read_trace(cube, unit="power", transpose=1)), MATRIX)


def test_a_matlab_cell_of_packets(tmp_path):
    packets = np.empty((30, 1), object)
    packets[:, 0] = [{"gain": row[0], "csi": row.reshape(2, 2)} for row in MATRIX]
    savemat(tmp_path / "a.mat", {"log": packets})
    keys = {"h10": "log.gain", "h20": "log.csi[0,1]", "h12": "log.csi[1,0]", "h21": "log.csi[1,1]"}
    assert np.array_equal(matrix(read_trace(tmp_path / "a.mat", unit="power", **keys)), MATRIX)


@pytest.mark.parametrize(("source", "key"), [(MATRIX, "skip"), (pd.DataFrame(COLUMNS), "transpose")])
def test_a_key_that_cannot_apply_is_not_ignored(source, key):
    with pytest.raises(InputError, match=f"`{key}` does not apply"):
        read_trace(source, unit="power", **{key: 1})


def test_workbooks(tmp_path):
    path = tmp_path / "a.xlsx"
    rows = [["Hall"], [], ["when", *LINKS, "note"], [datetime(2024, 3, 1, 9), 1, 0.1, "3", 4, 'a "b"\nc']]
    rows += [[datetime(2024, 3, 1, 10), 1, 1, 1], [datetime(2024, 3, 2), 5, 6, 7, 8]]
    save_workbook(path, notes=[["Measured on", datetime(2024, 3, 1)]], walk=rows)
    trace = read_trace(path, unit="power", time="when")
    assert (matrix(trace).tolist(), trace.dropped) == ([[1, 0.1, 3, 4], [5, 6, 7, 8]], 1)
    assert list(trace.time) == [np.datetime64("2024-03-01T09"), np.datetime64("2024-03-02")]

    save_workbook(path, walk=rows, run=[*rows, [None, 1, "oops", 1, 1]])
    with pytest.raises(InputError, match="set `sheet` to one of 'walk', 'run'"):
        read_trace(path, unit="power")
    with pytest.raises(InputError, match=r"sheet 'run'\), row 7, column 'h20': 'oops'"):
        read_trace(path, unit="power", sheet="Run")
    assert len(read_trace(path, unit="power", sheet=1)) == 2


@pytest.mark.parametrize(
    ("module", "name", "extra"), [("h5py", "a.mat", "hdf5"), ("openpyxl", "a.xlsx", "excel")]
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, module, name, extra):
    save_v73(tmp_path / "a.mat", COLUMNS)
    save_workbook(tmp_path / "a.xlsx", walk=[LINKS])
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"coopmac\[{extra}\]"):
        read_trace(tmp_path / name, unit="power")


def test_our_own_trace_records_its_unit(tmp_path):
    path = tmp_path / "a.parquet"
    columns = COLUMNS | {"h21": np.resize([0, 5e-324, 127, 1e300], 30)}
    storage.write_table({"block": np.arange(30), "time": np.arange(30) / 1000, **columns}, path, "trace")
    for keys in {}, {"unit": "power"}:
        assert np.array(read_trace(path, **keys).gains).tobytes() == np.array([*columns.values()]).tobytes()
    with pytest.raises(InputError, match="records linear power gains, not dB"):
        read_trace(path, unit="dB")

    newer = {"coopmac": json.dumps({"kind": "trace", "format_version": storage.FORMAT_VERSION + 1})}
    pq.write_table(pa.table(COLUMNS, metadata=newer), path)
    with pytest.raises(InputError, match="upgrade coopmac"):
        read_trace(path)


def test_nothing_is_unpickled(tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "touched"), "w")

    objects = np.array([Touch()], object)
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", extra=objects, **COLUMNS)
    (tmp_path / "a.csv").write_bytes(pickle.dumps(Touch()))
    for name, column in ("a.npy", 0), ("a.npz", "extra"), ("a.csv", 0):
        with pytest.raises(InputError, match="pickle"):
            read_trace(tmp_path / name, unit="power", h10=column, **SAME)
    assert len(read_trace(tmp_path / "a.npz", unit="power")) == 30
    assert describe_file(tmp_path / "a.npz").columns.kind[0] == "unreadable"
    assert not (tmp_path / "touched").exists()


def test_hdf5_never_reads_another_file(tmp_path):
    other, raw, path = (str(tmp_path / name) for name in ("other.h5", "raw.bin", "a.h5"))
    with h5py.File(other, "w") as file:
        file["x"] = np.ones(3)
    np.ones(3).tofile(raw)
    with h5py.File(path, "w") as file:
        file["linked"] = h5py.ExternalLink(other, "/x")
        file["soft"] = h5py.SoftLink("/linked")
        file.create_dataset("stored", (3,), "f8", external=[(raw, 0, 24)])
        layout = h5py.VirtualLayout((3,), "f8")
        layout[:] = h5py.VirtualSource(other, "x", (3,))
        file.create_virtual_dataset("virtual", layout)
    for name in "linked", "soft", "stored", "virtual":
        with pytest.raises(InputError, match=r"has no column|stored in another file"):
            read_trace(path, unit="power", h10=name, **SAME)


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.npz", "a.mat", "a.h5", "a.parquet", "a.xlsx"])
def test_the_size_limit_applies_to_the_unpacked_data(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_BYTES", 20_000)
    path, ones = tmp_path / name, np.ones(10_000)
    if name == "a.h5":
        with h5py.File(path, "w") as file:
            file.create_dataset("h10", data=ones, compression="gzip")
    else:
        {
            "a.csv": lambda: path.write_bytes(b"1.0\n" * 10_000),
            "a.csv.gz": lambda: path.write_bytes(gzip.compress(b"1.0\n" * 10_000)),
            "a.npz": lambda: np.savez_compressed(path, h10=ones),
            "a.mat": lambda: savemat(path, {"h10": ones}, do_compression=True),
            "a.parquet": lambda: pq.write_table(pa.table({"h10": ones}), path, use_dictionary=False),
            "a.xlsx": lambda: save_workbook(path, walk=[[1]] * 1000),
        }[name]()
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_trace(path, unit="power", h10=0, **SAME)


def test_a_header_that_claims_a_huge_array_is_refused_before_allocating(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("h10.npy", header.getvalue())
    with pytest.raises(InputError, match="limit of 2 GiB"):
        read_trace(tmp_path / "a.npz", unit="power")


def test_the_column_and_row_limits(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("1," * limits.MAX_COLUMNS + "1\n")
    with pytest.raises(InputError, match="20,001 columns, over the limit"):
        read_trace(tmp_path / "a.csv", unit="power", transpose=False)
    monkeypatch.setattr(limits, "MAX_ROWS", 29)
    for name in "a.parquet", "a.csv.gz", "matrix.npy", "rows.mat":
        WRITERS[name](tmp_path / name)
        with pytest.raises(InputError, match="rows, over the limit of 29"):
            read_trace(tmp_path / name, unit="power")


def many_empty_data_sets(path):
    with h5py.File(path, "w") as file:
        for number in range(40):
            file.create_dataset(f"d{number}", (40_000_000,), "f8", chunks=True)


def one_huge_chunk(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("d", (3,), "f8", chunks=(400_000_000,), maxshape=(None,))


def many_constant_columns(path):
    pq.write_table(pa.table({f"d{number}": np.zeros(20_000) for number in range(20)}), path)


def one_long_text_in_every_row(path):
    pq.write_table(pa.table({"d": ["1" * 1000] * 2000}), path)


def a_cell_array_that_claims_a_billion_members(path):
    savemat(path, {"d": np.array([1, "a"], object)}, appendmat=False)
    path.write_bytes(
        path.read_bytes().replace(struct.pack("<4i", 5, 8, 1, 2), struct.pack("<4i", 5, 8, 1, 10**9))
    )


def one_shared_text_in_every_cell(path):
    save_workbook(path, walk=[[1, "a" * 30_000]] * 50)


@pytest.mark.parametrize(
    ("write", "limit"),
    [
        (many_empty_data_sets, limits.MAX_BYTES),
        (one_huge_chunk, limits.MAX_BYTES),
        (a_cell_array_that_claims_a_billion_members, limits.MAX_BYTES),
        (many_constant_columns, 10**5),
        (one_long_text_in_every_row, 10**6),
        (one_shared_text_in_every_cell, 10**6),
    ],
)
def test_the_size_limit_holds_for_all_that_a_small_file_stands_for(tmp_path, monkeypatch, write, limit):
    monkeypatch.setattr(limits, "MAX_BYTES", limit)
    write(path := tmp_path / "small")
    assert path.stat().st_size < 50_000
    for read in describe_file, lambda path: read_trace(path, unit="power", h10=0, **SAME):
        with pytest.raises(InputError, match="unpacks to more than the limit"):
            read(path)


def test_only_the_parquet_columns_that_are_read_count_towards_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 200_000)
    ones = np.ones(2000)
    pq.write_table(pa.table({"csi": [[0.0] * 64] * 2000, "rssi": -ones}), path := tmp_path / "a.parquet")
    assert len(read_trace(path, unit="dB", h10="rssi", **SAME)) == 2000
    assert describe_file(path).columns["kind"].tolist() == ["too large", "number"]
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_trace(path, unit="dB", h10="csi", **SAME)
    many_constant_columns(path)
    monkeypatch.setattr(limits, "MAX_BYTES", 400_000)
    assert len(read_trace(path, unit="power", h10=0, h20=1, h12="h10", h21="h10")) == 20_000
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_trace(path, unit="power", h10=0, h20=1, h12=2, h21=3)


def test_running_out_of_memory_is_a_plain_error(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", MATRIX)
    monkeypatch.setattr(np.lib.format, "read_array", lambda *_, **__: np.empty(2**58))
    with pytest.raises(InputError, match="do not fit in the memory"):
        read_trace(tmp_path / "a.npy", unit="power")


@pytest.mark.parametrize("user_block", [0, 1024, 8192])
def test_hdf5_links_within_the_file_are_followed(tmp_path, user_block):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=user_block) as file:
        file.create_group("raw").update(COLUMNS)
        file["same"] = file["raw/h10"]
        file["latest"] = h5py.SoftLink("/raw")
        file["raw/near"] = h5py.SoftLink("./h12")
        file["a"] = h5py.SoftLink("latest/h21")
        file["raw/up"], file["loop"], file["nowhere"] = file["/"], h5py.SoftLink("/loop"), h5py.SoftLink("/x")
    for keys in {"h10": "same", "h20": "latest.h20", "h12": "raw.near", "h21": "a"}, named("raw.{link}"):
        assert np.array_equal(matrix(read_trace(tmp_path / "a.h5", unit="power", **keys)), MATRIX)
    by_number = read_trace(tmp_path / "a.h5", unit="power", h10=0, h20=2, h12=1, h21=3)
    assert np.array_equal(matrix(by_number), MATRIX)


def test_variables_too_wide_to_list_do_not_stop_the_others(tmp_path):
    save_v73(
        path := tmp_path / "a.mat",
        COLUMNS | {"#refs#/a": 1, "A": np.ones((2, 100, 150)), "B": np.ones((2, 100, 150))},
    )
    with h5py.File(path, "r+") as file:
        file["c"] = np.full((30_000, 1), file["#refs#/a"].ref, h5py.ref_dtype)
    assert np.array_equal(matrix(read_trace(path, unit="power", transpose=False)), MATRIX)
    with pytest.raises(InputError, match="'c' has 30,000 members"):
        read_trace(path, unit="power", h10="c")
