"""A CSV table with text columns: curvet's fit of it, and an independent check of any model."""

import csv
import json
from pathlib import Path
from typing import Any, Sequence

import numpy as np
from scipy.special import expit

from .context import Context, Failed, scratch_file
from .fits import Fit
from .processes import measure

LABEL, OFFSET = "y", "logexp"  # only a Poisson model has the offset
TOLERANCE = 1e-8  # on the gradient norm


class CsvTable:
    """Its model has an intercept, every level of each text column, and l2 = 1 / rows."""

    def __init__(self, path: Path, loss: str, ignored: Sequence[str] = ()) -> None:
        self.path, self.loss, self._ignored = path, loss, ignored
        with path.open(newline="") as file:
            header, *lines = csv.reader(file)
        cells = {name: [line[j] for line in lines] for j, name in enumerate(header)}
        self._y = np.array(cells.pop(LABEL), dtype=float)
        self._offset = np.array(cells.pop(OFFSET) if loss == "poisson" else 0, dtype=float)
        self.columns = [name for name in cells if name not in ignored]
        # Each column's features, and for each row the one that it has, with its value.
        self._entries: list[tuple[list[str], np.ndarray, np.ndarray]] = []
        for name in self.columns:
            try:
                self._entries.append(([name], np.zeros(len(lines), dtype=int),
                                      np.array(cells[name], dtype=float)))
            except ValueError:
                levels, codes = np.unique(cells[name], return_inverse=True)
                self._entries.append(([f"{name}={level}" for level in levels], codes, np.ones(1)))
        self.features = sum(len(names) for names, _, _ in self._entries)

    def gradient_norm(self, model: dict[str, Any]) -> float:
        """`model` has `features`, `coef` and `intercept`, as curvet's file does."""
        named = dict(zip(model["features"], model["coef"]))
        thetas = [np.array([named[name] for name in names]) for names, _, _ in self._entries]
        scores = self._offset + model["intercept"] + sum(
            theta[codes] * values for theta, (_, codes, values) in zip(thetas, self._entries))
        residuals = (np.exp(scores) if self.loss == "poisson" else expit(scores)) - self._y
        parts = [np.bincount(codes, residuals * values) + theta
                 for theta, (_, codes, values) in zip(thetas, self._entries)]
        return float(np.linalg.norm(np.concatenate([*parts, [residuals.sum()]]))) / len(residuals)

    def run_curvet(self, context: Context) -> Fit:
        path = scratch_file()
        usage, log = measure(context, [
            context.curvet, "train", self.path, "--label", LABEL, "--loss", self.loss,
            *(["--offset", OFFSET] if self.loss == "poisson" else []),
            *(["--ignore", ",".join(self._ignored)] if self._ignored else []),
            "--tol", TOLERANCE, "--log-format", "json", "-o", path], follow_log=True)
        model = json.loads(path.read_text())
        path.unlink()
        norm, fit = self.gradient_norm(model), model["fit"]
        if not norm <= TOLERANCE:
            raise Failed(f"curvet's model of {self.path.name} has a gradient norm of {norm:.3g}, "
                         f"over {TOLERANCE:g}; it says {fit}")
        events = (json.loads(line) for line in log.splitlines() if line.startswith("{"))
        loaded = next(event for event in events if event["event"] == "loaded")
        return Fit(fit["method"], usage.seconds, usage.seconds, usage.peak, norm,
                   fit["passes"] + fit["check_passes"], traffic=fit["bytes"],
                   reading=loaded["seconds"])
