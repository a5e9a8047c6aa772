"""A cross-validated lasso path on a wide table, from file to model, by curvet and by R's glmnet."""

import json
import shutil
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from statistics import median
from typing import Callable

import numpy as np
from numpy.typing import NDArray

from .context import CORES, Context, Failed, in_turn, say, scratch_file
from .datasets import QUICK_DIVISOR
from .processes import measure, run
from .report import Result, duration, figure, megabytes

TITLE = "A lasso path"
PEER = "fread and cv.glmnet"
ROWS, FEATURES, SIGNALS, FOLDS = 1_000, 10_000, 20, 5
SPEED_TARGET = 1.5  # the peer's time over curvet's
TOLERANCE = 1e-9  # on the gradient norm of curvet's model, which the default rule meets easily
SECONDS_OF_REPEATS = 30  # for each program

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Table:
    path: Path
    x: Vector
    y: Vector

    def gradient_norm(self, l1: float, intercept: float, theta: Vector) -> float:
        """Of the least subgradient of half the mean squared error, plus l1 times |theta|."""
        residuals = self.x @ theta + intercept - self.y
        gradient = self.x.T @ residuals / len(residuals)
        least = np.where(theta != 0, gradient + l1 * np.sign(theta),
                         np.maximum(np.abs(gradient) - l1, 0))
        return float(np.hypot(np.linalg.norm(least), residuals.mean()))


@dataclass
class PathFit:
    seconds: float  # what is reported
    cost: float  # the whole process
    cpu_seconds: float
    peak: int
    penalties: int
    l1: float
    nonzero: int
    norm: float


def _table(context: Context) -> Table:
    """Independent standard normal columns, of which a few have standard normal coefficients."""
    features = FEATURES // QUICK_DIVISOR if context.quick else FEATURES
    path = context.data / "wide.csv"
    if not path.exists():
        say(f"making {path}")
        draw = np.random.default_rng(1)
        x = draw.standard_normal((ROWS, features))
        y = x[:, draw.choice(features, SIGNALS, replace=False)] @ draw.standard_normal(SIGNALS)
        draft = path.with_suffix(".partial")
        np.savetxt(draft, np.column_stack([y + draw.standard_normal(ROWS), x]), fmt="%.6g",
                   delimiter=",", comments="",
                   header=",".join(["y", *(f"x{j}" for j in range(features))]))
        draft.rename(path)
    cells = np.loadtxt(path, delimiter=",", skiprows=1)
    return Table(path, cells[:, 1:], cells[:, 0])


def _run_curvet(context: Context, table: Table) -> PathFit:
    path = scratch_file()
    usage, _ = measure(context, [context.curvet, "train", table.path, "--label", "y", "--loss",
                                 "squared", "--l2", 0, "--l1", "auto", "--cv", FOLDS, "-o", path])
    model = json.loads(path.read_text())
    theta = np.array(model["coef"], dtype=float)
    norm = table.gradient_norm(model["l1"], model["intercept"], theta)
    if not norm <= TOLERANCE:
        raise Failed(f"curvet's lasso has a gradient norm of {norm:.3g}, over {TOLERANCE:g}")
    return PathFit(usage.seconds, usage.seconds, usage.cpu_seconds, usage.peak,
                   len(model["cv"]["curve"]), model["l1"], int(np.count_nonzero(theta)), norm)


def _run_glmnet(context: Context, table: Table) -> PathFit:
    path = scratch_file()
    script = Path(__file__).with_name("peers") / "glmnet.R"
    usage, seconds = measure(context, ["Rscript", script, table.path, FOLDS, len(CORES), path])
    model = np.loadtxt(path)
    (penalties, l1, intercept), theta = model[:3], model[3:]
    return PathFit(float(seconds), usage.seconds, usage.cpu_seconds, usage.peak, int(penalties),
                   float(l1), int(np.count_nonzero(theta)),
                   table.gradient_norm(l1, intercept, theta))


def _peer_versions() -> str:
    """Empty if R or either package is missing."""
    if shutil.which("Rscript") is None:
        return ""
    return run(["Rscript", "-e", 'cat(sprintf("R %s, data.table %s, glmnet %s", getRversion(), '
                'packageVersion("data.table"), packageVersion("glmnet")))'], (0, 1))


def measure_lasso(context: Context, result: Result) -> None:
    table = _table(context)
    runs: dict[str, Callable[[], PathFit]] = {"curvet": partial(_run_curvet, context, table)}
    if versions := _peer_versions():
        runs[PEER] = partial(_run_glmnet, context, table)
        result.machine += f" {versions}."
    else:
        result.omit(f"lasso, {PEER}", "r-cran-glmnet or r-cran-data.table is not installed")
    samples = dict(zip(runs, in_turn(context, list(runs.values()), SECONDS_OF_REPEATS)))
    seconds = {name: median(fit.seconds for fit in fits) for name, fits in samples.items()}
    peaks = {name: median(fit.peak for fit in fits) for name, fits in samples.items()}

    def ratio(figures: dict[str, float], name: str) -> str:
        return "" if name == "curvet" else f" ({figure(figures[name] / figures['curvet'])}×)"

    for name, fits in samples.items():
        result.samples[name] = [asdict(fit) for fit in fits]
        result.row(TITLE, {
            "program": name, "time": duration(seconds[name]) + ratio(seconds, name),
            "processor time": duration(median(fit.cpu_seconds for fit in fits)),
            "peak memory": megabytes(peaks[name]) + ratio(peaks, name),
            "penalties": fits[0].penalties, "chosen l1": figure(fits[0].l1),
            "nonzero": fits[0].nonzero, "gradient norm": f"{max(fit.norm for fit in fits):.1e}",
            "runs": len(fits)})
    if PEER in samples:
        result.target(f"lasso: the time of {PEER} over curvet's",
                      seconds[PEER] / seconds["curvet"], least=SPEED_TARGET)
        result.target("lasso: curvet's peak memory over R's", peaks["curvet"] / peaks[PEER], most=1)
