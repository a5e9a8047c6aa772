"""The peers that are Python libraries, and the search for their best settings."""

import json
import math
import signal
from dataclasses import asdict, dataclass, replace
from typing import Optional

import numpy as np

from .context import CORES, Context, Failed, say, scratch_file
from .datasets import DataSet
from .fits import Fit, liblinear_epsilon, liblinear_passes
from .machine import REQUIREMENTS, peer_command
from .processes import measure

TIMED_OUT = 128 + signal.SIGALRM
MOST_FACTORISED = 4000  # coefficients
MOST_ATTEMPTS = 4


@dataclass(frozen=True)
class Setting:
    solver: str
    layout: str
    tolerance: float
    norm: float  # the order of the gradient's norm that the tolerance bounds


def candidates(package: str, data: DataSet) -> list[Setting]:
    """The likeliest winner first, each at the loosest tolerance that might be enough."""
    rows = data.rows
    if package == "liblinear-multicore":
        return [Setting(f"-s 0 -m {len(CORES)}", "sparse", liblinear_epsilon(data), 2)]
    cells = rows.count * rows.width
    layouts = (["dense"] if rows.x.nnz > cells / 4
               else ["sparse", "dense"] if cells < 2e7 else ["sparse"])
    size = rows.width * (len(np.unique(rows.labels)) if data.multinomial else 1)
    solvers = {
        "scikit-learn": [("newton-cholesky", math.inf), ("newton-cg", math.inf),
                         ("lbfgs", math.inf)],
        "glum": [("irls-ls", 1), ("lbfgs", math.inf)],
    }[package]
    return [Setting(solver, layout, data.tolerance * size ** (0.5 if norm == 1 else 0), norm)
            for solver, norm in solvers[1 if size > MOST_FACTORISED else 0:] for layout in layouts]


class Library:
    def __init__(self, context: Context, package: str, data: DataSet, limit: float) -> None:
        """`limit` is on the seconds of one fit."""
        self._context, self._package, self._data, self._limit = context, package, data, limit
        self._command = peer_command(context, package, "library")
        self._saved = data.cache / f"{package}-{REQUIREMENTS[package]}-{len(CORES)}.json"
        self._setting: Optional[Setting] = None

    def first_run(self) -> Fit:
        """Searches for the best setting, unless one is saved."""
        if self._saved.exists():
            self._setting = Setting(**json.loads(self._saved.read_text()))
            return self.run()
        tolerance = self._data.tolerance
        tried: list[tuple[Fit, Setting]] = []
        for setting in candidates(self._package, self._data):
            limit = min([self._limit] + [fit.seconds for fit, _ in tried if fit.reached(tolerance)])
            try:
                tried.append(self._tighten(setting, limit))
            except Failed as error:
                say(str(error))
        if not tried:
            raise Failed(f"{self._package} failed with every solver")
        # The fastest success; failing that, one that might have got there; else the nearest.
        fit, self._setting = min(tried, key=lambda trial: (
            (0, trial[0].seconds) if trial[0].reached(tolerance) else (1, trial[0].norm or 0)))
        if fit.reached(tolerance):
            self._saved.write_text(json.dumps(asdict(self._setting)))
        return fit

    def run(self) -> Fit:
        assert self._setting is not None
        return self._fit(self._setting, self._limit)[0]

    def _tighten(self, setting: Setting, limit: float) -> tuple[Fit, Setting]:
        """Lowers the tolerance until the true norm is met, or the solver goes no further."""
        goal = self._data.tolerance
        fit, own_norm = self._fit(setting, limit)
        for _ in range(MOST_ATTEMPTS - 1):
            if fit.norm is None or fit.reached(goal) or not own_norm <= 2 * setting.tolerance:
                break
            setting = replace(setting, tolerance=0.8 * own_norm * goal / fit.norm)
            fit, own_norm = self._fit(setting, limit)
        return fit, setting

    def _fit(self, setting: Setting, limit: float) -> tuple[Fit, float]:
        """Also returns the gradient's size in the solver's own norm."""
        path = scratch_file().with_suffix(".npz")
        usage, log = measure(self._context, [
            *self._command, self._data.cache, self._package, setting.layout, setting.tolerance,
            limit, path, setting.solver], (0, TIMED_OUT))
        text = (f"{setting.solver} -e {setting.tolerance:.4g}" if setting.solver.startswith("-")
                else f"{setting.solver}, {setting.layout}, tol {setting.tolerance:.2g}")
        fit, own_norm = Fit(text, limit, usage.seconds, usage.peak, None), math.nan
        if path.exists():
            with np.load(path) as written:
                gradient = self._data.rows.gradient(written["theta"])
                fit.seconds = float(written["seconds"])
                fit.iterations = int(written["iterations"]) or None
            path.unlink()
            fit.norm, fit.passes = float(np.linalg.norm(gradient)), liblinear_passes(log)
            own_norm = float(np.linalg.norm(gradient, setting.norm))
        say(f"  {self._package} {text}: {fit.seconds:.3g} s, "
            + ("the limit" if fit.norm is None else f"gradient {fit.norm:.2g}"))
        return fit, own_norm
