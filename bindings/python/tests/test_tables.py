"""Every kind of table gives the model of its rows, or says why it cannot."""

import datetime
import decimal
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import adbc_driver_sqlite.dbapi
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pyreadstat
import pytest
from sklearn.datasets import load_iris

import curvet
from support import FORMULA, assert_is_pooled_fit, patients


def with_gaps(rows: int = 400) -> pd.DataFrame:
    frame = patients(rows)
    frame.loc[3::17, "dose"] = np.nan
    frame.loc[5::19, "sex"] = None
    return frame


def from_sqlite(frame: pd.DataFrame) -> Any:
    cursor = adbc_driver_sqlite.dbapi.connect().cursor()
    cursor.adbc_ingest("rows", pa.table(frame))
    cursor.execute("SELECT * FROM rows")
    return cursor


def in_slices(frame: pd.DataFrame) -> Any:
    """Batches with offsets, and a dictionary that differs in each."""
    table = pa.table(frame)
    parts = [table.slice(first, 37) for first in range(0, len(frame), 37)]
    return pa.concat_tables(part.set_column(1, "sex", part["sex"].dictionary_encode())
                            for part in parts)


SOURCES: dict[str, Callable[[pd.DataFrame], Any]] = {
    "pandas": lambda frame: frame,
    "objects": lambda frame: frame.astype(object),
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow-backed": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda frame: frame.astype({"sex": pd.CategoricalDtype(["a", "f", "m"])}),
    "sparse": lambda frame: frame.astype({"sick": pd.SparseDtype(int, 0)}),
    "polars": pl.from_pandas,
    "polars enum": lambda frame: pl.from_pandas(frame).cast({"sex": pl.Enum(["m", "f"])}),
    "pyarrow": pa.table,
    "reader": lambda frame: pa.table(frame).to_reader(50),
    "dataset": lambda frame: pyarrow.dataset.dataset(pa.table(frame)),
    "slices": in_slices,
    "duckdb": lambda frame: duckdb.connect().from_arrow(pa.table(frame)),
    "duckdb cursor": lambda frame: duckdb.connect().register("t", frame).execute("FROM t"),
    "adbc": from_sqlite,
}


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore:Arrow output on a DB-API",
                            "ignore:the reference level of sex")
@pytest.mark.parametrize("source", SOURCES)
def test_source(source: str) -> None:
    frame = with_gaps(9000)
    assert_is_pooled_fit(curvet.glm(FORMULA, SOURCES[source](frame)), frame)


def test_queries_that_share_a_connection() -> None:
    frame = patients(9000)
    database = duckdb.connect().register("t", frame)
    sites = {"young": database.sql("FROM t WHERE age < 50"),
             "old": database.sql("FROM t WHERE age >= 50")}
    assert_is_pooled_fit(curvet.glm(FORMULA, sites), frame)


def test_a_reader_that_was_read_is_not_passed_over() -> None:
    reader = pa.table(patients()).to_reader()
    with pytest.warns(curvet.CurvetWarning) as caught:
        curvet.glm(FORMULA, [reader, reader])
    assert "site2 has no rows" in str(caught[0].message)


def described(array: Any, **options: object) -> Any:
    return curvet.describe(pa.table({"x": array}), **options)["columns"][0]


@pytest.mark.parametrize("kind, values", [
    *[(kind, [-128, 5, 127]) for kind in (pa.int8(), pa.int16(), pa.int32(), pa.int64())],
    (pa.uint8(), [255, 0, 7]), (pa.uint16(), [65535, 0, 7]), (pa.uint32(), [2**32 - 1, 0, 7]),
    (pa.uint64(), [2**52, 0, 7]), (pa.float32(), [-1.5, 0.25, 3e4]),
    (pa.float16(), np.array([-1.5, 2**-20, 65504], np.float16)),
    *[(kind(9, 2), [decimal.Decimal(text) for text in ("-12345.67", "0.01", "99.5")])
      for kind in (pa.decimal32, pa.decimal64, pa.decimal128, pa.decimal256)],
    (pa.decimal256(60, 30), [decimal.Decimal(text) for text in ("-1e25", "-3e-30", "4e24")])])
