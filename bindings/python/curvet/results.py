"""A fitted model, with statsmodels' names for its parts. Every figure comes from the library."""

import json
import math
import os
from collections.abc import Callable, Mapping
from ctypes import POINTER, byref, c_double, c_size_t
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._calls import Call
from ._handles import Handle
from ._native import library
from ._options import encode, option_list
from ._tables import Data, Table, make_table
from .errors import InputError
from .summary import Summary as Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TERM_FIGURES = ["estimate", "std_error", "statistic", "p", "lower", "upper"]


def _without_covariance(text: str) -> str:
    """The library's text of a model, with null for the covariance. That holds no quote, so it
    ends at the last bracket before the next."""
    before, key, rest = text.partition('"covariance": [')
    if not key:
        return text
    end = rest.rindex("]", 0, rest.find('"'))
    return f'{before}"covariance": null{rest[end + 1:]}'


class GLMResults:
    """What `glm` and `load` return.

    Coefficients are labelled as `curvet summary` labels them, with "(intercept)" first. A
    multinomial's have two levels of labels, the class and the term.
    """

    def __init__(self, handle: Handle) -> None:
        self._handle = handle

    def __repr__(self) -> str:
        model = self._fields
        return (f"<curvet.GLMResults {model['loss']}: {model.get('formula', 'no formula')}, "
                f"{self.nobs:,} rows{'' if self.converged else ', NOT converged'}>")

    def __reduce__(self) -> tuple[Callable[[str], "GLMResults"], tuple[str]]:
        return _from_json, (self.to_json(),)

    def to_json(self) -> str:
        """The text of the model file."""
        return str(library.curvet_model_json(self._handle).decode())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the model file, which `load` and every command can read."""
        Path(path).write_text(self.to_json(), encoding="utf-8")

    @cached_property
    def model(self) -> Mapping[str, Any]:
        """The fields of the model file."""
        return dict(json.loads(self.to_json()))

    @cached_property
    def _fields(self) -> Mapping[str, Any]:
        """The same with a covariance of None, since that is most of the file to parse."""
        return dict(json.loads(_without_covariance(self.to_json())))

    def _terms(self, alpha: float) -> dict[str, Any]:
        return dict(json.loads(
            Call().run_for_text(library.curvet_coefficients, self._handle, 1 - alpha)))

    @cached_property
    def _usual_terms(self) -> dict[str, Any]:
        return self._terms(0.05)

    def table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each coefficient's estimate, std_error, statistic, p, and lower and upper limits."""
        terms = (self._usual_terms if alpha == 0.05 else self._terms(alpha))["terms"]
        names = [term["name"] for term in terms]
        index = (pd.MultiIndex.from_arrays([[term["class"] for term in terms], names])
                 if self._fields["loss"] == "multinomial" else pd.Index(names))
        return pd.DataFrame([[term[name] for name in TERM_FIGURES] for term in terms], index,
                            TERM_FIGURES, dtype=float)

    @property
    def params(self) -> "pd.Series[float]":
        return self.table()["estimate"].rename(None)

    @property
    def bse(self) -> "pd.Series[float]":
        """Standard errors. They are NaN after a penalised fit without `std_errors=True`."""
        return self.table()["std_error"].rename(None)

    @property
    def tvalues(self) -> "pd.Series[float]":
        """Wald statistics: t if `use_t`, and otherwise z."""
        return self.table()["statistic"].rename(None)

    @property
    def pvalues(self) -> "pd.Series[float]":
        return self.table()["p"].rename(None)

    @property
    def use_t(self) -> bool:
        return bool(self._usual_terms["test"] == "t")

    @property
    def ratio_name(self) -> str | None:
        """What the exponential of a coefficient is, such as "odds ratio"; None if it is none."""
        name: str | None = self._usual_terms["ratio"]
        return name

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald limits, in columns 0 and 1."""
        return self.table(alpha)[["lower", "upper"]].set_axis([0, 1], axis="columns")

    def cov_params(self) -> pd.DataFrame:
        model = self.model
        if "covariance" not in model:
            raise InputError("this model has no covariance, which needs std_errors=True and at "
                             "most 2,000 coefficients")
        # The file has each class's coefficients in turn, and then the intercepts.
        classes, features = np.atleast_2d(model["coef"]).shape
        places = np.arange(classes * features).reshape(classes, features)
        if model["has_intercept"]:
            places = np.column_stack([classes * features + np.arange(classes), places])
        order = places[1 if "reference_class" in model else 0:].ravel()
        labels = self.params.index
        return pd.DataFrame(np.array(model["covariance"], float)[np.ix_(order, order)], labels,
                            labels)

    def _inference(self, name: str) -> float:
        value = self._fields.get("inference", {}).get(name)
        return math.nan if value is None else float(value)

    @property
    def deviance(self) -> float:
        return self._inference("deviance")

    @property
    def null_deviance(self) -> float:
        return self._inference("null_deviance")

    @property
    def llf(self) -> float:
        """The log-likelihood."""
        return self._inference("log_likelihood")

    @property
    def aic(self) -> float:
        return self._inference("aic")

    @property
    def scale(self) -> float:
        """The dispersion."""
        return self._inference("dispersion")

    @property
    def df_resid(self) -> float:
        return self._inference("df_residual")

    @property
    def nobs(self) -> int:
        return int(self._fields["fit"]["rows"])

    @property
    def converged(self) -> bool:
        return bool(self._fields["fit"]["converged"])

    @property
    def cv(self) -> pd.DataFrame | None:
        """After a fit with `cv`: each penalty's l2, l1, held-out loss and its std_error."""
        model = self._fields
        return pd.DataFrame(model["cv"]["curve"], dtype=float) if "cv" in model else None

    def summary(self, alpha: float = 0.05, *, exp: bool = False) -> Summary:
        """As `curvet summary` prints it. `exp` shows odds, rate or hazard ratios."""
        with option_list({"level": 1 - alpha, "exp": exp}) as words:
            text = Call().run_for_text(library.curvet_summary, self._handle, words)
        table = self.table(alpha)
        statistic = "t" if self.use_t else "z"
        if exp:
            table[["estimate", "lower", "upper"]] = np.exp(table[["estimate", "lower", "upper"]])
            del table["std_error"]
        return Summary(text, table.dropna(axis="columns", how="all").rename(columns={
            "estimate": self.ratio_name if exp else "coef", "std_error": "std error",
            "statistic": statistic,
            "lower": f"{50 * alpha:g}%", "upper": f"{100 - 50 * alpha:g}%"}))

    def predict(self, data: Data | Mapping[str, Any], *, which: Literal["mean", "linear"] = "mean",
                site: str | None = None, **options: object) -> "pd.Series[float] | pd.DataFrame":
        """The mean for each row, or for a multinomial a column for each class's probability.

        `data` may also be a dict of columns. A row that lacks a value gets NaN. `site` is the rows'
        .site, if the formula uses that.
        """
        if which not in ("mean", "linear"):
            raise InputError(f'which must be "mean" or "linear", and not {which!r}')
        if isinstance(data, Mapping):
            single = all(np.ndim(column) == 0 for column in data.values())
            data = pd.DataFrame(dict(data), index=[0] if single else None)
        values = predict_table(self, make_table(data),
                               {"score": which == "linear", "site": site, **options})
        index = data.index if isinstance(data, pd.DataFrame) else None
        if self._fields["loss"] == "multinomial":
            return pd.DataFrame(values, index, self._fields["classes"])
        return pd.Series(values[:, 0], index)

    def plot_forest(self, alpha: float = 0.05, *, exp: bool | None = None,
                    ax: "Axes | None" = None) -> "Axes":
        """Each coefficient but the intercept, with its limits; as ratios if the model has them."""
        from .plots import forest
        if exp and self.ratio_name is None:
            raise InputError("this model's coefficients are not logarithms of ratios")
        return forest(self.table(alpha), None if exp is False else self.ratio_name, alpha, ax)

    def plot_cv(self, *, ax: "Axes | None" = None) -> "Axes":
        """The held-out loss against the penalty, with the chosen one marked."""
        from .plots import cross_validation
        if (curve := self.cv) is None:
            raise InputError("this model was not cross-validated; fit it with cv=5, for example")
        return cross_validation(curve, {name: self._fields[name] for name in ("l1", "l2")}, ax)


