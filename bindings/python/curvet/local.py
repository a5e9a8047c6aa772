"""Fits and descriptions of tables that this process can read."""

import json
import threading
from collections.abc import Mapping, Sequence
from typing import Any

from ._calls import Call, Progress, warn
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
    tables = make_tables(data)
    fit = fit_tables(tables, {"formula": formula, **options}, Call(progress, stop))
    _check_references(fit, tables)
    return fit


def describe(data: Sites, **options: object) -> dict[str, Any]:
    """Rows, missing values, means and level counts, as `curvet describe --json` gives them."""
    return describe_tables(make_tables(data), options, Call())


def fit_tables(tables: Sequence[Table], options: Mapping[str, object], call: Call) -> GLMResults:
    with option_list(options) as words:
        return GLMResults(
            call.run_for_model(library.curvet_fit, table_array(tables), len(tables), words))


def describe_tables(tables: Sequence[Table], options: Mapping[str, object],
                    call: Call) -> dict[str, Any]:
    with option_list({**options, "json": True}) as words:
        text = call.run_for_text(library.curvet_describe, table_array(tables), len(tables), words)
    return dict(json.loads(text))


def _check_references(fit: GLMResults, tables: Sequence[Table]) -> None:
    """curvet sorts levels, where other packages would follow a categorical's own order."""
    if not any(table.category_orders for table in tables):
        return
    model = fit.model
    levels = {variable["name"]: variable.get("levels") for variable in model.get("variables", [])}
    levels[model.get("label_column")] = model.get("classes")
    orders = {name: order for table in tables for name, order in table.category_orders.items()}
    for name, order in orders.items():
        used = levels.get(name) or levels.get(f"`{name}`") or []
        first = next((level for level in order if level in used), None)
        if used and used[0] in order and first != used[0]:
            warn(f'the reference level of {name} is "{used[0]}", since curvet sorts levels; for '
                 f'its first category, write relevel(factor({name}), ref="{first}")')
