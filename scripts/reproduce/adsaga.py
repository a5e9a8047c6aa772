"""Figures 2(a) and 3 of Glasgow and Wootters: ADSAGA and its rivals on random least squares."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from experiment import (Run, claim, finish, in_parallel, new_plot, print_table, save_plot,
                        simulate, tune, write_rows)

PROBLEM = dict(loss="squared", l2=0, no_intercept=True)
SEEDS = (1, 2, 3)
VANILLA = "adsaga --vanilla"
COLOURS = {"adsaga": "C0", VANILLA: "C1", "iag": "C2", "minibatch-saga": "C3", "sgd": "C4"}

# Where each search for the best step starts.
WORKERS = (10, 60, 120)
DELAY_STEPS = {VANILLA: (0.5, 0.38, 0.3), "iag": (0.45, 0.38, 0.24), "minibatch-saga": (5, 27, 42)}
CLUSTER_STEPS = {"adsaga": 0.56, VANILLA: 0.38, "iag": 0.3, "minibatch-saga": 13}
SGD_STEP = 0.02


def generate(rows: int, features: int, noise: float) -> tuple[Path, Path]:
    """The data, and its exact fit."""
    random = np.random.default_rng(1)
    a = random.normal(size=(rows, features)) / features**0.5
    data = write_rows(a, a @ random.normal(size=features) + noise * random.normal(size=rows))
    return data, simulate(data, workers=1, tol=1e-13, **PROBLEM).model


def repeat(data: Path, method: str, step: float, **options: Any) -> list[Run]:
    return [simulate(data, method=method.split()[0], vanilla=method == VANILLA, step=step, batch=1,
                     seed=seed, **PROBLEM, **options) for seed in SEEDS]


def mean_first(runs: list[Run], column: str, distance: float) -> float:
    return float(np.mean([run.first(column, "distance", distance) for run in runs]))


def compare_delays(panel: Axes) -> None:
    """The paper's simulation, at its own size."""
    data, reference = generate(120, 60, 1)

    def updates(runs: list[Run]) -> float:
        return mean_first(runs, "updates", 0.1)

    def search(method: str) -> list[tuple[float, list[Run]]]:
        return [tune(lambda step: repeat(data, method, step, workers=workers, work="exponential",
                                         reference=reference, tol=2e-4, max_passes=100),
                     updates, first) for workers, first in zip(WORKERS, DELAY_STEPS[method])]

    best = dict(zip(DELAY_STEPS, in_parallel(search, DELAY_STEPS)))
    print_table("ADSAGA: updates to a squared distance of 0.1 (best step), exponential work times",
                ["method", *(f"{workers} workers" for workers in WORKERS)],
                [[method, *(f"{updates(runs):,.0f} ({step:g})" for step, runs in row)]
                 for method, row in best.items()])
    for method, row in best.items():
        panel.plot(WORKERS, [updates(runs) for _, runs in row], COLOURS[method] + "o-",
                   label=method)
    panel.set(xlabel="workers", ylabel="updates to a squared distance of 0.1", ylim=(0, None))
    panel.legend()


def compare_cluster(panel: Axes) -> None:
    """The paper's cluster run with a thousandth of its rows and columns, and its twofold spread."""
    data, reference = generate(600, 200, 10)
    cluster = dict(workers=30, work="shifted-exponential", speed_spread=2, row_seconds=1e-3,
                   reference=reference, tol=5e-9, max_passes=150)

    def seconds(runs: list[Run]) -> float:
        return mean_first(runs, "seconds", 1e-10)

    def search(method: str) -> tuple[float, list[Run]]:
        return tune(lambda step: repeat(data, method, step, **cluster), seconds,
                    CLUSTER_STEPS[method])

    best = dict(zip(CLUSTER_STEPS, in_parallel(search, CLUSTER_STEPS)))
    best["sgd"] = SGD_STEP, repeat(data, "sgd", SGD_STEP, **cluster)
    print_table("ADSAGA: to a squared distance of 1e-10, with 30 workers of uneven speed",
                ["method", "--step", "virtual seconds", "passes"],
                [[method, f"{step:g}", f"{seconds(runs):.2f}",
                  f"{mean_first(runs, 'passes', 1e-10):.0f}"]
                 for method, (step, runs) in best.items()])
    for method, (_, runs) in best.items():
        panel.semilogy(runs[0].trace["seconds"], runs[0].trace["distance"], COLOURS[method],
                       label=method)
    panel.set(xlabel="virtual seconds, 30 uneven workers", ylabel="squared distance",
              ylim=(1e-10, 1e5))
    panel.legend(fontsize="small")
    for method in ("adsaga", VANILLA):
        claim(f"{method} beats minibatch SAGA in virtual time",
              seconds(best[method][1]) < seconds(best["minibatch-saga"][1]) < float("inf"))


def main() -> None:
    figure, (delays, cluster) = new_plot(2)
    compare_delays(delays)
    compare_cluster(cluster)
    save_plot(figure, "adsaga")


if __name__ == "__main__":
    main()
    finish()
