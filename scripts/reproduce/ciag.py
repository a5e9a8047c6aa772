"""Table 2 of Wai, Shi, Uribe, Nedic and Scaglione: passes of CIAG and A-CIAG on LIBSVM sets."""

from pathlib import Path
from typing import NamedTuple, Optional

from experiment import (Run, claim, data_set, finish, in_parallel, new_plot, print_table,
                        save_plot, simulate)

TOLERANCE = 1e-10


class Setting(NamedTuple):
    data: str
    method: str
    step: float  # Table 3's, which is for a summed objective, restated for the mean
    momentum: Optional[float]
    paper: float  # passes


SETTINGS = [
    Setting("w8a", "ciag", 17.08, None, 7.2),
    Setting("mushrooms", "ciag", 1.547, None, 43.5),
    Setting("mushrooms", "aciag", 1.547, 0.99, 5.22),
    Setting("a9a", "aciag", 0.939, 0.99, 3.6),
]


def run_both(setting: Setting, path: Path) -> tuple[Run, Run]:
    """With the paper's settings, and with none."""
    problem = dict(workers=1, method=setting.method, no_intercept=True, tol=TOLERANCE)
    given = simulate(path, step=setting.step, momentum=setting.momentum, batch=5, order="cyclic",
                     max_passes=100, **problem)
    return given, simulate(path, **problem)


def draw(settings: list[Setting], runs: list[Run]) -> None:
    names = sorted({setting.data for setting in settings})
    figure, panels = new_plot(len(names))
    for setting, run in zip(settings, runs):
        panel = panels[names.index(setting.data)]
        colour = "C1" if setting.method == "aciag" else "C0"
        panel.semilogy(run.trace["passes"], run.trace["grad_norm"], colour, label=setting.method)
        panel.plot(setting.paper, TOLERANCE, colour + "x", label="the paper's end")
        panel.set(title=setting.data, xlabel="passes")
        panel.legend()
    panels[0].set(ylabel="gradient norm")
    save_plot(figure, "ciag")


def main() -> None:
    paths = {name: data_set(name) for name in sorted({setting.data for setting in SETTINGS})}
    jobs = [(setting, path) for setting in SETTINGS if (path := paths[setting.data]) is not None]
    if not jobs:
        return
    settings = [setting for setting, _ in jobs]
    runs = in_parallel(lambda job: run_both(*job), jobs)
    passes = [[run.fit["passes"] if run.converged else float("inf") for run in pair]
              for pair in runs]
    print_table(
        "CIAG and A-CIAG: passes to a gradient norm of 1e-10",
        ["data", "method", "--step", "--momentum", "passes", "paper", "with no tuning flags"],
        [[s.data, s.method, s.step, s.momentum or "", f"{given:.1f}", s.paper, f"{automatic:.1f}"]
         for s, (given, automatic) in zip(settings, passes)])
    for setting, (given, _) in zip(settings, passes):
        claim(f"{setting.method} on {setting.data} is within 10% of the paper's passes",
              abs(given / setting.paper - 1) <= 0.1)
    if len(settings) == len(SETTINGS):
        draw(settings, [given for given, _ in runs])


if __name__ == "__main__":
    main()
    finish()
