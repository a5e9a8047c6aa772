"""What a fit returns, against statsmodels and the command."""

import io
import pickle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib import pyplot

import curvet
from curvet._program import PROGRAM
from support import FORMULA, assert_is_pooled_fit, patients, run


def assert_close(actual: Any, expected: Any, tolerance: float = 1e-5) -> None:
    np.testing.assert_allclose(np.asarray(actual), np.asarray(expected), rtol=tolerance,
                               atol=1e-9, equal_nan=False)


@pytest.mark.parametrize("outcome, loss, family", [
    ("sick", "logistic", "Binomial"), ("visits", "poisson", "Poisson"),
    ("cost", "squared", "Gaussian")])
def test_agrees_with_statsmodels(outcome: str, loss: str, family: str) -> None:
    north, south = patients(seed=1), patients(seed=2)
    formula = f"{outcome} ~ sex + age + dose"
    fit = curvet.glm(formula, {"north": north, "south": south}, loss=loss)
    peer = smf.glm(formula, pd.concat([north, south]), family=getattr(sm.families, family)()).fit(
        tol=1e-13, use_t=loss == "squared")
    assert list(fit.params.index) == ["(intercept)", "sexm", "age", "dose"]
    assert (fit.nobs, fit.use_t) == (800, loss == "squared")
    for name in "params bse tvalues deviance null_deviance llf aic scale df_resid".split():
        assert_close(getattr(fit, name), getattr(peer, name))
    assert_close(np.log(fit.pvalues), np.log(peer.pvalues), 1e-4)
    assert_close(fit.conf_int(0.2), peer.conf_int(0.2))
    assert_close(fit.cov_params(), peer.cov_params())
    assert_close(fit.predict(south), peer.predict(south))
    assert_close(fit.predict(south, which="linear"), peer.predict(south, which="linear"), 1e-4)


def test_a_multinomial_is_labelled_by_class_and_term() -> None:
    rows = patients(900)
    fit = curvet.glm("ward ~ age + dose", rows, loss="multinomial")
    peer = sm.MNLogit(rows["ward"].astype("category").cat.codes,
                      sm.add_constant(rows[["age", "dose"]])).fit(disp=False, tol=1e-13)
    assert fit.params.index[3] == ("ørth", "(intercept)")
    assert_close(fit.params, peer.params.T.to_numpy().ravel(), 1e-4)
    assert_close(fit.cov_params(), peer.cov_params())
    predicted = fit.predict(rows)
    assert list(pd.DataFrame(predicted).columns) == sorted(set(rows["ward"]))
    assert_close(predicted, peer.predict())


def test_covariance_without_an_intercept() -> None:
    fit = curvet.glm("sick ~ 0 + sex + age", patients())
    assert list(fit.cov_params().columns) == ["sexf", "sexm", "age"]
    assert_close(np.sqrt(np.diag(fit.cov_params())), fit.bse, 1e-12)


@pytest.mark.parametrize("topology", ["star", "walk", "gossip"])
def test_a_list_of_sites_in_each_topology(topology: str) -> None:
    sites = [patients(seed=seed) for seed in range(3)]
    assert_is_pooled_fit(curvet.glm(FORMULA, sites, topology=topology), *sites)


def test_site_is_the_key_as_it_stands() -> None:
    fit = curvet.glm("sick ~ .site", {"a/st.mary": patients(), "st.luke.csv": patients(seed=2)})
    assert list(fit.params.index) == ["(intercept)", ".sitest.luke.csv"]
    assert_close(fit.predict(patients(3), site="a/st.mary"), [patients()["sick"].mean()] * 3)


def test_predictions_keep_the_index_and_the_incomplete_rows() -> None:
    fit = curvet.glm(FORMULA, patients())
    new = patients(4, seed=5).drop(columns="sick").set_axis(list("wxyz"))
    whole = fit.predict(new)
    new.loc["x", "dose"] = np.nan
    with pytest.warns(curvet.CurvetWarning, match="1 of 4 rows lack a value"):
        gapped = fit.predict(new)
    assert list(gapped.isna()) == [False, True, False, False]
    assert gapped.dropna().to_dict() == whole.drop("x").to_dict()


def test_a_fit_by_label_is_the_commands(tmp_path: Path) -> None:
    rows = patients().drop(columns=["visits", "cost"])
    rows.to_csv(tmp_path / "rows.csv", index=False)
    run(PROGRAM, "train", "rows.csv", "--label=sick", "--categorical=age", "-o", "model.json",
        "--tol=1e-10", cwd=tmp_path)
    expected = curvet.load(tmp_path / "model.json")
    fit = curvet.glm(None, rows, label="sick", categorical=["age"], tol=1e-10)
    assert fit.params.index.equals(expected.params.index)
    assert_close(fit.predict(rows[rows.columns[::-1]]), expected.predict(tmp_path / "rows.csv"))
    assert fit.bse.isna().all()
    with pytest.raises(curvet.InputError, match="no covariance"):
        fit.cov_params()
    filtered = curvet.glm(None, rows, label="sick", where="age > 50")
    assert filtered.nobs == (rows["age"] > 50).sum()


