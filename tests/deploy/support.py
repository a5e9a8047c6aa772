"""What the deployment checks share: commands, waiting, data, and judging a model."""

import json
import math
import os
import random
import re
import subprocess
import tempfile
import time
import unittest
from pathlib import Path
from typing import Callable, Iterable, Optional, TypeVar, Union

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = os.environ.get("CURVET_PROGRAM", str(ROOT / "build/curvet"))
TOLERANCE = 1e-9
# The caller's own CURVET_* options must not reach the fits.
ENVIRONMENT = {name: value for name, value in os.environ.items()
               if not name.startswith(("CURVET_", "COMPOSE_", "MAKE"))}

Word = Union[str, Path]
Row = tuple[int, list[tuple[int, float]]]
Found = TypeVar("Found")


def run(*command: Word, status: int = 0, cwd: Optional[Path] = None, timeout: float = 120,
        **variables: str) -> str:
    """Runs a command to its end, checks its exit status, and returns all that it printed."""
    result = subprocess.run(command, cwd=cwd, env=ENVIRONMENT | variables, timeout=timeout,
                            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                            stderr=subprocess.STDOUT, text=True, errors="replace")
    if result.returncode != status:
        raise AssertionError(f"{' '.join(map(str, command))} exited {result.returncode}, "
                             f"not {status}:\n{result.stdout[-6000:]}")
    return result.stdout


def wait_for(what: str, look: Callable[[], Optional[Found]], seconds: float = 120) -> Found:
    deadline = time.monotonic() + seconds
    while not (found := look()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {seconds} s for {what}")
        time.sleep(0.1)
    return found


def make_rows(count: int, features: int = 8) -> list[Row]:
    """Rows of a logistic model, sorted by label so that no part of them resembles the whole."""
    draw = random.Random(1)
    truth = [draw.gauss(0, 0.7) for _ in range(features)]
    rows = []
    for _ in range(count):
        values = [round(draw.gauss(0, 1), 4) for _ in truth]
        score = 0.5 + sum(a * b for a, b in zip(truth, values))
        rows.append((1 if draw.random() < 1 / (1 + math.exp(-score)) else -1,
                     list(enumerate(values))))
    return sorted(rows)


def write_libsvm(path: Path, rows: Iterable[Row]) -> None:
    path.write_text("".join(f"{label} {' '.join(f'{j + 1}:{x}' for j, x in entries)}\n"
                            for label, entries in rows))


def read_libsvm(path: Path) -> list[Row]:
    return [(int(label), [(int(j) - 1, float(x)) for j, x in (e.split(":") for e in entries)])
            for label, *entries in map(str.split, path.read_text().splitlines())]


def gradient_norm(model: dict, rows: list[Row], l2: float) -> float:
    coef = model["coef"]
    gradient = [l2 * value for value in coef] + [0.0]
    for label, entries in rows:
        score = model["intercept"] + sum(coef[j] * x for j, x in entries)
        slope = -label / (1 + math.exp(label * score)) / len(rows)
        for j, x in entries:
            gradient[j] += slope * x
        gradient[-1] += slope
    return math.hypot(*gradient)


class DeploymentTest(unittest.TestCase):
    def setUp(self) -> None:
        scratch = tempfile.TemporaryDirectory(prefix="curvet-test-")
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        self.folder.chmod(0o755)

    def start(self, log: str, *command: Word, **variables: str) -> subprocess.Popen:
        """Starts a process that ends with the test at the latest, logging to a scratch file."""
        with open(self.folder / log, "w") as stream:
            process = subprocess.Popen(command, cwd=self.folder, env=ENVIRONMENT | variables,
                                       stdin=subprocess.DEVNULL, stdout=stream, stderr=stream)
        self.addCleanup(process.wait, 60)
        self.addCleanup(process.terminate)
        return process

    def logged(self, log: str, pattern: str) -> str:
        """Waits for a line of a log, and returns the pattern's group."""
        return wait_for(f"{pattern} in {log}",
                        lambda: re.search(pattern, (self.folder / log).read_text()))[1]

    def assert_optimal(self, path: Path, rows: list[Row], l2: Optional[float] = None,
                       tolerance: float = TOLERANCE) -> dict:
        """Judges a logistic model by the gradient over all rows. Returns the model's `fit`."""
        model = json.loads(path.read_text())
        self.assertIs(model["fit"]["converged"], True)
        self.assertEqual(model["fit"]["rows"], len(rows))
        norm = gradient_norm(model, rows, 1 / len(rows) if l2 is None else l2)
        self.assertLessEqual(norm, tolerance + 1e-13)
        return model["fit"]
