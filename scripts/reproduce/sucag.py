"""Figure 2 of Wai, Freris, Nedic and Scaglione: SUCAG, CIAG and SAG on a walk among 250 agents."""

from pathlib import Path

import numpy as np

from experiment import (Run, claim, finish, in_parallel, new_plot, print_table, save_plot,
                        simulate, tune, write_rows)

AGENTS = 250  # of one row each
FEATURES = 51
DISTANCE = 1e-12  # squared, from the optimum
WALKS = 3
PROBLEM = dict(no_intercept=True, l2=1 / AGENTS)

STEPS = {"sucag": 0.39, "ciag": 9.3, "iag": 0.08}  # where the search for the best starts
NAMES = {"sucag": "SUCAG", "ciag": "CIAG", "iag": "SAG"}


def generate() -> Path:
    random = np.random.default_rng(1)
    x = random.uniform(-1, 1, (AGENTS, FEATURES))
    return write_rows(x, np.sign(x @ random.uniform(-1, 1, FEATURES)))


def hops(runs: list[Run]) -> float:
    return float(np.mean([run.first("messages", "distance", DISTANCE) for run in runs]))


def main() -> None:
    data = generate()
    reference = simulate(data, workers=1, tol=1e-14, **PROBLEM).model

    def walks(method: str, step: float) -> list[Run]:
        # Strong convexity makes this tolerance imply the distance.
        return [simulate(data, workers=AGENTS, topology="walk", graph="erdos-renyi", walk="uniform",
                         method=method, step=step, batch=1, seed=seed, reference=reference,
                         tol=DISTANCE**0.5 / AGENTS, max_passes=120, **PROBLEM)
                for seed in range(1, WALKS + 1)]

    def search(method: str) -> tuple[float, list[Run]]:
        return tune(lambda step: walks(method, step), hops, STEPS[method])

    best = dict(zip(STEPS, in_parallel(search, STEPS)))
    least = {method: hops(runs) for method, (_, runs) in best.items()}
    print_table(f"SUCAG: hops to a squared distance of {DISTANCE}, mean of {WALKS} walks",
                ["method", "best --step", "hops"],
                [[NAMES[method], best[method][0], f"{least[method]:,.0f}"] for method in STEPS])

    figure, (panel,) = new_plot(1)
    for method, (step, runs) in best.items():
        trace = runs[0].trace
        panel.semilogy(trace["messages"], trace["distance"], label=f"{NAMES[method]}, step {step}")
    panel.set(xlabel="hops", ylabel="squared distance from the optimum", ylim=(DISTANCE, 100))
    panel.legend()
    save_plot(figure, "sucag")
    claim("SUCAG needs at most half the hops of SAG",
          2 * least["sucag"] <= least["iag"] < float("inf"))


if __name__ == "__main__":
    main()
    finish()
