"""Fits to a Dask data frame, with a curvet worker in each Dask worker that holds partitions."""

import threading
import time
import uuid
from collections import defaultdict
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import pandas as pd
import pyarrow as pa

from ._calls import Progress
from ._column_types import check_comparisons, check_references, types_of_frame
from ._extras import needs_extra
from ._frames import frame_to_arrow
from ._private_cluster import GRACE_SECONDS, PrivateCluster, Ticket
from .errors import NetworkError
from .results import GLMResults

with needs_extra("dask"):
    import distributed
    from distributed.utils import get_ip

ROLL_CALL_SECONDS = 0.5  # between questions to the scheduler about its workers

# In a Dask worker: what stops each curvet worker that is running there, by its task's key.
_stops: dict[str, threading.Event] = {}


def glm(formula: str | None, data: Any, *, client: Any = None, host: str | None = None,
        timeout: float = 300, progress: Progress | None = None,
        stop: threading.Event | None = None, **options: object) -> GLMResults:
    """Fits a model to a Dask data frame, as `curvet.glm` would to all its rows. No row moves.

    `client` defaults to the current one. The server runs here, and Dask's workers must be able to
    reach it at `host`, by default the address through which this machine reaches the scheduler.
    The fit fails if a worker has not joined, or has been lost, for `timeout` seconds.
    """
    if not hasattr(data, "npartitions") or not isinstance(data._meta, pd.DataFrame):
        raise TypeError(f"data must be a Dask data frame, and not of type {type(data).__name__}")
    client = client or distributed.default_client()
    held = _partitions_by_worker(client, data)
    options = {"formula": formula, **options}
    with PrivateCluster(len(held), host or _own_host(client), timeout, options,
                        progress) as cluster:
        tasks = _Tasks(client)
        try:
            for ticket, (address, partitions) in zip(cluster.tickets, held.items()):
                tasks.start(address, ticket, partitions)
            fit = cluster.fit(tasks.check, stop)
        finally:
            tasks.end()
    types = [types_of_frame(data._meta, frame_to_arrow(data._meta).schema)]
    check_comparisons(types, options)
    check_references(types, fit._fields)
    return fit


def _partitions_by_worker(client: Any, data: Any) -> dict[str, list[Any]]:
    """Computes the partitions, if they are not in memory yet, and finds who holds each."""
    partitions = distributed.futures_of(client.persist(data))
    distributed.wait(partitions)
    for partition in partitions:
        if partition.status != "finished":
            partition.result()  # raises its error
    holders = client.who_has(partitions)
    held = defaultdict(list)
    for partition in partitions:
        if not holders.get(partition.key):
            raise NetworkError(f"Dask has lost the partition {partition.key}; fit again")
        held[min(holders[partition.key])].append(partition)
    return held


def _own_host(client: Any) -> str:
    scheduler = urlsplit(client.scheduler.address)
    if scheduler.scheme == "inproc":
        return "127.0.0.1"
    return str(get_ip(scheduler.hostname, scheduler.port))


class _Tasks:
    """The Dask tasks that are curvet's workers."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._futures: dict[str, Any] = {}  # by the address of the Dask worker
        self._next_roll_call = 0.0

    def start(self, address: str, ticket: Ticket, partitions: list[Any]) -> None:
        key = f"curvet-worker-{uuid.uuid4().hex}"
        self._futures[address] = self._client.submit(_serve, key, ticket, *partitions, key=key,
                                                     workers=[address])

    def check(self) -> None:
        if time.monotonic() >= self._next_roll_call:
            self._next_roll_call = time.monotonic() + ROLL_CALL_SECONDS
            for address in self._futures.keys() - self._client.nthreads().keys():
                raise NetworkError(f"the Dask worker {address} was lost, and its rows with it; "
                                   "fit again, and Dask will compute them anew")
        for future in self._futures.values():
            if future.status in ("error", "cancelled"):
                future.result()  # raises its error

    def end(self) -> None:
        running = {address: future for address, future in self._futures.items()
                   if not future.done()}
        if not running or self._client.status != "running":
            return
        self._client.cancel(list(running.values()))
        with suppress(OSError):  # those that cannot be told give up on the server by themselves
            self._client.run(_stop, [future.key for future in running.values()],
                             workers=list(running.keys() & self._client.nthreads().keys()),
                             on_error="ignore", callback_timeout=GRACE_SECONDS)


def _serve(key: str, ticket: Ticket, *partitions: pd.DataFrame) -> None:
    stop = _stops[key] = threading.Event()
    try:
        threads = distributed.get_worker().state.nthreads
        distributed.secede()  # so that other tasks, and other fits, do not wait for this one
        table = pa.concat_tables(map(frame_to_arrow, partitions), promote_options="permissive")
        ticket.serve(table, threads, stop)
    finally:
        del _stops[key]


def _stop(keys: list[str]) -> None:
    for key in keys:
        if (stop := _stops.get(key)) is not None:
            stop.set()
