"""The package as a guest in Python: signals, threads and the GIL."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import curvet
from support import (DEADLINE_SECONDS, ENDLESS, FORMULA, ROOT, Fleet, assert_is_pooled_fit,
                     patients, run)

TESTS = ROOT / "bindings/python/tests"


def test_using_it_changes_no_thread_count_or_signal_handler() -> None:
    run(sys.executable, "-c", """
import os, re, signal, numpy, pandas, pyarrow, threadpoolctl
def settings():
    status = open("/proc/self/status").read()
    # glibc handles signal 33 once a process has had a second thread.
    masks = [int(mask, 16) & ~(1 << 32) for mask in re.findall(r"Sig(?:Ign|Cgt):\\t(.*)", status)]
    return (masks, [signal.getsignal(number) for number in signal.valid_signals()],
            os.popen("env").read(),
            [pool for pool in threadpoolctl.threadpool_info() if "curvet" not in pool["filepath"]])
threadpoolctl.threadpool_limits(3)
before = settings()
assert {pool["num_threads"] for pool in before[-1]} == {3}
import curvet, support
curvet.glm(support.FORMULA, support.patients())
assert settings() == before, (before, settings())
[own] = [pool for pool in threadpoolctl.threadpool_info() if "curvet" in pool["filepath"]]
assert own["num_threads"] == 1, own
""", cwd=TESTS, env={"PATH": "/usr/bin:/bin"})


def test_importing_it_imports_no_extra() -> None:
    run(sys.executable, "-c", """
import sys, curvet
assert "pandas" not in sys.modules
sys.modules.update(sklearn=None, matplotlib=None, pyreadstat=None)
from curvet import *
import support
fit = glm(support.FORMULA, support.patients())
for extra, use in [("sklearn", lambda: curvet.GLMRegressor), ("plots", fit.plot_forest),
                   ("spss", lambda: read("a.sav"))]:
    try:
        use()
        sys.exit(f"{extra} was not missed")
    except ImportError as error:
        assert f"[{extra}]" in str(error), error
""", cwd=TESTS)


@pytest.mark.parametrize("call", [
    f"curvet.glm('sick ~ age', patients(), progress=say, **{ENDLESS})",
    "curvet.serve(patients(), server=sys.argv[1], progress=say)"])
def test_ctrl_c_interrupts_and_leaves_python_usable(call: str, fleet: Fleet) -> None:
    python = fleet.start(sys.executable, "-c", f"""
import signal, sys, threading, curvet
sys.path.append({str(TESTS)!r})
from support import patients
signal.signal(signal.SIGINT, signal.default_int_handler)  # in case it was inherited as ignored
def say(event):
    if event.name == ("progress" if "glm" in {call!r} else "loaded"):
        print("running", flush=True)
try:
    {call}
except KeyboardInterrupt:
    for thread in threading.enumerate():
        if thread.name == "curvet":
            thread.join()
    print("rows:", curvet.glm("sick ~ age", patients()).nobs)
""", fleet.address, stdout=subprocess.PIPE)
    assert python.stdout is not None and python.stdout.readline() == "running\n"
    python.send_signal(signal.SIGINT)
    assert python.wait(DEADLINE_SECONDS) == 0
    assert python.stdout.read().endswith("rows: 400\n")


@pytest.mark.filterwarnings("ignore::curvet.ConvergenceWarning")
def test_other_threads_run_during_a_fit() -> None:
    running, stop = threading.Event(), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        endless = pool.submit(curvet.glm, "sick ~ age", patients(), stop=stop, **ENDLESS,
                              progress=lambda event: running.set() if "passes" in event.fields
                              else None)
        try:
            assert running.wait(DEADLINE_SECONDS)
            assert_is_pooled_fit(curvet.glm(FORMULA, patients()), patients())
            assert not endless.done()
        finally:
            stop.set()
        assert not endless.result().converged


def test_an_exception_in_progress_ends_the_fit() -> None:
    def fail(event: curvet.Event) -> None:
        raise LookupError(event.name)

    with pytest.raises(LookupError, match="loaded"):
        curvet.glm("sick ~ age", patients(), progress=fail, **ENDLESS)


def test_the_environment_sets_no_option(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("CURVET_WHERE", "age > 50")
    assert curvet.glm(FORMULA, patients()).nobs == 400
