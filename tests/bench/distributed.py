"""Four shards of a9a: a curvet cluster, curvet and MLlib in Spark, and Flower."""

import json
import socket
import time
from dataclasses import asdict, dataclass
from functools import partial
from statistics import median
from typing import Callable

import numpy as np

from .cluster import run_cluster
from .context import CORES, WORKERS, Context, Failed, Skipped, in_turn, say, scratch_file
from .datasets import DataSet, data_set
from .federated import best_local_steps
from .machine import install_package, peer_command
from .processes import Group, run
from .report import Result, duration, figure

SPARK_ITERATIONS = 500
FLOWER_ROUNDS = 100
QUICK_ROUNDS = 5
# In so short a job, the JVM's optimising compiler may cost more than it saves.
JVM_OPTIONS = {"default JVM": "", "quick compiler only": "-XX:TieredStopAtLevel=1"}


@dataclass
class Outcome:
    settings: str
    cost: float  # from the first process's start to the last one's exit
    seconds: float  # the fit alone
    rounds: float
    theta: list[float]


def _curvet(context: Context, data: DataSet) -> Outcome:
    cluster = run_cluster(context, data)
    fit = cluster.fit
    return Outcome(fit["method"], cluster.cost, fit["seconds"], fit["messages"] / (2 * WORKERS),
                   json.loads(cluster.model.read_text())["coef"])


def _spark_on(context: Context, data: DataSet, jvm: str, program: str = "mllib") -> Outcome:
    command, path = peer_command(context, "pyspark", "spark"), scratch_file()
    if program == "curvet":
        install_package(context)
    began = time.perf_counter()
    run([*command, program, data.path, data.rows.width, len(CORES), WORKERS,
         QUICK_ROUNDS if context.quick else SPARK_ITERATIONS, JVM_OPTIONS[jvm], path], limit=600)
    method = "curvet.spark.glm" if program == "curvet" else "L-BFGS"
    return Outcome(f"{method}, local[{len(CORES)}], {jvm}", time.perf_counter() - began,
                   **json.loads(path.read_text()))


def _spark(context: Context, data: DataSet) -> Outcome:
    return min((_spark_on(context, data, jvm) for jvm in JVM_OPTIONS),
               key=lambda outcome: outcome.seconds)


def _flower(context: Context, data: DataSet) -> Outcome:
    command, path = peer_command(context, "flwr", "flower"), scratch_file()
    rounds = QUICK_ROUNDS if context.quick else FLOWER_ROUNDS
    saved = data.cache / f"local-steps-{rounds}"
    if not saved.exists():
        saved.write_text(str(best_local_steps(data.rows, WORKERS, rounds)))
    steps = int(saved.read_text())
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    began = time.perf_counter()
    with Group(300) as group:
        server = group.start([*command, "server", port, WORKERS, data.rows.width, rounds, path])
        group.read_line(server)
        clients = [group.start([*command, "client", port, WORKERS, index, data.cache, steps])
                   for index in range(WORKERS)]
        for process in [*clients, server]:
            group.finish(process)
    return Outcome(f"FedAvg, {steps} local L-BFGS steps", time.perf_counter() - began,
                   **json.loads(path.read_text()))


def measure_distributed(context: Context, result: Result) -> None:
    data = data_set(context, "a9a")
    least = data.rows.least_objective()
    jobs: dict[str, Callable[[Context, DataSet], Outcome]] = {
        "curvet": _curvet,
        "curvet in Spark": partial(_spark_on, jvm="default JVM", program="curvet"),
        "Spark MLlib": _spark, "Flower": _flower}
    for program, job in jobs.items():
        say(f"  {program}")
        try:
            taken = in_turn(context, [partial(job, context, data)], 20)[0]
        except (Skipped, Failed) as reason:
            if job is _curvet:
                raise
            result.omit(program, str(reason))
            continue
        models = [np.array(outcome.theta) for outcome in taken]
        result.samples[program] = [asdict(outcome) for outcome in taken]
        result.row("Four shards of a9a", {
            "program": program, "settings": f"`{taken[0].settings}`", "runs": len(taken),
            "all processes": duration(median(outcome.cost for outcome in taken)),
            "fit alone": duration(median(outcome.seconds for outcome in taken)),
            "rounds": figure(median(outcome.rounds for outcome in taken)),
            "objective above its least": f"{max(map(data.rows.objective, models)) - least:.0e}",
            "gradient norm": f"{max(map(data.rows.gradient_norm, models)):.1e}"})
