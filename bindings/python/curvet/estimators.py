"""scikit-learn estimators, on dense and sparse arrays.

They minimise the weighted mean loss + l2/2 * |coef|^2 + l1 * |coef|. The default l2 is 1 over the
sum of the weights, which gives LogisticRegression(C=1) and Ridge(alpha=1).
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._calls import Call
from ._extras import needs_extra
from ._tables import matrix_table
from .errors import InputError
from .local import fit_tables
from .results import GLMResults, predict_table

with needs_extra("sklearn"):
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils.class_weight import compute_class_weight
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

Floats = NDArray[np.float64]
Penalty = float | Sequence[float] | Literal["auto"] | None


class _GLM(BaseEstimator):  # type: ignore[misc]
    l2: Penalty
    l1: Penalty
    fit_intercept: bool
    folds: int | None
    tol: float | None
    options: Mapping[str, object] | None
    results_: GLMResults

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _fit(self, x: Any, y: NDArray[Any], weights: Floats | None,
             family: Mapping[str, object]) -> tuple[Floats, Floats]:
        """Returns the coefficients and the intercepts, with a row of each for each output."""
        options = {
            "workers": 1,  # which still uses every core, and gives the same model each time
            "l2": self.l2, "l1": self.l1, "no_intercept": not self.fit_intercept, "cv": self.folds,
            "tol": self.tol, **family, **(self.options or {})}
        self.results_ = fit_tables([matrix_table(x, y, weights)], options, Call())
        model = self.results_.model
        self.l2_, self.l1_ = float(model["l2"]), float(model["l1"])
        return (np.array(model["coef"], np.float64, ndmin=2),
                np.array(model["intercept"], np.float64, ndmin=1))

    def _predict(self, x: ArrayLike, score: bool) -> Floats:
        check_is_fitted(self)
        x = validate_data(self, x, accept_sparse="csr", dtype=np.float64, reset=False)
        return predict_table(self.results_, matrix_table(x), {"score": score})


def _check_weights(weights: ArrayLike | None, x: Any) -> Floats | None:
    if weights is None:
        return None
    checked: Floats = _check_sample_weight(weights, x, dtype=np.float64)
    if not checked.any():
        raise InputError("every sample weight is zero")
    return checked


class GLMClassifier(ClassifierMixin, _GLM):  # type: ignore[misc]
    """Logistic regression, which is multinomial for more than two classes.

    `l2` and `l1` may be lists or "auto" if there are `folds` to choose by. `link` is for two
    classes. `options` has any others of `curvet train`. After `fit`, `results_` is the GLMResults,
    and `l2_` and `l1_` are the penalties that were used.
    """

    def __init__(self, *, l2: Penalty = None, l1: Penalty = None, link: str = "logit",
                 fit_intercept: bool = True,
                 class_weight: Mapping[Any, float] | Literal["balanced"] | None = None,
                 folds: int | None = None, tol: float | None = None,
                 options: Mapping[str, object] | None = None) -> None:
        self.l2, self.l1, self.link, self.fit_intercept = l2, l1, link, fit_intercept
        self.class_weight, self.folds = class_weight, folds
        self.tol, self.options = tol, options

    def fit(self, X: ArrayLike, y: ArrayLike,
            sample_weight: ArrayLike | None = None) -> "GLMClassifier":
        x, labels = validate_data(self, X, y, accept_sparse="csr", dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("y has one class, and a classifier needs at least two")
        weights = _check_weights(sample_weight, x)
        if self.class_weight is not None:
            factors = compute_class_weight(self.class_weight, classes=self.classes_, y=labels,
                                           sample_weight=weights)
            weights = factors[codes] * (1 if weights is None else weights)
        loss = "logistic" if len(self.classes_) == 2 else "multinomial"
        self.coef_, self.intercept_ = self._fit(x, codes, weights,
                                                {"loss": loss, "link": self.link})
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        scores = self._predict(X, score=True)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict_proba(self, X: ArrayLike) -> Floats:
        means = self._predict(X, score=False)
        return np.hstack([1 - means, means]) if len(self.classes_) == 2 else means

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        likeliest = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])


class GLMRegressor(RegressorMixin, _GLM):  # type: ignore[misc]
    """A generalised linear model of a number.

    `loss` is "squared", "poisson", "negative-binomial", "gamma" or, with a `power`, "tweedie". The
    rest is as in GLMClassifier.
    """

    def __init__(self, *, loss: str = "squared", power: float | None = None, l2: Penalty = None,
                 l1: Penalty = None, fit_intercept: bool = True, folds: int | None = None,
                 tol: float | None = None, options: Mapping[str, object] | None = None) -> None:
        self.loss, self.power, self.l2, self.l1 = loss, power, l2, l1
        self.fit_intercept, self.folds = fit_intercept, folds
        self.tol, self.options = tol, options

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.loss != "squared"
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike,
            sample_weight: ArrayLike | None = None) -> "GLMRegressor":
        if self.loss in ("logistic", "multinomial"):
            raise InputError(f"for the loss {self.loss}, use GLMClassifier")
        x, labels = validate_data(self, X, y, accept_sparse="csr", dtype=np.float64, y_numeric=True)
        coef, intercept = self._fit(x, labels, _check_weights(sample_weight, x),
                                    {"loss": self.loss, "power": self.power})
        self.coef_, self.intercept_ = coef[0], float(intercept[0])
        return self

    def predict(self, X: ArrayLike) -> Floats:
        return self._predict(X, score=False)[:, 0]
