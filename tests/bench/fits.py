"""One fit on one machine by curvet or by LIBLINEAR's own program, checked from its model."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any, Optional, Sequence

import numpy as np

from .context import Context, Failed, scratch_file
from .datasets import DataSet
from .processes import Command, measure

STOPPED_SHORT = 3  # curvet's exit status


@dataclass
class Fit:
    settings: str
    seconds: float  # what is reported
    cost: float  # the whole process
    peak: float
    norm: Optional[float]  # None if the time limit came first
    passes: Optional[float] = None
    iterations: Optional[int] = None
    traffic: Optional[int] = None
    reading: Optional[float] = None  # the part of `seconds` that a CSV file took

    def reached(self, tolerance: float) -> bool:
        return self.norm is not None and self.norm <= tolerance


def typical(fits: Sequence[Fit]) -> Fit:
    """The medians, with the worst gradient norm."""
    def middle(name: str) -> Any:
        values = [getattr(fit, name) for fit in fits]
        return None if None in values else median(values)

    norms = [fit.norm for fit in fits if fit.norm is not None]
    return Fit(fits[0].settings, middle("seconds"), middle("cost"), middle("peak"),
               max(norms) if len(norms) == len(fits) else None, middle("passes"),
               middle("iterations"), middle("traffic"), middle("reading"))


def fit_flags(data: DataSet) -> Command:
    loss = ["--loss", "multinomial"] if data.multinomial else []
    return [*loss, "--no-intercept", "--tol", data.tolerance]


def checked_model(data: DataSet, path: Path) -> tuple[dict[str, Any], float]:
    """curvet's model, and its true gradient norm, which must meet the tolerance."""
    model = json.loads(path.read_text())
    norm = data.rows.gradient_norm(np.array(model["coef"], dtype=float))
    if not norm <= data.tolerance:
        raise Failed(f"curvet's model of {data.name} has a gradient norm of {norm:.3g}, over "
                     f"{data.tolerance:g}; it says {model['fit']}")
    return model, norm


def run_curvet(context: Context, data: DataSet, cores: Sequence[int] = ()) -> Fit:
    path = scratch_file()
    usage, _ = measure(context, [context.curvet, "train", data.path, *fit_flags(data), "-o", path],
                       (0, STOPPED_SHORT), cores)
    model, norm = checked_model(data, path)
    path.unlink()
    fit = model["fit"]
    return Fit(fit["method"], usage.seconds, usage.seconds, usage.peak, norm,
               fit["passes"] + fit["check_passes"], traffic=fit["bytes"])


def liblinear_epsilon(data: DataSet) -> float:
    """LIBLINEAR stops at ‖∇F‖ ≤ ε · (the rarer class's share of the rows) · ‖∇F(0)‖."""
    rows = data.rows
    share = float(np.bincount(rows.classes).min()) / rows.count
    return data.tolerance / (share * rows.gradient_norm(np.zeros(rows.width)))


def liblinear_passes(log: str) -> Optional[float]:
    """One for each gradient and each product with the Hessian."""
    steps = [int(count) for count in re.findall(r"\bCG\s+(\d+)", log)]
    return 1 + len(steps) + sum(steps) if steps else None


def run_liblinear(context: Context, data: DataSet) -> Fit:
    path = scratch_file()
    flags = ["-s", "0", "-e", f"{liblinear_epsilon(data):.4g}"]
    usage, log = measure(context, ["liblinear-train", *flags, data.path, path])
    header, _, weights = path.read_text().partition("\nw\n")
    path.unlink()
    # The weights favour the label that is listed first.
    first, second = map(float, header.partition("\nlabel ")[2].split()[:2])
    theta = np.sign(first - second) * np.array(weights.split(), dtype=float)
    return Fit(" ".join(flags), usage.seconds, usage.seconds, usage.peak,
               data.rows.gradient_norm(theta), liblinear_passes(log))
