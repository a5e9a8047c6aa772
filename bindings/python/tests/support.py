"""Data, a reference fit, and real servers and workers, for the tests."""

import os
import re
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

import curvet
from curvet._program import PROGRAM

ROOT = Path(__file__).resolve().parents[3]
DEADLINE_SECONDS = 120
FORMULA = "sick ~ age*sex + log(dose)"
# Steps so short that the fit never ends by itself.
ENDLESS: dict[str, Any] = {"method": "sgd", "l2": 0.001, "step": 1e-13, "max_passes": 1e15,
                           "tol": 0}


def reference_data(name: str) -> Path:
    path = Path(os.environ.get("CURVET_TEST_DATA", ROOT.parent / "shared/data"), name).resolve()
    if not path.exists():
        pytest.skip(f"there is no {path}")
    return path


def patients(rows: int = 400, seed: int = 1) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    age, dose = random.integers(18, 90, rows), random.uniform(1, 9, rows).round(2)
    sex = random.choice(["f", "m"], rows)
    score = 0.03 * (age - 50) + 0.6 * (sex == "m") - 0.4 * np.log(dose)
    return pd.DataFrame({
        "age": age, "sex": sex, "dose": dose,
        "ward": random.choice(["cardiology and intensive care", "eye", "ørth"], rows),
        "sick": (random.random(rows) < 1 / (1 + np.exp(-score))).astype(int),
        "visits": random.poisson(np.exp(score)), "cost": score + random.normal(size=rows)})


def assert_is_pooled_fit(fit: curvet.GLMResults, *frames: pd.DataFrame) -> None:
    """Judges a logistic fit of FORMULA by a Newton step that is computed here."""
    rows = pd.concat(frames).dropna(subset=["sick", "age", "sex", "dose"])
    male = (rows["sex"] == "m").to_numpy(float)
    age = rows["age"].to_numpy(float)
    x = np.column_stack([np.ones(len(rows)), age, male, np.log(rows["dose"]), age * male])
    assert list(fit.params.index) == ["(intercept)", "age", "sexm", "log(dose)", "age:sexm"]
    assert fit.converged and fit.nobs == len(rows)
    mean = 1 / (1 + np.exp(-x @ fit.params.to_numpy()))
    covariance = np.linalg.inv(x.T * (mean * (1 - mean)) @ x)
    step = covariance @ x.T @ (rows["sick"].to_numpy(float) - mean)
    np.testing.assert_array_less(np.abs(step), 1e-5 * np.sqrt(np.diag(covariance)))
    np.testing.assert_allclose(fit.cov_params(), covariance, rtol=1e-5, equal_nan=False)


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + DEADLINE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)


def free_address() -> str:
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{listener.getsockname()[1]}"


def run(*command: object, status: int = 0, timeout: float = DEADLINE_SECONDS,
        **settings: Any) -> str:
    """Its standard output and error."""
    done = subprocess.run([str(word) for word in command], stdout=subprocess.PIPE, text=True,
                          stderr=subprocess.STDOUT, timeout=timeout, **settings)
    assert done.returncode == status, done.stdout
    return str(done.stdout)


class Fleet(ExitStack):
    """Processes and serving threads, all of which have ended once it is closed."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self.address = free_address()

    def start(self, *command: object, **settings: Any) -> "subprocess.Popen[str]":
        process = self.enter_context(subprocess.Popen([str(word) for word in command], text=True,
                                                      cwd=self.folder, **settings))
        self.callback(process.kill)
        return process

    def server(self, workers: int, *options: object) -> "subprocess.Popen[str]":
        return self.start(PROGRAM, "server", "--idle", "--listen", self.address, "--workers",
                          workers, *options)

    def python_worker(self, *arguments: object, **settings: Any) -> "subprocess.Popen[str]":
        return self.start(sys.executable, "-m", "curvet", "worker", "--server", self.address,
                          *arguments, **settings)

    def serve(self, table: Any, **options: Any) -> "Future[None]":
        return self.enter_context(_serving(table, {"server": self.address, **options}))

    def keys(self, *names: str) -> None:
        for name in names:
            (self.folder / name).parent.mkdir(exist_ok=True)
            run(PROGRAM, "keygen", self.folder / name)


@contextmanager
def _serving(table: Any, options: dict[str, Any]) -> Iterator["Future[None]"]:
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        served = pool.submit(curvet.serve, table, stop=stop, **options)
        try:
            yield served
        finally:
            stop.set()
    served.result()


def code_blocks(page: str) -> list[tuple[str, str]]:
    """The language and the text of each fenced block on a page of the manual."""
    return re.findall(r"^```(\w+)\n(.*?)^```$", (ROOT / "docs" / page).read_text(),
                      re.MULTILINE | re.DOTALL)
