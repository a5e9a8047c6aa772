"""Fits to a Spark data frame, with a curvet worker in each of a job's tasks."""

import itertools
import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import Future, wait
from functools import partial
from typing import Any

import pyarrow as pa

from ._calls import Progress
from ._extras import needs_extra
from ._private_cluster import GRACE_SECONDS, PrivateCluster, Ticket
from .errors import CurvetError, InputError
from .results import GLMResults

with needs_extra("spark"):
    from pyspark import InheritableThread, TaskContext
    from pyspark.sql.pandas.types import to_arrow_schema


def glm(formula: str | None, data: Any, *, workers: int | None = None, host: str | None = None,
        timeout: float = 300, progress: Progress | None = None,
        stop: threading.Event | None = None, **options: object) -> GLMResults:
    """Fits a model to a Spark data frame, as `curvet.glm` would to all its rows.

    All the tasks must run at once, so the partitions are coalesced, without a shuffle, to at most
    `workers`. That defaults to the cluster's task slots. The server runs here, and the executors
    must be able to reach it at `host`, by default spark.driver.host. The fit fails if a worker has
    not joined, or has been lost, for `timeout` seconds.
    """
    context = data.sparkSession.sparkContext
    settings = context.getConf()
    if workers is None:
        workers = max(context.defaultParallelism // int(settings.get("spark.task.cpus", "1")), 1)
    workers = min(workers, data.rdd.getNumPartitions())
    if workers < 1:
        raise InputError("there must be at least one partition, and one worker")
    with PrivateCluster(workers, host or settings.get("spark.driver.host"), timeout,
                        {"formula": formula, **options}, progress) as cluster:
        serve = partial(_serve, cluster.tickets, to_arrow_schema(data.schema))
        job = _Job(context, data.coalesce(workers).mapInArrow(serve, "done boolean"))
        try:
            fit = cluster.fit(job.check, stop)
            job.await_dismissal()
            return fit
        finally:
            job.end()


class _Job:
    """The Spark job whose tasks are curvet's workers. An action blocks, so it has a thread."""

    def __init__(self, context: Any, tasks: Any) -> None:
        self._context = context
        self._tag = f"curvet-{uuid.uuid4().hex}"
        self._outcome: Future[None] = Future()
        InheritableThread(partial(self._run, tasks), session=tasks.sparkSession,
                          daemon=True).start()

    def _run(self, tasks: Any) -> None:
        try:
            self._context.addJobTag(self._tag)
            tasks.collect()
            self._outcome.set_result(None)
        except Exception as error:
            self._outcome.set_exception(error)

    def check(self) -> None:
        if self._outcome.done() and (error := self._outcome.exception()) is not None:
            raise CurvetError(f"a worker's Spark task failed: {error}") from error

    def await_dismissal(self) -> None:
        wait([self._outcome], GRACE_SECONDS)

    def end(self) -> None:
        if not self._outcome.done():
            self._context.cancelJobsWithTag(self._tag)


def _serve(tickets: list[Ticket], schema: pa.Schema,
           batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """A task that Spark runs again gets the same ticket, and so rejoins as the same worker."""
    task: Any = TaskContext.get()
    first = list(itertools.islice(batches, 1))
    rows = pa.RecordBatchReader.from_batches(first[0].schema if first else schema,
                                             itertools.chain(first, batches))
    tickets[task.partitionId()].serve(rows, task.cpus())
    return iter(())
