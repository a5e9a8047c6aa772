"""Four workers on a9a: over a slow link, and with and without CURVE."""

from functools import partial
from statistics import median

from .cluster import make_keys, run_cluster
from .context import Context, in_turn
from .datasets import data_set
from .report import Result, duration, megabytes

ROUND_TRIP = 0.05
SPANS = ("fit alone", "from the workers' start")


def measure_links(context: Context, result: Result) -> None:
    fit = partial(run_cluster, context, data_set(context, "a9a"))
    runs = {"50 ms round trip": partial(fit, round_trip=ROUND_TRIP), "loopback": fit,
            "loopback with CURVE": partial(fit, keys=make_keys(context))}
    samples = in_turn(context, list(runs.values()), 6)
    times = [(median(run.fit["seconds"] for run in taken), median(run.from_start for run in taken))
             for taken in samples]
    for link, taken, spans in zip(runs, samples, times):
        result.samples[link] = [run.sample() for run in taken]
        result.row("Links", {"link": link, "runs": len(taken),
                             **dict(zip(SPANS, map(duration, spans))),
                             "messages": megabytes(median(run.fit["bytes"] for run in taken))})
    for span, slow, plain, curve in zip(SPANS, *times):
        result.target(f"50 ms link, {span}: time in round trips", slow / ROUND_TRIP, most=20)
        result.target(f"CURVE, {span}: time over that without", curve / plain, most=1.5)
    result.target("50 ms link: MB through the proxy",
                  median(run.bytes_up + run.bytes_down for run in samples[0]) / 1e6, most=10)
