"""Runs the examples of docs/python.md, in order."""

import shlex
import sys
from typing import Any

import numpy as np
import pytest

from curvet._program import PROGRAM
from support import Fleet, code_blocks

PROGRAMS: dict[str, object] = {"curvet": PROGRAM, "python": sys.executable}


@pytest.mark.filterwarnings("ignore:.*at an end of the path", "ignore::FutureWarning")
def test_manual(fleet: Fleet, monkeypatch: pytest.MonkeyPatch) -> None:
    """Commands and workers run until they are stopped, so each gets a process."""
    monkeypatch.chdir(fleet.folder)
    names: dict[str, Any] = {}
    for language, text in code_blocks("python.md"):
        text = text.replace("tcp://127.0.0.1:7700", fleet.address)
        if language == "sh":
            for program, *words in map(shlex.split, text.splitlines()):
                fleet.start(PROGRAMS[program], *words)
        elif "curvet.serve(" in text:
            fleet.start(sys.executable, "-c", text)
        else:
            exec(text, names)
    assert names["fit"].nobs == 3000 and names["test"].df == 1
    for fit in ("remote", "in_dask", "in_spark"):
        np.testing.assert_allclose(names[fit].params, names["fit"].params, rtol=1e-5)
    assert names["scores"].mean() > 0.9
