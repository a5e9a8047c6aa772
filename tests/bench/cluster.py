"""A real curvet server and its workers, as processes on loopback."""

import json
import subprocess
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional

from .context import WORKERS, Context, Failed, scratch_file
from .datasets import DataSet
from .fits import STOPPED_SHORT, checked_model, fit_flags
from .processes import Command, Group, Meter, run
from .proxy import Proxy


@dataclass
class ClusterFit:
    model: Path
    fit: dict[str, Any]  # as the model has it
    from_start: float  # seconds from starting the workers until the model is written
    from_join: float  # and from when the last worker joined
    cost: float  # seconds from starting the server until all have exited
    server_cpu_seconds: float
    bytes_up: int  # through the proxy, if there is one
    bytes_down: int

    def sample(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "model"}


def await_event(group: Group, server: "subprocess.Popen[str]", event: str) -> dict[str, Any]:
    """Reads the server's log up to that event."""
    while True:
        entry: dict[str, Any] = json.loads(group.read_line(server))
        if entry["level"] == "error":
            raise Failed(f"curvet server: {entry['message']}")
        if entry["event"] == event:
            return entry


def start_server(context: Context, group: Group, flags: Command,
                 prefix: Command = ()) -> tuple["subprocess.Popen[str]", str]:
    """The server and its address."""
    server = group.start([*prefix, context.curvet, "server", "--listen", "tcp://127.0.0.1:0",
                          "--log-format", "json", *flags], follow_log=True)
    return server, await_event(group, server, "listening")["address"]


def make_keys(context: Context, workers: int = WORKERS) -> Path:
    folder = scratch_file()
    (folder / "workers").mkdir(parents=True)
    for name in ["server", *(f"workers/{index}" for index in range(workers))]:
        run([context.curvet, "keygen", folder / name])
    return folder


def run_cluster(context: Context, data: DataSet, flags: Optional[Command] = None,
                workers: int = WORKERS, round_trip: Optional[float] = None,
                keys: Optional[Path] = None, worker_flags: Command = ()) -> ClusterFit:
    """Each worker has one thread. Without `flags` it is the usual fit, and the model is checked."""
    model, meter = scratch_file(), Meter(context)
    with ExitStack() as stack:
        group = stack.enter_context(Group(300))
        began = time.perf_counter()
        server, address = start_server(context, group, [
            "--workers", workers, "--once", "-o", model, *(flags or fit_flags(data)),
            *(["--key", keys / "server.key", "--allow", keys / "workers"] if keys else [])],
            meter.prefix)
        proxy = None if round_trip is None else stack.enter_context(Proxy(address, round_trip))
        started = time.perf_counter()
        members = [group.start([
            context.curvet, "worker", "--server", proxy.address if proxy else address,
            "--threads", 1, "--shard", f"{index}/{workers}", data.path, *worker_flags,
            *(["--key", keys / f"workers/{index}.key", "--server-key", keys / "server.pub"]
              if keys else [])]) for index in range(workers)]
        for _ in members:
            await_event(group, server, "joined")
        joined = time.perf_counter()
        await_event(group, server, "written")
        written = time.perf_counter()
        for process in [server, *members]:
            group.finish(process, (0, STOPPED_SHORT))
        cost = time.perf_counter() - began
    if flags is None:
        checked_model(data, model)
    return ClusterFit(model, json.loads(model.read_text())["fit"], written - started,
                      written - joined, cost, meter.usage().cpu_seconds,
                      *(proxy.counts if proxy else (0, 0)))
