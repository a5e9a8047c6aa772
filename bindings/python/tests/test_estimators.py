"""The scikit-learn estimators."""

from typing import Any

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import make_classification
from sklearn.linear_model import Lasso, LogisticRegression, PoissonRegressor, Ridge
from sklearn.utils.estimator_checks import check_estimator

import curvet


@pytest.mark.filterwarnings("default::curvet.CurvetWarning")
@pytest.mark.parametrize("estimator", [curvet.GLMClassifier(), curvet.GLMRegressor()], ids=repr)
def test_check_estimator(estimator: Any) -> None:
    check_estimator(estimator)


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, sparse.csr_array,
                                    sparse.coo_matrix])
@pytest.mark.parametrize("classes", [2, 3])
def test_the_classifier_is_logistic_regression(layout: Any, classes: int) -> None:
    x, codes = make_classification(300, 8, n_informative=5, n_classes=classes, random_state=1)
    x[np.abs(x) < 1] = x[:, -1] = 0
    y, weights = np.array(["c", "a", "b"])[codes], np.arange(300) % 4
    ours = curvet.GLMClassifier(class_weight="balanced").fit(layout(x), y, weights)
    peer = LogisticRegression(class_weight="balanced", solver="newton-cg", tol=1e-12)
    peer.fit(x, y, weights)
    np.testing.assert_allclose(ours.coef_, peer.coef_, atol=1e-5)
    np.testing.assert_allclose(ours.predict_proba(layout(x)), peer.predict_proba(x), atol=1e-5)
    assert list(ours.predict(layout(x))) == list(peer.predict(x))


@pytest.mark.parametrize("ours, peer", [
    (curvet.GLMRegressor(), Ridge()),
    (curvet.GLMRegressor(fit_intercept=False, l2=0, l1=0.1),
     Lasso(0.1, fit_intercept=False, tol=1e-12)),
    (curvet.GLMRegressor(loss="poisson", l2=0.5), PoissonRegressor(alpha=0.5, tol=1e-10))])
def test_the_regressor_agrees_with_its_peers(ours: Any, peer: Any) -> None:
    random = np.random.default_rng(1)
    x = random.normal(size=(300, 6))
    y = random.poisson(np.exp(x[:, 0] - x[:, 1] / 2))
    np.testing.assert_allclose(ours.fit(x, y).coef_, peer.fit(x, y).coef_, atol=1e-5)
    np.testing.assert_allclose(ours.predict(x), peer.predict(x), atol=1e-4)


def test_repeated_and_unsorted_entries_are_summed_in_a_copy() -> None:
    x = sparse.csr_array(([1.0, 2, 3, 4, 5], [1, 0, 1, 0, 1], [0, 3, 4, 5]), shape=(3, 2))
    fits = [curvet.GLMRegressor().fit(rows, [1, 2, 4]) for rows in (x, [[2, 4], [4, 0], [0, 5]])]
    np.testing.assert_allclose(fits[0].coef_, fits[1].coef_, rtol=1e-9)
    assert x.nnz == 5


def test_cross_validation_chooses_the_penalty() -> None:
    x, y = make_classification(300, 8, random_state=1)
    assert curvet.GLMClassifier(l2=[1e-2, 1e4], folds=3).fit(x, y).l2_ == 1e-2
