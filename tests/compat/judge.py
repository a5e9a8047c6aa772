"""Judges a model by the one that the old release's own `train` fits to the same rows."""

import functools
from typing import Any

from datasets import Dataset
from support import OLD, Json

# Fits that are compared run to this gradient norm, so that the default stopping rule may change.
TIGHT = ("--tol", "1e-9")
# That norm over the least curvature of these data sets, about 0.002, with some room.
TOLERANCE = 2e-6
# The default rule promises the objective to 1e-10, so the coefficients to √(2e-10 / 0.002).
DEFAULT_RULE_TOLERANCE = 3e-4


def assert_holds(found: Any, expected: Any, tolerance: float = TOLERANCE, where: str = "") -> None:
    """Compares JSON values. Numbers may differ by the tolerance, and `found` may add fields."""
    if isinstance(expected, dict) and isinstance(found, dict):
        for name, value in expected.items():
            if name not in found:
                raise AssertionError(f"{where}.{name} is missing")
            assert_holds(found[name], value, tolerance, f"{where}.{name}")
        return
    if isinstance(expected, list) and isinstance(found, list) and len(found) == len(expected):
        for index, (item, value) in enumerate(zip(found, expected)):
            assert_holds(item, value, tolerance, f"{where}[{index}]")
        return
    if type(expected) in (int, float) and type(found) in (int, float):
        same = abs(found - expected) <= tolerance * max(1, abs(expected))
    else:
        same = type(found) is type(expected) and found == expected
    if not same:
        raise AssertionError(f"{where} is {found!r}, not {expected!r}")


@functools.cache
def reference(data: Dataset, *options: str) -> Json:
    return OLD.json("train", *data.files, *data.options, *options, *TIGHT)


def assert_same_fit(model: Json, expected: Json, tolerance: float = TOLERANCE) -> None:
    """Compares all that describes the optimum, and nothing of how it was reached."""
    wanted = expected | {"fit": {name: expected["fit"][name]
                                 for name in ("converged", "rows", "objective")}}
    # The old release's likelihood of weighted gamma rows is wrong, so it is no standard.
    if "inference" in expected and expected["loss"] == "gamma" and "weight_column" in expected:
        wanted["inference"] = {name: value for name, value in expected["inference"].items()
                               if name not in ("log_likelihood", "aic")}
    assert_holds(model, wanted, tolerance, "model")
    if missing := expected["fit"].keys() - model["fit"].keys():
        raise AssertionError(f"model.fit lacks {sorted(missing)}")
