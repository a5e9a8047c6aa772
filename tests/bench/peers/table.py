"""table FILE LOSS PACKAGE SOLVER TOLERANCE LIMIT OUTPUT COLUMN...: times a CSV file's read and fit.

The label is the column y, and a Poisson model's offset is logexp. Text columns keep every level.
An alarm ends the process, with nothing written, if the read and the fit take LIMIT seconds.
"""

import io
import json
import signal
import sys
import time
import warnings
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Optional, Sequence

import numpy as np
from pyarrow import csv, types

MOST_ITERATIONS = 100_000
WARM_UP_ROWS = 300


class Column(NamedTuple):
    name: str
    values: np.ndarray  # a text column's are indices into its levels
    levels: Optional[list[str]]


class Frame(NamedTuple):
    columns: list[Column]
    y: np.ndarray
    offset: Optional[np.ndarray]  # only a Poisson model has one


def read_table(source: Any, loss: str, names: Sequence[str]) -> Any:
    others = ["y", "logexp"] if loss == "poisson" else ["y"]
    return csv.read_csv(source, convert_options=csv.ConvertOptions(
        include_columns=[*others, *names], auto_dict_encode=True, auto_dict_max_cardinality=2**30))


def make_frame(table: Any, loss: str, names: Sequence[str]) -> Frame:
    cells = {name: table[name].combine_chunks() for name in names}
    columns = [Column(name, array.indices.to_numpy(), array.dictionary.to_pylist())
               if types.is_dictionary(array.type)
               else Column(name, array.to_numpy().astype(float), None)
               for name, array in cells.items()]
    return Frame(columns, table["y"].to_numpy().astype(float),
                 table["logexp"].to_numpy() if loss == "poisson" else None)


def scikit_learn(frame: Frame, solver: str, tolerance: float) -> tuple[np.ndarray, float]:
    from scipy.sparse import csr_matrix
    from sklearn.linear_model import LogisticRegression, PoissonRegressor
    shape = len(frame.y), len(frame.columns)
    indices, values, width = np.empty(shape, np.int32), np.ones(shape), 0
    for j, column in enumerate(frame.columns):
        if column.levels is None:
            indices[:, j], values[:, j] = width, column.values
        else:
            indices[:, j] = width + column.values
        width += 1 if column.levels is None else len(column.levels)
    starts = np.arange(0, indices.size + 1, shape[1], dtype=np.int32)
    x = csr_matrix((values.ravel(), indices.ravel(), starts), shape=(shape[0], width))
    settings = {"solver": solver, "tol": tolerance, "max_iter": MOST_ITERATIONS}
    if frame.offset is None:
        model = LogisticRegression(C=1, **settings).fit(x, frame.y)
        return model.coef_[0], float(model.intercept_[0])
    # It has no offsets. Rates that are weighted by exposure have the same optimum.
    exposure = np.exp(frame.offset)
    model = PoissonRegressor(alpha=1 / exposure.sum(), **settings).fit(
        x, frame.y / exposure, sample_weight=exposure)
    return model.coef_, float(model.intercept_)


def glum(frame: Frame, solver: str, tolerance: float) -> tuple[np.ndarray, float]:
    import pandas
    from glum import GeneralizedLinearRegressor
    x = pandas.DataFrame({
        column.name: column.values if column.levels is None
        else pandas.Categorical.from_codes(column.values, pandas.Index(column.levels))
        for column in frame.columns})
    model = GeneralizedLinearRegressor(
        family="binomial" if frame.offset is None else "poisson", alpha=1 / len(frame.y),
        l1_ratio=0, solver=solver, gradient_tol=tolerance, max_iter=MOST_ITERATIONS,
    ).fit(x, frame.y, offset=frame.offset)
    return model.coef_, float(model.intercept_)


PACKAGES = {"scikit-learn": scikit_learn, "glum": glum}


def main(path: str, loss: str, package: str, solver: str, tolerance: str, limit: str, output: str,
         *names: str) -> None:
    fit = PACKAGES[package]
    warnings.simplefilter("ignore")  # the caller judges convergence
    # Imports and thread pools are not charged to the fit.
    with open(path, "rb") as file:
        head = io.BytesIO(b"".join(islice(file, WARM_UP_ROWS)))
    sample = make_frame(read_table(head, loss, names), loss, names)
    fit(sample._replace(y=np.arange(len(sample.y)) % 2.0), solver, 1)
    signal.setitimer(signal.ITIMER_REAL, float(limit))
    began = time.perf_counter()
    table = read_table(path, loss, names)
    reading = time.perf_counter() - began
    frame = make_frame(table, loss, names)
    del table
    coef, intercept = fit(frame, solver, float(tolerance))
    seconds = time.perf_counter() - began
    signal.setitimer(signal.ITIMER_REAL, 0)
    features = [feature for column in frame.columns for feature in (
        [column.name] if column.levels is None
        else [f"{column.name}={level}" for level in column.levels])]
    Path(output).write_text(json.dumps({
        "seconds": seconds, "reading": reading, "features": features,
        "coef": coef.tolist(), "intercept": intercept}))


if __name__ == "__main__":
    main(*sys.argv[1:])
