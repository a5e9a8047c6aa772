"""curvet.dask.glm, on a local Dask cluster of processes."""

import os
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import pytest

import curvet
from support import ENDLESS, FORMULA, assert_is_pooled_fit, patients, wait_until


@pytest.fixture(scope="module")
def client() -> Iterator[Any]:
    with distributed.Client(n_workers=2, threads_per_worker=1, host="127.0.0.1",
                            dashboard_address=None) as started:
        yield started


@pytest.fixture(autouse=True)
def leaves_nothing_running(client: Any) -> Iterator[None]:
    yield
    wait_until(lambda: not any(client.run(
        lambda: [thread.name for thread in threading.enumerate() if thread.name == "curvet"],
        on_error="ignore").values()))
    children = " ".join(path.read_text() for path in Path("/proc/self/task").glob("*/children"))
    assert "curvet\n" not in [Path(f"/proc/{pid}/comm").read_text() for pid in children.split()]


def spread(client: Any, parts: list[pd.DataFrame]) -> Any:
    """The parts in turn on each worker."""
    client.wait_for_workers(2)
    workers = sorted(client.nthreads())
    futures = [client.scatter(part, workers=[workers[number % 2]], hash=False)
               for number, part in enumerate(parts)]
    return client.persist(dd.from_delayed(futures, meta=parts[0][:0], verify_meta=False))


def test_the_model_is_the_pooled_one_and_no_row_moves(client: Any) -> None:
    rows = patients(3000).sort_values("sex")  # so that most partitions have one level
    rows.loc[::13, "dose"] = np.nan
    data = spread(client, [rows[:1000], rows[1000:1002], rows[:0], rows[1002:]])
    distributed.wait(data)

    def received(dask_worker: Any) -> int:
        return int(dask_worker.state.transfer_incoming_count_total)

    before = client.run(received)
    events: list[curvet.Event] = []
    assert_is_pooled_fit(curvet.dask.glm(FORMULA, data, progress=events.append), rows)
    assert client.run(received) == before
    assert [event.fields["shards"] for event in events if event.name == "fit"] == [2]
    assert any("with keys" in event.message for event in events)


def test_a_lazy_frame_with_options(client: Any, tmp_path: Path) -> None:
    rows = patients(3000).assign(stage=np.arange(3000) // 1000)
    rows.to_parquet(tmp_path / "rows.parquet", row_group_size=500)
    data = dd.read_parquet(tmp_path / "rows.parquet", split_row_groups=True)
    options: dict[str, Any] = {"loss": "poisson", "vcov": "HC0", "weight": "dose"}
    pooled = curvet.glm("visits ~ factor(stage) + ward", rows[rows["age"] > 30], **options)
    adults = data[data["age"] > 30]
    for fit in (curvet.dask.glm("visits ~ stage + ward", adults, categorical="stage", **options),
                curvet.dask.glm("visits ~ stage + ward", adults.astype({"stage": "category"}),
                                **options)):
        np.testing.assert_allclose(fit.table(), pooled.table(), rtol=1e-5, atol=1e-9)


def test_errors_name_their_cause(client: Any) -> None:
    data = spread(client, [patients(), patients(seed=2)])
    for options, message in [
            ({"formula": "sick ~ agee"}, '"agee"'), ({"los": "poisson"}, "did you mean --loss"),
            ({"categorical": "agee"}, 'no column "agee" for --categorical'),
            ({"vcov": "cluster:ward"}, "split a cluster"),
            ({"formula": "Surv(dose, sick) ~ age"}, "split a stratum")]:
        with pytest.raises(curvet.InputError, match=message):
            curvet.dask.glm(data=data, **{"formula": FORMULA, **options})  # type: ignore[arg-type]
    with pytest.raises(ZeroDivisionError):
        curvet.dask.glm(FORMULA, data.map_partitions(lambda part: 1 // 0, meta=data._meta))


@pytest.mark.filterwarnings("ignore::curvet.ConvergenceWarning")
def test_stop_gives_the_best_model(client: Any) -> None:
    stop = threading.Event()
    fit = curvet.dask.glm("sick ~ age", spread(client, [patients(), patients(seed=2)]), stop=stop,
                          progress=lambda event: stop.set() if event.name == "progress" else None,
                          **ENDLESS)
    assert not fit.converged


@pytest.mark.filterwarnings("ignore::curvet.CurvetWarning")
def test_losing_a_worker_is_a_clear_error_and_the_next_fit_is_whole(client: Any) -> None:
    rows = patients(3000)
    data = client.persist(dd.from_pandas(rows, npartitions=4))
    distributed.wait(data)
    [address, *_] = client.who_has(data)[distributed.futures_of(data)[0].key]
    victim = client.run(os.getpid)[address]

    def kill_in_mid_fit(event: curvet.Event) -> None:
        if event.name == "fit":
            os.kill(victim, signal.SIGKILL)

    with pytest.raises(curvet.NetworkError, match=f"the Dask worker {address} was lost"):
        curvet.dask.glm("sick ~ age", data, progress=kill_in_mid_fit, **ENDLESS)
    assert_is_pooled_fit(curvet.dask.glm(FORMULA, data), rows)


def test_categories_in_another_order_are_pointed_out(client: Any) -> None:
    rows = patients().astype({"sex": pd.CategoricalDtype(["m", "f"])})
    with pytest.warns(curvet.CurvetWarning, match='reference level of sex is "f"'):
        curvet.dask.glm("sex ~ age", spread(client, [rows[:200], rows[200:]]))


def test_a_pandas_frame_is_refused() -> None:
    with pytest.raises(TypeError, match="must be a Dask data frame"):
        curvet.dask.glm(FORMULA, patients())
