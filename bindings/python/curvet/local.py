"""Fits and descriptions of tables that this process can read."""

import json
import threading
from collections.abc import Mapping, Sequence
from typing import Any

from ._calls import Call, Progress
from ._column_types import check_comparisons, check_references
from ._native import library
from ._options import option_list
from ._tables import Sites, Table, make_tables, table_array
from .results import GLMResults


def glm(formula: str | None, data: Sites, *, progress: Progress | None = None,
        stop: threading.Event | None = None, **options: object) -> GLMResults:
    """Fits a model to one table, or to a list or a dict of sites' tables, as `curvet train` does.

    The options are that command's, such as `loss="poisson"`, `where="age >= 18"` or `vcov="HC0"`.
    The default loss is logistic. With None for the formula, give `label`. `progress` gets each
    event of the log, and setting `stop` ends the fit at its best model.
    """
    if not isinstance(formula, (str, type(None))):
        raise TypeError("the formula comes first, as text or None, and then the data")
    tables = make_tables(data)
    options = {"formula": formula, **options}
    fit = fit_tables(tables, options, Call(progress, stop))
    types = [table.types for table in tables]
    check_comparisons(types, options)
    if any(table.categories for table in types):  # a wide model's JSON is slow to parse
        check_references(types, fit._fields)
    return fit


def describe(data: Sites, **options: object) -> dict[str, Any]:
    """Rows, missing values, means and level counts, as `curvet describe --json` gives them."""
    tables = make_tables(data)
    description = describe_tables(tables, options, Call())
    check_comparisons([table.types for table in tables], options)
    return description


def fit_tables(tables: Sequence[Table], options: Mapping[str, object], call: Call) -> GLMResults:
    with option_list(options) as words:
        return GLMResults(
            call.run_for_model(library.curvet_fit, table_array(tables), len(tables), words))


def describe_tables(tables: Sequence[Table], options: Mapping[str, object],
                    call: Call) -> dict[str, Any]:
    with option_list({**options, "json": True}) as words:
        text = call.run_for_text(library.curvet_describe, table_array(tables), len(tables), words)
    return dict(json.loads(text))
