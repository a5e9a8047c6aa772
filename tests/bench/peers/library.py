"""library CACHE PACKAGE LAYOUT TOLERANCE LIMIT OUTPUT SOLVER: times one fit, with the data loaded.

An alarm ends the process, with nothing written, if the fit takes LIMIT seconds.
"""

import signal
import sys
import time
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ..rows import Rows

MOST_ITERATIONS = 100_000
WARM_UP_ROWS = 300

# Each of the functions below prepares a fit. This runs it, for the coefficients and iterations.
Solve = Callable[[], tuple[np.ndarray, int]]


def scikit_learn(x: Any, y: np.ndarray, solver: str, tolerance: float) -> Solve:
    from sklearn.linear_model import LogisticRegression

    def solve() -> tuple[np.ndarray, int]:
        model = LogisticRegression(C=1, fit_intercept=False, solver=solver, tol=tolerance,
                                   max_iter=MOST_ITERATIONS).fit(x, y)
        return model.coef_.squeeze(), model.n_iter_[0]
    return solve


def glum(x: Any, y: np.ndarray, solver: str, tolerance: float) -> Solve:
    from glum import GeneralizedLinearRegressor
    columns = x if isinstance(x, np.ndarray) else x.tocsc()
    outcomes = y.astype(float)

    def solve() -> tuple[np.ndarray, int]:
        model = GeneralizedLinearRegressor(
            family="binomial", alpha=1 / len(y), l1_ratio=0, fit_intercept=False, solver=solver,
            gradient_tol=tolerance, max_iter=MOST_ITERATIONS).fit(columns, outcomes)
        return model.coef_, model.n_iter_
    return solve


def liblinear(x: Any, y: np.ndarray, solver: str, tolerance: float) -> Solve:
    from liblinear import liblinearutil
    problem = liblinearutil.problem(2.0 * y - 1, x)
    # Only the timed fit may print, since its passes are counted from its log.
    quiet = " -q" if tolerance >= 1 else ""

    def solve() -> tuple[np.ndarray, int]:
        model = liblinearutil.train(problem, f"{solver} -e {tolerance}{quiet}")
        return model.get_labels()[0] * np.ctypeslib.as_array(model.w, (x.shape[1],)), 0
    return solve


PACKAGES = {"scikit-learn": scikit_learn, "glum": glum, "liblinear-multicore": liblinear}


def main(cache: str, package: str, layout: str, tolerance: str, limit: str, output: str,
         solver: str) -> None:
    prepare = PACKAGES[package]
    rows = Rows.load(Path(cache))
    x, y = rows.x.toarray() if layout == "dense" else rows.x, rows.classes
    del rows
    # Imports and thread pools are not charged to the fit.
    sample = slice(None, None, max(len(y) // WARM_UP_ROWS, 1))
    prepare(x[sample].copy(), y[sample], solver, 1)()
    solve = prepare(x, y, solver, float(tolerance))
    signal.setitimer(signal.ITIMER_REAL, float(limit))
    began = time.perf_counter()
    theta, iterations = solve()
    seconds = time.perf_counter() - began
    signal.setitimer(signal.ITIMER_REAL, 0)
    np.savez(output, theta=theta, seconds=seconds, iterations=iterations)


if __name__ == "__main__":
    main(*sys.argv[1:])
