"""Warns where a column's type means more to its owner than it does to the library.

The library sorts levels, compares text by bytes, writes instants in UTC and widens floats. pandas,
polars and DuckDB follow the column's type instead, so the same words could give another model.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ._calls import warn

_NUMBER = r"-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TEXT = r"\"[^\"]*\"|'[^']*'"
_OPERAND = rf"`[^`]*`|{_TEXT}|{_NUMBER}|[\w.]+"
_COMPARISON = re.compile(rf"({_OPERAND})\s*([<>]=?|[=!]=|%in%)\s*({_OPERAND})")
_UTC_NAMES = (None, "UTC", "Etc/UTC", "+00:00")


@dataclass(frozen=True)
class ColumnTypes:
    """`categories` has each categorical's, in its own order, once the rows have been read."""

    types: Mapping[str, pa.DataType] = field(default_factory=dict)
    categories: dict[str, Any] = field(default_factory=dict)

    def order(self, name: str) -> list[str]:
        """A column's categories as the library spells them; none if it is not a categorical."""
        found = self.categories.get(name, [])
        return list(map(_as_level, found.to_pylist() if isinstance(found, pa.Array) else found))


def _as_level(category: object) -> str:
    if isinstance(category, (bool, np.bool_)):
        return "TRUE" if category else "FALSE"
    if isinstance(category, (float, np.floating)):
        return str(float(category)).removesuffix(".0")
    return unicodedata.normalize("NFC", str(category))


def types_of_frame(frame: pd.DataFrame, schema: pa.Schema) -> ColumnTypes:
    """`schema` is that of the frame as an Arrow table."""
    return ColumnTypes(dict(zip(schema.names, schema.types)), {
        str(name): kind.categories for name, kind in frame.dtypes.items()
        if isinstance(kind, pd.CategoricalDtype)})


def watch_stream(stream: Any) -> tuple[Any, ColumnTypes]:
    """Returns a stream of the same rows, whose dictionaries are noted as it is read."""
    try:
        reader = pa.RecordBatchReader.from_stream(stream)
    except pa.ArrowException:  # the library can skip a type that pyarrow lacks, or name the fault
        return stream, ColumnTypes()
    schema = reader.schema
    noted = ColumnTypes(dict(zip(schema.names, schema.types)))
    # Of polars' two kinds, only an Enum has an order.
    places = [place for place, column in enumerate(schema) if pa.types.is_dictionary(column.type)
              and not any(key.startswith(b"_PL_CATEGORICAL") for key in column.metadata or ())]

    def batches() -> Iterator[pa.RecordBatch]:
        for batch in reader:
            for place in places:
                entries, name = batch.column(place).dictionary, schema.field(place).name
                if len(entries) > len(noted.categories.get(name, ())):
                    noted.categories[name] = entries
            yield batch

    return pa.RecordBatchReader.from_batches(schema, batches()) if places else reader, noted


def _comparisons(text: str) -> Iterator[tuple[str, str, str]]:
    """Each operand of a simple comparison, as if it named a column; the operator; the other."""
    for left, operator, right in _COMPARISON.findall(text):
        yield left.strip("`"), operator, right
        yield right.strip("`"), operator, left


def _comparison_doubt(table: ColumnTypes, name: str, operator: str, other: str) -> str | None:
    kind = table.types.get(name, pa.null())
    if operator[0] in "<>" and (order := table.order(name)) != sorted(order):
        return (f"{name} is compared by its text's bytes, and not in the order of its categories; "
                "list the levels with %in%")
    if pa.types.is_timestamp(kind) and kind.tz not in _UTC_NAMES:
        return (f"{name} is compared in UTC, and not in its time zone, {kind.tz}; for local "
                "times, remove the zone from the column")
    if (pa.types.is_float32(kind) and re.fullmatch(_NUMBER, other)
            and float(np.float32(other)) != float(other)):
        return (f"{name} has single precision, in which {other} is {float(np.float32(other))}, so "
                "rows with that value may fall on the wrong side; round it in double precision")
    return None


def _reference_doubts(table: ColumnTypes, model: Mapping[str, Any]) -> Iterator[str]:
    levels = {re.sub(r"^(?:as\.)?factor\((.*)\)$", r"\1", variable["name"]): variable.get("levels")
              for variable in model.get("variables", [])}
    for written, found in [*levels.items(), (model.get("label_column", ""), model.get("classes"))]:
        used = list(map(_as_level, found or []))
        order = table.order(written.strip("`")) if used else []
        first = next((level for level in order if level in used), None)
        if used and used[0] in order and first != used[0]:
            yield (f'the reference level of {written} is "{used[0]}", since curvet sorts levels; '
                   f'for its first category, write relevel(factor({written}), ref="{first}")')


def _warn_once_each(doubts: Iterable[str | None]) -> None:
    for doubt in dict.fromkeys(doubts):
        if doubt is not None:
            warn(doubt)


def check_comparisons(tables: Sequence[ColumnTypes], options: Mapping[str, object]) -> None:
    text = f"{options.get('formula') or ''} ; {options.get('where') or ''}"
    _warn_once_each(_comparison_doubt(table, *comparison)
                    for table in tables for comparison in _comparisons(text))


def check_references(tables: Sequence[ColumnTypes], model: Mapping[str, Any]) -> None:
    _warn_once_each(doubt for table in tables for doubt in _reference_doubts(table, model))