def test_saving_and_summaries(tmp_path: Path) -> None:
    fit = curvet.glm("sick ~ `a<b` + sex", patients().rename(columns={"age": "a<b"}))
    fit.save(tmp_path / "model.json")
    for copy in (curvet.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit))):
        assert copy.table().equals(fit.table())
    summary = fit.summary(0.1, exp=True)
    assert f"{summary}\n" == run(PROGRAM, "summary", tmp_path / "model.json", "--exp", "--level=.9")
    page = summary._repr_html_()
    assert page.count("<table") == 1 and "a&lt;b" in page and "a<b" not in page
    assert "Deviance:" in page and "<th>odds ratio</th>" in page and "<th>95%</th>" in page
    assert f"<td>{np.exp(fit.params['sexm']):.4g}</td>" in page
    (tmp_path / "model.json").write_text("{}")
    with pytest.raises(curvet.InputError, match="model.json: "):
        curvet.load(tmp_path / "model.json")


def test_compare_on_the_rows_of_a_fit() -> None:
    rows = patients()
    rows.loc[:30, "dose"] = np.nan
    full = curvet.glm(FORMULA, rows)
    with pytest.raises(curvet.InputError, match="rows"):
        curvet.compare(curvet.glm("sick ~ age", rows), full)
    small = curvet.glm("sick ~ age", rows, rows_of=full)
    test = curvet.compare(small, full)
    assert (test.df, test.test) == (3, "likelihood-ratio")
    assert_close(test.statistic, 2 * (full.llf - small.llf))


def test_describe() -> None:
    rows = patients()
    described = curvet.describe({"a": rows[:100], "b": rows[100:]}, columns=["age", "sex"])
    assert [site["rows"] for site in described["sites"]] == [100, 300]
    assert_close(described["columns"][0]["sd"], rows["age"].std())
    assert described["columns"][1]["levels"] == rows["sex"].value_counts().to_dict()


@pytest.mark.filterwarnings("ignore:.*at an end of the path")
def test_plots() -> None:
    fit = curvet.glm(FORMULA, patients())
    forest = fit.plot_forest()
    assert [label.get_text() for label in forest.get_yticklabels()] == list(fit.params.index[1:])
    assert_close(forest.lines[0].get_xdata(), np.exp(fit.params.iloc[1:]))
    assert forest.get_xlabel() == "odds ratio, with 95% limits"
    with pytest.raises(curvet.InputError, match="not cross-validated"):
        fit.plot_cv()
    lasso = curvet.glm(FORMULA, patients(), l1=[0, 0.001, 0.1], cv=3)
    curve = lasso.plot_cv()
    assert lasso.cv is not None and curve.get_xlabel() == "l1"
    assert_close(curve.lines[0].get_ydata(), lasso.cv.sort_values("l1")["loss"])
    assert lasso.plot_forest(exp=False).get_xlabel() == "coefficient"
    for number in pyplot.get_fignums():
        pyplot.figure(number).savefig(io.BytesIO())
    pyplot.close("all")


def test_errors_and_warnings_carry_curvets_message() -> None:
    with pytest.raises(ValueError, match='"agee"'):
        curvet.glm("sick ~ agee", patients())
    with pytest.raises(curvet.InputError, match="did you mean --loss"):
        curvet.glm(FORMULA, patients(), los="poisson")
    with pytest.raises(curvet.InputError, match="zero byte"):
        curvet.glm("sick ~ age\0 + sex", patients())
    with pytest.raises(TypeError, match="not of type list; for a dict of columns"):
        curvet.glm(FORMULA, {"sick": [0, 1]})  # type: ignore[dict-item]
    with pytest.raises(TypeError, match="the formula comes first"):
        curvet.glm(patients(), FORMULA)  # type: ignore[arg-type]
    with pytest.warns(curvet.ConvergenceWarning, match="NOT converged") as caught:
        fit = curvet.glm("sick ~ age + dose", patients(), method="sgd", l2=1e-3, max_passes=1)
    assert not fit.converged and caught[0].filename == __file__


def test_a_dict_of_columns_is_predicted() -> None:
    rows = patients()
    fit = curvet.glm("sick ~ age + sex", rows)
    expected = fit.predict(rows[:2])
    assert_close(fit.predict({"age": list(rows["age"][:2]), "sex": rows["sex"][:2]}), expected)
    assert_close(fit.predict(dict(rows.iloc[0])), expected[:1])


def test_the_arguments_of_statsmodels_are_redirected() -> None:
    rows = patients()
    mistakes: dict[str, Any] = {"family": sm.families.Poisson(), "weight": rows["dose"],
                                "where": rows["age"] > 50}
    for name, value in mistakes.items():
        with pytest.raises(curvet.InputError, match=f"^(in place of {name}, give|{name} takes)"):
            curvet.glm(FORMULA, rows, **{name: value})
    with pytest.raises(curvet.InputError, match="'age,sex' cannot be in a list"):
        curvet.glm(FORMULA, rows, ignore=["age,sex"])
