"""Fits real data split over three sites, and compares with statsmodels and scikit-learn.

Usage: python_peers.py PROGRAM
"""
import json
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn import datasets, linear_model

Model = dict[str, Any]
failures: list[str] = []


def check(name: str, value: float, bound: float) -> None:
    holds = value <= bound
    print(f"{'ok    ' if holds else 'FAILED'} {name}: {value:.3g} (at most {bound:g})")
    if not holds:
        failures.append(name)


def fit(table: pd.DataFrame, *flags: str) -> Model:
    """Each site has its own order of columns. A stop at the rounding floor is accepted."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, f"site{site}.csv")) for site in range(3)]
        cuts = [0, len(table) // 6, len(table) // 2, len(table)]
        for site, path in enumerate(paths):
            part = table.iloc[cuts[site]:cuts[site + 1]].sample(frac=1, axis=1, random_state=site)
            part.to_csv(path, index=False, float_format="%.17g")
        command = [sys.argv[1], "train", *paths, "--label", "y", "--tol", "1e-10", *flags]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode != 0 and not (done.returncode == 3 and "rounding" in done.stderr):
        sys.exit(done.stderr)
    return json.loads(done.stdout)


def in_order(model: Model, field: str, columns: pd.Index) -> np.ndarray:
    order = [model["features"].index(column) for column in columns]
    return np.array(model[field], dtype=float)[..., order]


def compare_glm(name: str, x: pd.DataFrame, y: pd.Series, loss: str, **roles: np.ndarray) -> None:
    family = {
        "logistic": sm.families.Binomial(),
        "squared": sm.families.Gaussian(),
        "poisson": sm.families.Poisson(),
        "gamma": sm.families.Gamma(sm.families.links.Log()),
    }[loss]
    design = sm.add_constant(x, prepend=False)
    pooled = sm.GLM(y, design, family, offset=roles.get("offset"), var_weights=roles.get("weight"))
    theirs = pooled.fit(tol=1e-13, tol_criterion="params", maxiter=200)
    flags = [word for role in roles for word in (f"--{role}", role)]
    ours = fit(x.assign(y=y, **roles), "--loss", loss, "--l2", "0", "--std-errors", *flags)
    coef = np.append(in_order(ours, "coef", x.columns), ours["intercept"])
    errors = np.append(in_order(ours, "std_errors", x.columns), ours["intercept_std_error"])
    check(f"{name} coefficients", np.abs(coef / theirs.params.values - 1).max(), 1e-6)
    check(f"{name} standard errors", np.abs(errors / theirs.bse.values - 1).max(), 1e-6)
    check(f"{name} deviance", abs(ours["inference"]["deviance"] / theirs.deviance - 1), 1e-9)
    check(f"{name} AIC", abs(ours["inference"]["aic"] / theirs.aic - 1), 1e-9)
    check(f"{name} passes", ours["fit"]["passes"], 15)


def compare_with_statsmodels() -> None:
    randhie, fair, scotland = (data.load_pandas() for data in
                               (sm.datasets.randhie, sm.datasets.fair, sm.datasets.scotland))
    random = np.random.default_rng(1)
    rows = len(randhie.endog)
    compare_glm("randhie", randhie.exog, randhie.endog, "poisson")
    compare_glm("fair", fair.exog, (fair.endog > 0).astype(int), "logistic")
    compare_glm("scotland", scotland.exog, scotland.endog, "gamma")
    compare_glm("scotland, squared", scotland.exog, scotland.endog, "squared")
    compare_glm("randhie times 20", randhie.exog, 20 * randhie.endog, "poisson")
    compare_glm("randhie with a feature near 3,000",
                randhie.exog.assign(disea=randhie.exog["disea"] + 3000), randhie.endog, "poisson")
    compare_glm("randhie with weights and offsets", randhie.exog, randhie.endog, "poisson",
                weight=random.uniform(0.5, 2, rows), offset=random.normal(0, 0.3, rows))


def compare_model(name: str, table: pd.DataFrame, peer: Any, *flags: str) -> None:
    x = table.drop(columns=["y", "w"], errors="ignore")
    peer.fit(x, table["y"], sample_weight=table.get("w"))
    for topology in ("star", "walk"):
        ours = fit(table, "--topology", topology, *flags)
        coef = in_order(ours, "coef", x.columns).ravel()
        theirs = peer.coef_.ravel()
        check(f"{name}, {topology}", np.abs(coef - theirs).max() / np.abs(theirs).max(), 1e-6)
        if "--l1" in flags:
            check(f"{name}, {topology}: of {np.sum(theirs == 0)} zeros, those that differ",
                  np.sum((coef == 0) != (theirs == 0)), 0)


def standardised(data: Any) -> pd.DataFrame:
    return ((data.data - data.data.mean()) / data.data.std()).assign(y=data.target)


def compare_with_scikit_learn() -> None:
    diabetes, cancer, wine = (standardised(load(as_frame=True)) for load in (
        datasets.load_diabetes, datasets.load_breast_cancer, datasets.load_wine))
    exact = {"tol": 1e-13, "max_iter": 100000}
    logistic = linear_model.LogisticRegression
    weights = np.random.default_rng(2).uniform(0.2, 3, len(cancer))
    compare_model("lasso on diabetes", diabetes, linear_model.Lasso(2, **exact),
                  "--loss", "squared", "--l2", "0", "--l1", "2")
    compare_model("elastic net on diabetes", diabetes,
                  linear_model.ElasticNet(4, l1_ratio=0.9, **exact),
                  "--loss", "squared", "--l2", "0.4", "--l1", "3.6")
    compare_model("logistic elastic net on breast cancer", cancer,
                  logistic(penalty="elasticnet", C=1 / (0.04 * len(cancer)), l1_ratio=0.5,
                           solver="saga", **exact), "--l2", "0.02", "--l1", "0.02")
    compare_model("weighted logistic on breast cancer", cancer.assign(w=weights),
                  logistic(solver="newton-cholesky", **exact), "--weight", "w")
    compare_model("balanced logistic on breast cancer", cancer,
                  logistic(solver="newton-cholesky", class_weight="balanced", **exact),
                  "--class-weight", "balanced")
    compare_model("multinomial on wine", wine, logistic(solver="saga", **exact),
                  "--loss", "multinomial")
    compare_model("multinomial lasso on wine", wine,
                  logistic(penalty="l1", C=1 / (0.02 * len(wine)), solver="saga", **exact),
                  "--loss", "multinomial", "--l2", "0", "--l1", "0.02")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    compare_with_statsmodels()
    compare_with_scikit_learn()
    sys.exit(f"{len(failures)} checks failed" if failures else 0)
