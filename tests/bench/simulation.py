"""Time to fit from 4 to 1,000 workers, by `curvet simulate` with costs measured here."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import median
from typing import Any

from matplotlib.figure import Figure

from .cluster import run_cluster
from .context import CORES, Context, in_turn, scratch_file
from .datasets import DataSet, data_set
from .fits import fit_flags
from .messages import echo_rate, small_updates
from .processes import run
from .report import Result, duration, figure, megabytes

CHART = "workers.png"
COUNTS = (4, 10, 30, 100, 300, 1000)
LARGE_MESSAGE = 1 << 18
CALIBRATED, SOLVES = "calibrated", "solves alone"
REMOVED: dict[str, list[str]] = {  # the flags that each variant sets to no cost
    CALIBRATED: [],
    "free rows": ["row-seconds"],
    "free messages": ["message-seconds"],
    "no latency": ["latency"],
    "unlimited bandwidth": ["bandwidth"],
    SOLVES: ["row-seconds", "message-seconds", "latency", "bandwidth"],
}

Costs = dict[str, float]  # by flag


def _simulate(context: Context, data: DataSet, workers: int, costs: Costs) -> dict[str, Any]:
    path = scratch_file()
    flags = [word for name, cost in costs.items() if (name, cost) != ("bandwidth", 0)
             for word in (f"--{name}", cost)]
    run([context.curvet, "simulate", data.path, "--workers", workers, *fit_flags(data), *flags,
         "-o", path])
    fit: dict[str, Any] = json.loads(path.read_text())["fit"]
    return fit


def _calibrate(context: Context, data: DataSet, result: Result) -> Costs:
    """Also compares the simulation with real fits, where each worker can have a core."""
    counts = range(1, min(len(CORES), 2) + 1)
    real = [[run.fit for run in taken] for taken in in_turn(
        context, [partial(run_cluster, context, data, workers=count) for count in counts], 6)]
    chatter = small_updates(context, "sgd")
    round_trip = 1 / echo_rate(context, 1, 1, 1)
    costs = {
        "row-seconds": median(fit["seconds"] / fit["rows"] / (fit["passes"] + fit["check_passes"])
                              for fit in real[0]),
        "message-seconds": chatter.server_cpu_seconds / chatter.fit["updates"],
        "latency": round_trip / 2,
        "bandwidth": LARGE_MESSAGE * echo_rate(context, 2, LARGE_MESSAGE, 1),
    }
    costs = {name: float(f"{cost:.3g}") for name, cost in costs.items()}
    title = "Calibration of the simulator"
    for count, fits in zip(counts, real):
        simulated = _simulate(context, data, count, costs)
        result.row(title, {
            "workers": count, "real fit": duration(median(fit["seconds"] for fit in fits)),
            "real passes": figure(median(fit["passes"] + fit["check_passes"] for fit in fits)),
            "simulated": duration(simulated["seconds"]),
            "simulated passes": figure(simulated["passes"] + simulated["check_passes"])})
    flags = " ".join(f"--{name} {cost:g}" for name, cost in costs.items())
    result.notes[title] = f"The costs: `{flags}`."
    return costs


def _bottleneck(seconds: dict[str, list[float]]) -> str:
    """Where half the speed-up is first lost, and what each cost but the rows' adds there."""
    times = seconds[CALIBRATED]
    shares = [times[0] * COUNTS[0] / (time * count) for time, count in zip(times, COUNTS)]
    at = next((i for i, share in enumerate(shares) if share < 0.5), len(COUNTS) - 1)
    savings = {name: times[at] - seconds[name][at]
               for name in REMOVED if name not in (CALIBRATED, SOLVES, "free rows")}
    ranked = ", ".join(f"{name} {savings[name] / times[at]:.0%}"
                       for name in sorted(savings, key=lambda name: -savings[name]))
    return (f"At {COUNTS[at]:,} workers the speed-up from {COUNTS[0]} is {shares[at]:.0%} of the "
            f"ideal. Time saved there: {ranked}. The server's solves alone take "
            f"{seconds[SOLVES][at] / times[at]:.0%} of the time.")


def _draw(context: Context, seconds: dict[str, list[float]]) -> None:
    chart = Figure(figsize=(7.5, 4), layout="constrained")
    axes = chart.subplots()
    for name, times in seconds.items():
        style = {"color": "black", "linewidth": 2.5, "zorder": 1} if name == CALIBRATED else {}
        axes.loglog(COUNTS, times, marker="o", markersize=3, label=name, **style)
    axes.loglog(COUNTS, [seconds[CALIBRATED][0] * COUNTS[0] / count for count in COUNTS], ":",
                color="grey", label="ideal speed-up")
    axes.set_xticks(COUNTS, [f"{count:,}" for count in COUNTS])
    axes.set(xlabel="workers", ylabel="virtual seconds to fit")
    axes.grid(alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    chart.savefig(context.results / CHART, dpi=90, metadata={"Software": None})


def measure_simulation(context: Context, result: Result) -> None:
    data = data_set(context, "dense54")
    costs = _calibrate(context, data, result)
    with ThreadPoolExecutor(len(CORES)) as pool:
        pending = {name: [pool.submit(_simulate, context, data, count,
                                      costs | dict.fromkeys(removed, 0.0)) for count in COUNTS]
                   for name, removed in REMOVED.items()}
    fits = {name: [job.result() for job in jobs] for name, jobs in pending.items()}
    seconds = {name: [fit["seconds"] for fit in fits[name]] for name in fits}
    title = "From 4 to 1,000 workers"
    for at, fit in enumerate(fits[CALIBRATED]):
        result.row(title, {"workers": f"{COUNTS[at]:,}", "passes": figure(fit["passes"]),
                           "messages": megabytes(fit["bytes"]),
                           **{name: duration(seconds[name][at]) for name in seconds}})
    _draw(context, seconds)
    result.samples = {"costs": costs, "fits": fits}
    result.notes[title] = f"{_bottleneck(seconds)}\n\nThe chart is in {context.results / CHART}."
