"""Whatever a caller gives as data, as the library's tables."""

import ctypes
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from . import files
from ._calls import warn
from ._column_types import ColumnTypes, types_of_frame, watch_stream
from ._frames import frame_to_arrow
from ._handles import Handle
from ._native import library
from ._options import encode
from .errors import InputError


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class Cursor(Protocol):
    """Of ADBC or DuckDB, after `execute`."""

    def fetch_record_batch(self) -> Any: ...


Data = pd.DataFrame | ArrowStream | Cursor | str | os.PathLike[str]
Sites = Data | Sequence[Data] | Mapping[str, Data]

_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi))


@dataclass(frozen=True)
class Table:
    handle: Handle
    types: ColumnTypes = field(default_factory=ColumnTypes)


def _as_stream(data: Any) -> Any:
    if hasattr(type(data), "__arrow_c_stream__") and not isinstance(data, pd.Series):
        return data
    for method in ("to_arrow_reader", "fetch_record_batch"):  # DuckDB; ADBC and older DuckDB
        if hasattr(type(data), method):
            if (reader := getattr(data, method)()) is None:
                raise InputError("the cursor has no result; its rows can be read only once")
            return reader
    if hasattr(type(data), "scanner"):  # a pyarrow dataset
        return data.scanner().to_reader()
    raise TypeError("a table is a data frame, an Arrow stream, a cursor or a file's path, and not "
                    f"of type {type(data).__name__}")


def _stream_handle(name: str, stream: Any, source: object) -> Handle:
    capsule = stream.__arrow_c_stream__()
    address = library.curvet_table_from_arrow(
        encode(name), _capsule_pointer(capsule, b"arrow_array_stream"))
    return Handle(address, library.curvet_table_destroy, (stream, source))


def _file_table(path: Path, name: str | None) -> Table:
    if files.arrow_format(path) is not None:
        return make_table(files.stream(path), name or path.stem)
    if path.suffix.lower() in files.ENDINGS:
        return make_table(files.read(path), name or path.stem)
    address = library.curvet_table_from_file(name and encode(name), encode(str(path)))
    return Table(Handle(address, library.curvet_table_destroy))


def make_table(data: Data, name: str | None = None, unnamed: str = "data",
               read_now: bool = False) -> Table:
    """Without a name, a file's site is named after it, and any other is called `unnamed`."""
    if isinstance(data, (str, os.PathLike)):
        return _file_table(Path(data), name)
    name = unnamed if name is None else name
    if isinstance(data, pd.DataFrame):
        rows = frame_to_arrow(data)
        return Table(_stream_handle(name, rows, None), types_of_frame(data, rows.schema))
    stream = _as_stream(data)
    if read_now:
        stream = pa.RecordBatchReader.from_stream(stream).read_all()
        if stream.num_rows == 0:
            warn(f"{name} has no rows; a cursor or a reader can be read only once")
    stream, types = watch_stream(stream)
    return Table(_stream_handle(name, stream, data), types)


def make_tables(sites: Sites) -> list[Table]:
    """Each stream of several is read before the next is opened, which could close it: queries may
    share a database connection."""
    if isinstance(sites, Mapping):
        if any(isinstance(data, list) for data in sites.values()):
            raise TypeError("a dict holds a table for each site, and a table is not of type list; "
                            "for a dict of columns, pass pandas.DataFrame(data)")
        tables = [make_table(data, str(name), read_now=True) for name, data in sites.items()]
    elif isinstance(sites, Sequence) and not isinstance(sites, str):
        tables = [make_table(data, None, f"site{number}", read_now=True)
                  for number, data in enumerate(sites, 1)]
    else:
        tables = [make_table(sites)]
    if not tables:
        raise InputError("there is no table")
    return tables


def table_array(tables: Sequence[Table]) -> "ctypes.Array[ctypes.c_void_p]":
    """The array keeps the tables alive."""
    array = (ctypes.c_void_p * len(tables))(*(table.handle._as_parameter_ for table in tables))
    setattr(array, "tables", tables)
    return array


def matrix_table(x: Any, y: NDArray[Any] | None = None,
                 weights: NDArray[Any] | None = None) -> Table:
    """`x` is a NumPy array or one of SciPy's in CSR form, with a row for each of `y`."""
    if isinstance(x, np.ndarray):
        create, arrays = library.curvet_table_from_dense, [np.ascontiguousarray(x, np.float64)]
    else:
        if not x.has_canonical_format:
            x = x.copy()
            x.sum_duplicates()
        create = library.curvet_table_from_sparse
        arrays = [np.ascontiguousarray(array, kind) for array, kind in (
            (x.indptr, np.int64), (x.indices, np.int32), (x.data, np.float64))]
    given = [*arrays, *(None if column is None else np.ascontiguousarray(column, np.float64)
                        for column in (y, weights))]
    addresses = [None if array is None else array.ctypes.data for array in given]
    return Table(Handle(create(b"X", *x.shape, *addresses, None), library.curvet_table_destroy,
                        given))
