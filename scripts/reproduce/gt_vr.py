"""GT-SAGA and GT-SVRG in the big-data regime (Xin, Khan and Kar, section IV-A, figure 2).

Logistic regression on rows of length 1 with l2 = 0.01, one row a round at each of 10 peers. The
paper uses 500,000 rows of Covertype for this; here it is a9a, from its other experiments.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

import experiment

ROWS = 32560
GAP = 1e-13
GRAPHS = ["directed-ring", "exponential", "complete"]
PEERS = [1, 2, 5, 10]
MODEL = {"l2": 0.01, "no_intercept": True}

# Times the number of peers, which was at or next to the best of a grid with a factor of 2 for each
# number. One step serves all three graphs, and the baselines take GT-SAGA's.
STEPS = {"gt-saga": 0.003, "gt-svrg": 0.0125, "dsgd": 0.003, "gt-dsgd": 0.003}


class Setting(NamedTuple):
    method: str
    graph: str
    peers: int


def unit_rows(source: Path) -> Path:
    """a9a's entries are all 1, so a row's length is the root of their number."""
    path = experiment.scratch_file()
    with path.open("w") as file:
        for line in source.read_text().splitlines()[:ROWS]:
            label, *entries = line.split()
            value = len(entries) ** -0.5
            print(label, *(f"{entry.split(':')[0]}:{value!r}" for entry in entries), file=file)
    return path


def gaps(data: Path, least: float, setting: Setting) -> tuple[np.ndarray, np.ndarray]:
    """Epochs, and F - min F at the peers' mean. The gap is at most tol^2 / (2 l2) at the end."""
    run = experiment.simulate(
        data, topology="gossip", method=setting.method, graph=setting.graph, workers=setting.peers,
        step=STEPS[setting.method] * setting.peers, batch=1, tol=3e-8,
        max_passes=20 if "dsgd" in setting.method else 100, **MODEL)
    return run.trace["passes"], run.trace["objective"] - least


def main() -> None:
    source = experiment.data_set("a9a")
    if source is None:
        return
    data = unit_rows(source)
    least = experiment.simulate(data, workers=1, tol=1e-13, **MODEL).fit["objective"]
    reduced = ["gt-saga", "gt-svrg"]
    baselines = [Setting(method, "exponential", 10) for method in ("dsgd", "gt-dsgd")]
    settings = [Setting(method, graph, 10) for method in reduced for graph in GRAPHS]
    settings += [Setting(method, "exponential", n) for method in reduced for n in PEERS[:-1]]
    settings += baselines
    curves = dict(zip(settings, experiment.in_parallel(lambda s: gaps(data, least, s), settings)))
    epochs = {s: min(passes[gap <= GAP], default=np.inf) for s, (passes, gap) in curves.items()}

    by_graph = {m: [epochs[Setting(m, graph, 10)] for graph in GRAPHS] for m in reduced}
    experiment.print_table(
        f"GT-VR: epochs to a gap of {GAP:g} with 10 peers", ["method", *GRAPHS],
        [[m, *(f"{count:.1f}" for count in by_graph[m])] for m in reduced])
    # An epoch of n peers is 1/n as many gradients at each.
    speed_ups = {
        m: [n * epochs[Setting(m, "exponential", 1)] / epochs[Setting(m, "exponential", n)]
            for n in PEERS] for m in reduced}
    experiment.print_table(
        "GT-VR: speed-up on the exponential graph, in gradients at each peer (paper: linear)",
        ["method", *(f"{n} peers" for n in PEERS[1:])],
        [[m, *(f"{ratio:.1f}" for ratio in speed_ups[m][1:])] for m in reduced])

    for method, counts in by_graph.items():
        experiment.claim(f"{method} reaches the gap in epochs within 25% on the three graphs",
                         max(counts) < 1.25 * min(counts))
        experiment.claim(f"{method} is at least 5 times as fast on 10 peers as on 1",
                         5 <= speed_ups[method][-1] < np.inf)
    for setting in baselines:
        floor = curves[setting][1].min()
        experiment.claim(f"{setting.method} stalls: its least gap is {floor:.1e}", floor > 1e-7)

    figure, panels = experiment.new_plot(3)
    for panel, method in zip(panels, reduced):
        for graph in GRAPHS:
            panel.semilogy(*curves[Setting(method, graph, 10)], label=graph)
        panel.semilogy(*curves[baselines[0]], color="grey", label="dsgd, exponential")
        panel.set(title=method, xlabel="epochs", ylabel="F - min F", ylim=(GAP, 1))
        panels[2].plot(PEERS, speed_ups[method], marker="o", label=method)
    panels[2].plot(PEERS, PEERS, color="grey", linestyle=":", label="linear")
    panels[2].set(title="speed-up", xlabel="peers")
    for panel in panels:
        panel.legend(fontsize="small")
    experiment.save_plot(figure, "gt-vr")


if __name__ == "__main__":
    main()
    experiment.finish()
