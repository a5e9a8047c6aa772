"""St-SoPro against first-order gossip (Qiu, Zhu, Ou and Lu, section V, at the settings of table I).

Rounds until the peers' mean squared distance from the optimum first falls to the paper's target.
Every method is tuned for that, and each figure is the median over the seeds of the batches.
"""

import itertools
import random
import statistics
from pathlib import Path
from typing import NamedTuple

import experiment

MODEL = {"l2": 0.01, "no_intercept": True}
SEEDS = range(1, 6)
MOST_ROUNDS = {"st-sopro": 60, "dsgd": 160, "gt-dsgd": 280}
Tuning = dict[str, float]


class Problem(NamedTuple):
    name: str
    peers: int
    degree: int
    rows: int  # at each peer
    batch: int
    hessian_batch: int
    target: float
    tunings: dict[str, list[Tuning]]  # the winner of a wider grid, and its neighbours


def grid(**values: list[float]) -> list[Tuning]:
    return [dict(zip(values, choice)) for choice in itertools.product(*values.values())]


PROBLEMS = [
    Problem("a4a", 20, 5, 239, 80, 10, 0.2, {
        "st-sopro": grid(step=[2.5, 3], beta=[0.2, 0.25]),
        "dsgd": grid(step=[0.7, 0.8, 0.9]),
        "gt-dsgd": grid(step=[0.28, 0.32, 0.36])}),
    Problem("mushrooms", 10, 3, 600, 80, 25, 0.1, {
        "st-sopro": grid(step=[4, 4.5], beta=[0.15, 0.2]),
        "dsgd": grid(step=[1.2, 1.4, 1.6, 1.8]),
        "gt-dsgd": grid(step=[0.5, 0.56, 0.65])}),
]


def random_graph(problem: Problem) -> Path:
    """A random tree, then random edges up to the average degree."""
    chance = random.Random(1)
    edges = {(chance.randrange(i), i) for i in range(1, problem.peers)}
    spare = sorted(set(itertools.combinations(range(problem.peers), 2)) - edges)
    edges.update(chance.sample(spare, problem.peers * problem.degree // 2 - len(edges)))
    path = experiment.scratch_file()
    path.write_text("".join(f"{a} {b}\n" for a, b in sorted(edges)))
    return path


def random_rows(problem: Problem, source: Path) -> Path:
    rows = source.read_text().splitlines(keepends=True)
    path = experiment.scratch_file()
    path.write_text("".join(random.Random(1).sample(rows, problem.peers * problem.rows)))
    return path


class Result(NamedTuple):
    rounds: float
    tuning: Tuning
    run: experiment.Run  # the one that took that many rounds


def compare(problem: Problem, source: Path) -> dict[str, Result]:
    data, graph = random_rows(problem, source), random_graph(problem)
    optimum = experiment.simulate(data, workers=1, tol=1e-12, **MODEL).model

    def attempt(method: str, tuning: Tuning, seed: int) -> Result:
        second_order = method == "st-sopro"
        rows = problem.batch + (problem.hessian_batch if second_order else 0)
        run = experiment.simulate(
            data, topology="gossip", graph=graph, workers=problem.peers, method=method, seed=seed,
            batch=problem.batch, hessian_batch=problem.hessian_batch if second_order else None,
            max_passes=MOST_ROUNDS[method] * rows / problem.rows, reference=optimum,
            **tuning, **MODEL)
        return Result(run.first("rounds", "distance", problem.target), tuning, run)

    def median(method: str, tuning: Tuning) -> Result:
        results = experiment.in_parallel(lambda seed: attempt(method, tuning, seed), SEEDS)
        rounds = statistics.median_low(result.rounds for result in results)
        return next(result for result in results if result.rounds == rounds)

    return {method: min((median(method, tuning) for tuning in tunings), key=lambda r: r.rounds)
            for method, tunings in problem.tunings.items()}


def main() -> None:
    sources = [(problem, experiment.data_set(problem.name)) for problem in PROBLEMS]
    found = [(problem, compare(problem, source)) for problem, source in sources if source]
    if not found:
        return
    experiment.print_table(
        "St-SoPro: rounds to the target", ["data", "method", "settings", "rounds"],
        [[problem.name, method, " ".join(f"--{k} {v}" for k, v in best.tuning.items()),
          f"{best.rounds:.0f}"] for problem, results in found for method, best in results.items()])
    figure, panels = experiment.new_plot(len(found))
    for panel, (problem, results) in zip(panels, found):
        experiment.claim(f"st-sopro needs at most half the rounds of dsgd on {problem.name}",
                         2 * results["st-sopro"].rounds <= results["dsgd"].rounds < float("inf"))
        for method, best in results.items():
            panel.semilogy(best.run.trace["rounds"], best.run.trace["distance"], label=method)
        panel.axhline(problem.target, color="grey", linestyle=":", label="target")
        panel.set(title=problem.name, xlabel="rounds", ylabel="mean squared distance")
        panel.legend(fontsize="small")
    experiment.save_plot(figure, "st-sopro")


if __name__ == "__main__":
    main()
    experiment.finish()