def test_numbers(kind: Any, values: Any) -> None:
    for value in values:
        column = described(pa.array([values[0], value, None], kind)[1:])
        assert (column["type"], column["missing"]) == ("number", 1)
        assert column["mean"] == pytest.approx(float(value), rel=1e-15, abs=0)


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.string_view()])
def test_text(kind: Any) -> None:
    long = "longer than a view holds"
    array = pa.array(["skipped", "NA", "", None, long, long, "e\u0301", "\u00e9"], kind)[1:]
    with pytest.warns(curvet.CurvetWarning, match='"NA" looks like a missing value'):
        column = described(array)
    assert (column["missing"], column["levels"]) == (2, {"NA": 1, long: 2, "\u00e9": 2})
    assert described(array, missing="NA")["missing"] == 3


@pytest.mark.filterwarnings("ignore:.*differ only in form")
def test_truths_dates_and_codes() -> None:
    assert described(pa.array([True, True, None, False, False])[1:])["levels"] == {
        "FALSE": 2, "TRUE": 1}
    assert described(pa.array([datetime.date(1969, 12, 31)]), categorical="x")["levels"] == {
        "1969-12-31": 1}
    instants = pa.array([-500, 86_400_000], pa.timestamp("ms", "UTC"))
    assert list(described(instants, categorical="x")["levels"]) == [
        "1969-12-31 23:59:59.5", "1970-01-02"]
    assert described(pa.array([10, 2, 2]).dictionary_encode())["levels"] == {"2": 2, "10": 1}
    assert described(pa.array([2**63, 2**63 + 1], pa.uint64()), categorical="x")["levels"] == {
        str(2**63): 1, str(2**63 + 1): 1}
    assert described(pa.array([1.0, -99, 3]), missing=[-99])["mean"] == 2


@pytest.mark.parametrize("cell, message", [
    (np.inf, 'data:8: column "x": a value is infinite'),
    (2**60, 'data:8: column "x": a whole number is too large'),
    ("n.d.", 'data:8: column "x": .* is not a number')])
def test_a_bad_cell_matters_only_if_its_column_is_used(cell: object, message: str) -> None:
    frame = patients()
    frame["x"] = pd.Series([*range(7), cell, *range(392)], dtype=object)
    assert_is_pooled_fit(curvet.glm(FORMULA, frame), frame)
    with pytest.raises(curvet.InputError, match=message):
        curvet.glm("sick ~ x", frame)
    for where in (None, "age > 0"):
        with pytest.raises(curvet.InputError, match=message):
            curvet.glm(None, frame, label="sick", drop_missing=True, where=where)


def test_columns_that_cannot_be_used() -> None:
    frame = patients().assign(tags=pd.Series([[1]] * 400),
                              wait=pd.to_timedelta(range(400), unit="D"),
                              month=pd.period_range("2001-01", periods=2, freq="M").repeat(200))
    for name in ("tags", "wait"):
        with pytest.raises(curvet.InputError, match=f'column "{name}": its Arrow type'):
            curvet.glm(f"sick ~ {name}", frame)
    assert curvet.glm("sick ~ month", frame).params.index[1] == "month2001-02"
    with pytest.raises(curvet.InputError, match="two columns have this name"):
        curvet.glm("sick ~ age", frame.rename(columns={"dose": "age"}))
    with pytest.raises(curvet.InputError, match="one column, and not a table"):
        curvet.glm("sick ~ age", pl.Series("age", [1, 2]))


def test_a_stream_that_breaks_gives_no_model() -> None:
    table = pa.table(patients())

    def batches() -> Iterator[Any]:
        yield from table.to_batches()
        raise OSError("the connection was lost")

    with pytest.raises(curvet.InputError, match="data: cannot read the stream: .*was lost"):
        curvet.glm(FORMULA, pa.RecordBatchReader.from_batches(table.schema, batches()))


WRITERS: dict[str, Callable[[pd.DataFrame, Path], object]] = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "pq": lambda frame, path: frame.to_parquet(path, partition_cols=["ward"]),
    "feather": lambda frame, path: frame.to_feather(path),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "dta": lambda frame, path: pyreadstat.write_dta(frame, str(path)),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, str(path), compress=True),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_file(ending: str, tmp_path: Path) -> None:
    frame = with_gaps()
    path = tmp_path / f"north.{ending}"
    WRITERS[ending](frame, path)
    assert_is_pooled_fit(curvet.glm(FORMULA, path), frame)
    assert curvet.describe(str(path), columns="age")["sites"][0]["name"] == "north"


