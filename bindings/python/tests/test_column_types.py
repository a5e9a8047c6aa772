"""Where a column's type would give another model elsewhere, there is a warning."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import curvet
from support import FORMULA, assert_is_pooled_fit, patients


def in_parquet(frame: pd.DataFrame, folder: Path) -> Path:
    frame.to_parquet(folder / "north.parquet")
    return folder / "north.parquet"


SOURCES: dict[str, Callable[[pd.DataFrame, Path], Any]] = {
    "pandas": lambda frame, _: frame,
    "pyarrow": lambda frame, _: pa.table(frame),
    "sites": lambda frame, _: [pa.table(frame[:200]), pa.table(frame[200:])],
    "parquet": in_parquet,
    "polars": lambda frame, _: pl.from_pandas(frame).cast({"sex": pl.Enum(["m", "f"])}),
    "duckdb": lambda frame, _: duckdb.connect().from_df(frame),
}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("formula, where, message", [
    ("sick ~ sex", None, 'reference level of sex is "f"'),
    ("sick ~ factor(sex)", None, 'reference level of sex is "f"'),
    ("sex ~ age", None, 'reference level of sex is "f"'),
    ("sick ~ I(sex > 'f')", None, "sex is compared by its text's bytes"),
    ("sick ~ age", 'age > 20 & "m" <= `sex`', "sex is compared by its text's bytes")])
def test_categories_in_another_order(source: str, formula: str, where: str | None, message: str,
                                     tmp_path: Path) -> None:
    frame = patients().astype({"sex": pd.CategoricalDtype(["m", "f"])})
    with pytest.warns(curvet.CurvetWarning, match=message) as caught:
        curvet.glm(formula, SOURCES[source](frame, tmp_path), where=where)
    assert len(caught) == 1


@pytest.mark.parametrize("categories", [[True, False], [5.0, 10.0], [5, 10]])
def test_categories_that_are_not_text(categories: list[Any]) -> None:
    frame = patients()
    frame["group"] = pd.Categorical(categories * 200, categories)
    with pytest.warns(curvet.CurvetWarning, match='level of group is "(FALSE|10)"'):
        curvet.glm("sick ~ group", frame)


def test_an_order_that_does_not_matter_draws_no_warning() -> None:
    frame = patients().astype({"sex": pd.CategoricalDtype(["m", "f"])})
    assert curvet.glm('sick ~ relevel(factor(sex), ref="m")', frame).params.iloc[1] < 0
    assert curvet.glm("sick ~ age", frame, where="sex == 'm'").nobs == sum(frame["sex"] == "m")
    frame["band"] = pd.cut(frame["age"], [0, 50, 100])
    assert curvet.glm("sick ~ band", frame).params.index[1] == "band(50, 100]"
    men_first = patients().sort_values("sex", ascending=False)
    assert_is_pooled_fit(
        curvet.glm(FORMULA, pl.from_pandas(men_first).cast({"sex": pl.Categorical})), men_first)


def test_a_comparison_with_zoned_times() -> None:
    frame = patients().assign(day=pd.date_range("2020-01-01", periods=400, tz="Europe/Berlin"))
    with pytest.warns(curvet.CurvetWarning, match="day is compared in UTC.*Europe/Berlin"):
        curvet.describe(frame, columns="age", where="day >= '2020-01-02'")
    frame["day"] = frame["day"].dt.tz_localize(None)
    assert curvet.glm(FORMULA, frame, where="day >= '2020-01-02'").nobs == 399


def test_a_comparison_with_single_precision() -> None:
    frame = patients().astype({"dose": "float32"})
    with pytest.warns(curvet.CurvetWarning, match="in which 4.9 is 4.90000009"):
        curvet.glm(FORMULA, frame, where="dose <= 4.9")
    assert curvet.glm(FORMULA, frame, where="dose <= 4.5").nobs == sum(frame["dose"] <= 4.5)


def test_an_unused_type_that_pyarrow_lacks() -> None:
    frame = patients()
    assert_is_pooled_fit(
        curvet.glm(FORMULA, pl.from_pandas(frame).cast({"visits": pl.Int128})), frame)
