"""What the papers' scripts share: data, runs of `curvet simulate`, tables, claims and plots."""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Iterable, NoReturn, Optional, Sequence, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = os.environ.get("CURVET_PROGRAM", str(ROOT / "build/curvet"))
DATA = Path(os.environ.get("CURVET_DATA", ROOT.parent / "shared/data"))

Item = TypeVar("Item")
Result = TypeVar("Result")

_scratch = tempfile.TemporaryDirectory(prefix="curvet-reproduce-")
_failed_claims: list[str] = []


@dataclass
class Run:
    """A simulated fit. One that diverged has no model, and its `fit` is empty."""

    model: Path
    fit: dict[str, Any]
    trace: np.ndarray  # by column name

    @property
    def converged(self) -> bool:
        return bool(self.fit.get("converged"))

    def first(self, column: str, watched: str, bound: float) -> float:
        """`column` when `watched` first fell to `bound`; infinite if it never did."""
        reached = self.trace[column][self.trace[watched] <= bound]
        return float(reached[0]) if len(reached) else float("inf")


def scratch_file() -> Path:
    """A new name in a folder that is removed at exit."""
    return Path(tempfile.mkdtemp(dir=_scratch.name)) / "file"


def data_set(name: str) -> Optional[Path]:
    """A LIBSVM set, or None after saying that it is absent."""
    if (DATA / name).is_file():
        return DATA / name
    print(f"skipped: no {DATA / name}; set DATA to a folder with the LIBSVM sets")
    return None


def write_rows(x: np.ndarray, y: np.ndarray) -> Path:
    """Writes generated rows as a LIBSVM file."""
    path = scratch_file()
    with path.open("w") as file:
        for label, row in zip(y, x):
            entries = (f"{j + 1}:{value:.17g}" for j, value in enumerate(row) if value != 0)
            print(f"{label:.17g}", *entries, file=file)
    return path


def simulate(data: Path, **options: object) -> Run:
    """Runs `curvet simulate`: max_passes=9 is --max-passes 9, True a bare flag, None nothing."""
    model, trace = scratch_file(), scratch_file()
    command = [PROGRAM, "simulate", str(data), "--quiet", "-o", str(model), "--trace", str(trace)]
    for name, value in options.items():
        if value is not None and value is not False:
            command += ["--" + name.replace("_", "-")] + ([] if value is True else [str(value)])
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode not in (0, 3) and "diverged" not in done.stderr:
        raise RuntimeError(f"{' '.join(command)}\n{done.stderr}")
    fit = json.loads(model.read_text())["fit"] if model.exists() else {}
    return Run(model, fit, np.atleast_1d(np.genfromtxt(trace, delimiter=",", names=True)))


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """One item on each core at a time. Virtual time does not depend on that."""
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return list(pool.map(work, items))


def tune(attempt: Callable[[float], Result], cost: Callable[[Result], float],
         step: float) -> tuple[float, Result]:
    """The step and its result, moved by quarters from `step` until no neighbour costs less."""
    tried: dict[int, Result] = {}

    def rung(index: int) -> float:
        return float(f"{step * 1.25**index:.2g}")

    at = 0
    while True:
        near = (at, at - 1, at + 1)
        tried.update({index: attempt(rung(index)) for index in near if index not in tried})
        best = min(near, key=lambda index: cost(tried[index]))
        if best == at:
            return rung(at), tried[at]
        at = best


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints Markdown, ready for the docs."""
    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(str(cell) for cell in row), "|")
    print(flush=True)


def claim(text: str, holds: bool) -> None:
    """Reports something that the docs rely on. If it fails, so does `finish`."""
    print("holds:" if holds else "FAILS:", text, flush=True)
    if not holds:
        _failed_claims.append(text)


def finish() -> NoReturn:
    sys.exit(1 if _failed_claims else 0)


def new_plot(panels: int) -> tuple[Figure, list[Axes]]:
    """Panels side by side."""
    figure = Figure(figsize=(max(3.6 * panels, 5.5), 3.3), layout="constrained")
    axes = list(figure.subplots(1, panels, squeeze=False)[0])
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure, axes


def save_plot(figure: Figure, name: str) -> None:
    """Writes docs/images/NAME.png."""
    path = ROOT / "docs/images" / f"{name}.png"
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90, metadata={"Software": None})
    print("drew", path.relative_to(ROOT))