@pytest.mark.parametrize("ending", ["parquet", "xlsx", "xls", "dta", "sav", "por", "sas7bdat"])
def test_a_damaged_or_absent_file_is_named(ending: str, tmp_path: Path) -> None:
    path = tmp_path / f"north.{ending}"
    for _ in ("absent", "damaged"):
        with pytest.raises(curvet.InputError, match=f"north.{ending}: "):
            curvet.glm(FORMULA, path)
        path.write_text("not what its name says\n" * 50)


@pytest.mark.parametrize("ending", ["sav", "zsav", "dta"])
def test_value_labels_and_declared_missing_values(ending: str, tmp_path: Path) -> None:
    frame = with_gaps()
    coded = frame.assign(sex=frame["sex"].map({"f": 1, "m": 2}))
    labels = {"sex": {1: "f", 2: "m"}, "visits": {0: "never"}}
    path = tmp_path / f"north.{ending}"
    if ending != "dta":
        pyreadstat.write_sav(coded.fillna({"sex": 9, "dose": -5}), str(path),
                             variable_value_labels=labels, compress=ending == "zsav",
                             missing_ranges={"sex": [9], "dose": [{"lo": -9, "hi": -1}]})
    else:
        pyreadstat.write_dta(coded.astype({"dose": object}).fillna({"dose": "a"}), str(path),
                             variable_value_labels=labels, missing_user_values={"dose": ["a"]})
    with pytest.warns(curvet.CurvetWarning, match='"visits" keeps its values.*"never"'):
        assert_is_pooled_fit(curvet.glm(FORMULA, path), frame)
    assert set(curvet.read(path, labels=False)["sex"].dropna()) == {1, 2}


def test_a_portable_spss_file(tmp_path: Path) -> None:
    """The format has only capitals in names, and only ASCII."""
    frame = with_gaps().drop(columns="ward")
    path = tmp_path / "north.por"
    pyreadstat.write_por(frame, str(path))
    assert_is_pooled_fit(curvet.glm(FORMULA, curvet.read(path).rename(columns=str.lower)), frame)
    assert curvet.glm("SICK ~ DOSE + SEX", path).nobs == len(frame.dropna())


@pytest.mark.parametrize("sample, formula", [
    ("haven/examples/iris.sas7bdat", "Sepal_Length ~ Petal_Width + Species"),
    ("readxl/extdata/datasets.xls", "Sepal.Length ~ Petal.Width + Species")])
def test_files_from_sas_and_old_excel(sample: str, formula: str) -> None:
    """Debian's r-cran-haven and r-cran-readxl have Fisher's irises in these formats."""
    measures, species = load_iris(return_X_y=True)
    x = np.column_stack([np.ones(150), measures[:, 3], species == 1, species == 2])
    fit = curvet.glm(formula, Path("/usr/lib/R/site-library", sample), loss="squared")
    np.testing.assert_allclose(fit.params, np.linalg.lstsq(x, measures[:, 0])[0], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*differ only in form")
def test_a_workbook_keeps_its_words_and_names(tmp_path: Path) -> None:
    path = tmp_path / "north.xlsx"
    rows = [["None", "007", 1, 2], ["Mild", "7", "NA", 3], ["N/A", "7", 2.5, 4]]
    pd.DataFrame(rows, columns=["pain", "code", "x", "x"]).to_excel(path, index=False)
    pain, code = curvet.describe(path, columns=["pain", "code"], categorical="code")["columns"]
    assert (pain["levels"], pain["missing"]) == ({"Mild": 1, "None": 1}, 1)
    assert code["levels"] == {"007": 1, "7": 2}
    assert curvet.read(path).iloc[:, 2].sum() == 3.5
    with pytest.raises(curvet.InputError, match="two columns have this name"):
        curvet.glm("x ~ 1", path, loss="squared")


def test_a_folder_of_partitions_needs_no_ending(tmp_path: Path) -> None:
    frame = with_gaps()
    frame.to_parquet(tmp_path / "north", partition_cols=["ward"])
    assert_is_pooled_fit(curvet.glm(FORMULA, tmp_path / "north"), frame)
    assert len(curvet.read(tmp_path / "north")) == len(frame)


@pytest.mark.filterwarnings("ignore:Arrow output on a DB-API")
def test_a_cursor_that_was_read_is_an_error() -> None:
    cursor = SOURCES["duckdb cursor"](patients())
    curvet.glm(FORMULA, cursor)
    with pytest.raises(curvet.InputError, match="can be read only once"):
        curvet.glm(FORMULA, cursor)