def predict_table(fit: GLMResults, table: Table,
                  options: Mapping[str, object]) -> NDArray[np.float64]:
    values, rows, columns = POINTER(c_double)(), c_size_t(), c_size_t()
    call = Call()  # which owns the values
    with option_list(options) as words:
        call.run(library.curvet_predict, fit._handle, table.handle, words, byref(values),
                 byref(rows), byref(columns))
    return np.array(np.ctypeslib.as_array(values, (rows.value, columns.value)), np.float64)


def _from_json(text: str) -> GLMResults:
    return GLMResults(Call().run_for_model(library.curvet_model_read, encode(text)))


def load(path: str | os.PathLike[str]) -> GLMResults:
    """Reads a model file, from `save` or from any command."""
    try:
        return _from_json(Path(path).read_text(encoding="utf-8", errors="surrogateescape"))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


@dataclass(frozen=True)
class Comparison:
    statistic: float
    df: int
    p: float
    test: str  # "likelihood-ratio" or "F"
    df_residual: int | None = None  # of an F test


def compare(first: GLMResults, second: GLMResults) -> Comparison:
    """Tests the smaller model against the larger, as `curvet compare` does."""
    with option_list({"json": True}) as words:
        text = Call().run_for_text(library.curvet_compare, first._handle, second._handle, words)
    return Comparison(**json.loads(text))
