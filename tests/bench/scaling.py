"""How curvet's time and memory follow the cores, the rows and the shard."""

import re
from dataclasses import asdict
from functools import partial
from pathlib import Path

from .cluster import await_event, start_server
from .context import CORES, Context, Skipped, in_turn, say
from .datasets import LARGE, DataSet, data_set, first_tenth
from .fits import Fit, run_curvet, typical
from .processes import Group
from .report import Result, duration, figure, megabytes

SECONDS_OF_REPEATS = 12


def _loaded_peak(context: Context, data: DataSet, shard: str) -> int:
    """A worker's peak memory when it has read its rows and joined."""
    with Group(300) as group:
        server, address = start_server(context, group, ["--workers", 1, "--idle"])
        worker = group.start([context.curvet, "worker", "--server", address, "--shard", shard,
                              data.path])
        await_event(group, server, "joined")
        status = Path(f"/proc/{worker.pid}/status").read_text()
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", status)[0])


def _cell(fit: Fit) -> str:
    return f"{duration(fit.seconds)}, {megabytes(fit.peak)}, {figure(fit.passes or 0)} passes"


def measure_scaling(context: Context, result: Result) -> None:
    if len(CORES) < 2:
        raise Skipped("it needs two cores")
    for name in LARGE:
        say(f"  {name}")
        data = data_set(context, name)
        runs = {"one core": partial(run_curvet, context, data, CORES[:1]),
                "two cores": partial(run_curvet, context, data, CORES[:2]),
                "two cores, a tenth of the rows":
                    partial(run_curvet, context, first_tenth(context, data), CORES[:2])}
        samples = in_turn(context, list(runs.values()), SECONDS_OF_REPEATS)
        one, two, tenth = fits = [typical(taken) for taken in samples]
        whole, quarter = (_loaded_peak(context, data, shard) for shard in ("0/1", "0/4"))
        result.samples[name] = {run: list(map(asdict, taken)) for run, taken in zip(runs, samples)}
        result.row("Scaling", {"work": name, **dict(zip(runs, map(_cell, fits))),
                               "loaded whole": megabytes(whole),
                               "`--shard 0/4`": megabytes(quarter)})
        result.target(f"{name}: two cores' speed over one's", one.seconds / two.seconds, least=1.7)
        result.target(f"{name}: time for ten times the rows", two.seconds / tenth.seconds, most=11)
        result.target(f"{name}: memory for ten times the rows", two.peak / tenth.peak, most=11)
        result.target(f"{name}: `--shard 0/4`'s share of the memory", quarter / whole, most=0.33)
