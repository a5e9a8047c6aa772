"""Four real workers, of which one gets a fifth of the others' processor time.

Each worker is stopped and continued in turns, so that the four need under two cores in all. The
ideal is four equal workers with fixed shards and the same total of processor time."""

import json
import signal
import subprocess
import threading
import time
from dataclasses import asdict, dataclass
from functools import partial
from statistics import median

from .cluster import await_event, start_server
from .context import WORKERS, Context, in_turn, scratch_file
from .datasets import DataSet, data_set
from .fits import checked_model, fit_flags
from .processes import Group, run
from .report import Result, duration

TITLE = "Mismatched workers"
PERIOD_SECONDS = 0.025
MISMATCHED = (0.4, 0.4, 0.4, 0.08)  # of a core
EQUAL = (sum(MISMATCHED) / WORKERS,) * WORKERS
IDEAL, DYNAMIC = ("equal", "fixed"), ("one slow", "`dynamic`")
CASES = {IDEAL: EQUAL, ("one slow", "fixed"): MISMATCHED, DYNAMIC: MISMATCHED}
MOST_OVER_IDEAL = 1.3
SECONDS_OF_REPEATS = 12


@dataclass
class Timing:
    fit: float
    submit: float
    cost: float  # with starting the workers


def _throttle(worker: "subprocess.Popen[str]", share: float, phase: float,
              done: threading.Event) -> None:
    while not done.wait(PERIOD_SECONDS - (time.monotonic() - phase) % PERIOD_SECONDS):
        worker.send_signal(signal.SIGCONT)
        time.sleep(share * PERIOD_SECONDS)
        worker.send_signal(signal.SIGSTOP)


def _fit(context: Context, data: DataSet, shares: tuple[float, ...], dynamic: bool) -> Timing:
    model, done, began = scratch_file(), threading.Event(), time.monotonic()
    with Group(300) as group:
        server, address = start_server(context, group, ["--workers", WORKERS, "--idle"])
        workers = [group.start([context.curvet, "worker", "--server", address, "--threads", 1,
                                "--shard", "dynamic" if dynamic else f"{part}/{WORKERS}",
                                data.path]) for part in range(WORKERS)]
        for _ in workers:
            await_event(group, server, "joined")
        threads = [threading.Thread(target=_throttle,
                                    args=(worker, share, part * PERIOD_SECONDS / WORKERS, done))
                   for part, (worker, share) in enumerate(zip(workers, shares))]
        for thread in threads:
            thread.start()
        try:
            submitted = time.monotonic()
            run([context.curvet, "submit", "--server", address, *fit_flags(data), "-o", model])
            ended = time.monotonic()
        finally:
            done.set()
            for thread in threads:
                thread.join()
    checked_model(data, model)
    return Timing(json.loads(model.read_text())["fit"]["seconds"], ended - submitted, ended - began)


def measure_mismatched(context: Context, result: Result) -> None:
    data = data_set(context, "dense54")
    runs = [partial(_fit, context, data, shares, case == DYNAMIC) for case, shares in CASES.items()]
    samples = dict(zip(CASES, in_turn(context, runs, SECONDS_OF_REPEATS)))
    fits = {case: median(timing.fit for timing in taken) for case, taken in samples.items()}
    for (workers, shards), taken in samples.items():
        result.samples[f"{workers}, {shards}"] = [asdict(timing) for timing in taken]
        result.row(TITLE, {"workers": workers, "shards": shards, "runs": len(taken),
                           "fit alone": duration(fits[workers, shards]),
                           "whole `submit`": duration(median(timing.submit for timing in taken))})
    result.target("mismatched workers: `--shard dynamic` over the ideal",
                  fits[DYNAMIC] / fits[IDEAL], most=MOST_OVER_IDEAL)
