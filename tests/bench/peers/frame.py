"""frame CSV STEP RUNS: times curvet and glum in turn on every STEP-th row, and prints JSON.

Both fit the unpenalised Poisson model of `insurance` at their default tolerances. The frame's text
columns are categoricals, which is the form that glum is fastest on. curvet's time includes standard
errors, and glum's does not.
"""

import json
import sys
import time
from typing import Any, Callable

import numpy as np
import pandas as pd
from glum import GeneralizedLinearRegressor

import curvet

OUTCOME, OFFSET = "y", "logexp"

# Each function below fits, and returns the number of coefficients and a way to predict the rows.
Fitted = tuple[int, Callable[[], Any]]


def fit_curvet(frame: pd.DataFrame, features: pd.DataFrame) -> Fitted:
    formula = f"{OUTCOME} ~ {' + '.join(features.columns)} + offset({OFFSET})"
    fit = curvet.glm(formula, frame, loss="poisson")
    return len(fit.params), lambda: fit.predict(frame)


def fit_glum(frame: pd.DataFrame, features: pd.DataFrame) -> Fitted:
    model = GeneralizedLinearRegressor(family="poisson", alpha=0, drop_first=True)
    model.fit(features, frame[OUTCOME], offset=frame[OFFSET])
    return len(model.coef_) + 1, lambda: model.predict(features, offset=frame[OFFSET])


def deviance(counts: np.ndarray, means: np.ndarray) -> float:
    return float(2 * np.sum(counts * np.log(np.maximum(counts, 1) / means) - counts + means))


def main(path: str, step: str, runs: str) -> None:
    frame = pd.read_csv(path)[::int(step)]
    frame = frame.astype({name: "category" for name in frame.select_dtypes(exclude="number")})
    features = frame.drop(columns=[OUTCOME, OFFSET])
    fits = {"curvet": fit_curvet, "glum": fit_glum}
    results: dict[str, dict[str, Any]] = {}
    for name, fit in fits.items():  # not timed, so that imports and thread pools are not charged
        coefficients, predict = fit(frame, features)
        results[name] = {"coefficients": coefficients, "seconds": [],
                         "deviance": deviance(frame[OUTCOME].to_numpy(), np.asarray(predict()))}
    for _ in range(int(runs)):
        for name, fit in fits.items():
            began = time.perf_counter()
            fit(frame, features)
            results[name]["seconds"].append(time.perf_counter() - began)
    print(json.dumps(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
