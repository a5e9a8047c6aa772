"""pandas data frames as Arrow tables.

pandas' own conversion fails for a whole frame if one column mixes types, and adds the index. Here
such a column is an error only in a fit that uses it, as it would be in a CSV file.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

UNTYPED = {"curvet:untyped": "true"}  # has the library read a text column as it does CSV cells


def _with_plain_categories(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Intervals, periods and mixed categories become their texts."""
    kind = column.cat.categories.inferred_type
    if kind in ("string", "integer", "floating", "boolean"):
        return column
    return column.map(str, na_action="ignore").astype("category")


def _wrap(column: "pd.Series[Any]") -> pa.Array | None:
    """The column's own memory, if it has no missing category. The library reads NaN as missing."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        if codes.size == 0 or codes.min() < 0:
            return None
        return pa.DictionaryArray.from_arrays(pa.array(codes), pa.array(column.cat.categories),
                                              ordered=column.cat.ordered, safe=False)
    return pa.array(column.to_numpy()) if column.dtype == np.float64 else None


def _convert(name: str, column: "pd.Series[Any]") -> tuple[pa.Field, pa.Array]:
    if isinstance(column.dtype, pd.SparseDtype):
        column = pd.Series(column.to_numpy())
    if isinstance(column.dtype, pd.PeriodDtype):  # Arrow would give its ordinal, as a number
        column = column.astype("category")
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = _with_plain_categories(column)
    try:
        array, metadata = _wrap(column), None
        if array is None:
            array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        texts = column.astype(object).map(str, na_action="ignore")
        array, metadata = pa.array(texts, pa.large_string(), from_pandas=True), UNTYPED
    return pa.field(name, array.type, metadata=metadata), array


def frame_to_arrow(frame: pd.DataFrame) -> pa.Table:
    """The columns, without the index. Most numbers are not copied."""
    columns = [_convert(str(name), column) for name, column in frame.items()]
    return pa.Table.from_arrays([array for _, array in columns],
                                schema=pa.schema([field for field, _ in columns]))
