"""The server's rate of small updates, against a bare ZeroMQ echo."""

from statistics import median
from typing import Optional

from .cluster import ClusterFit, run_cluster
from .context import WORKERS, Context
from .datasets import data_set
from .processes import Group
from .report import Result, figure

METHODS = ("sgd", "adsaga")


def _seconds(context: Context) -> float:
    return 0.3 if context.quick else 1.5


def echo_rate(context: Context, clients: int, bytes_up: int, bytes_down: int) -> float:
    """Exchanges a second."""
    echo = context.tool("echo")
    with Group(60) as group:
        server = group.start([echo, "server", bytes_down, clients, _seconds(context)])
        address = group.read_line(server)
        for client in [group.start([echo, "client", bytes_up, address]) for _ in range(clients)]:
            group.finish(client)
        return float(group.finish(server))


def small_updates(context: Context, method: str, round_trip: Optional[float] = None) -> ClusterFit:
    """A row of four features in each update, until the time is up."""
    return run_cluster(context, data_set(context, "narrow"), round_trip=round_trip, flags=[
        "--no-intercept", "--method", method, "--batch", 1, "--tol", 1e-14, "--max-passes", 1e6,
        "--max-seconds", _seconds(context)])


def _payloads(context: Context, method: str) -> tuple[int, int]:
    """The bytes of an update and of its answer: their sum split as a proxy sees the traffic."""
    run = small_updates(context, method, round_trip=0)
    pair = 2 * run.fit["bytes"] / run.fit["messages"]
    up = round(pair * run.bytes_up / (run.bytes_up + run.bytes_down))
    return up, round(pair) - up


def measure_messages(context: Context, result: Result) -> None:
    for method in METHODS:
        up, down = _payloads(context, method)
        ours, bare = [], []
        for _ in range(1 if context.quick else 3):
            fit = small_updates(context, method).fit
            ours.append(fit["updates"] / fit["seconds"])
            bare.append(echo_rate(context, WORKERS, up, down))
        result.samples[method] = {"curvet": ours, "echo": bare}
        result.row("Message rate", {"method": f"`{method}`", "bytes in": up, "bytes out": down,
                                    "updates a second": figure(median(ours)),
                                    "echoes a second": figure(median(bare))})
        result.target(f"{method}: updates a second over a bare echo's",
                      median(ours) / median(bare), least=0.5)
