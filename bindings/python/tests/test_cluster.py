"""Python as a site and as the analyst, with real servers."""

import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import polars as pl
import pytest

import curvet
from curvet._program import PROGRAM
from support import DEADLINE_SECONDS, FORMULA, Fleet, assert_is_pooled_fit, patients, run


def test_three_kinds_of_worker_on_masked_sums(fleet: Fleet) -> None:
    folder = fleet.folder
    sites = [patients(seed=seed) for seed in range(3)]
    sites[0].to_csv(folder / "a.csv", index=False)
    sites[1].to_parquet(folder / "b.parquet")
    fleet.keys("hub", "admins/me", "sites/a", "sites/b", "sites/c")
    fleet.server(3, "--key=hub.key", "--allow=sites", "--admin=admins")
    keyed = ["--server-key", "hub.pub", "--roster", "sites"]
    fleet.python_worker("a.csv", "--key", "sites/a.key", *keyed)
    fleet.python_worker("--key", "sites/b.key", "-q", "b.parquet", *keyed)
    fleet.serve(pl.from_pandas(sites[2]), key=folder / "sites/c.key", server_key=folder / "hub.pub",
                roster=folder / "sites")
    cluster = curvet.connect(fleet.address, key=folder / "admins/me.key",
                             server_key=folder / "hub.pub", timeout=DEADLINE_SECONDS)
    fit = cluster.glm(FORMULA)
    assert_is_pooled_fit(fit, *sites)
    assert fit.model["fit"]["secure"]
    assert curvet.compare(cluster.glm("sick ~ age", rows_of=fit), fit).df == 3


def test_a_sites_rules_hold(fleet: Fleet) -> None:
    rows = patients()
    fleet.server(1)
    fleet.serve(rows, name="north", columns=["sick", "age", "sex", "dose"], min_rows=10,
                audit=fleet.folder / "audit.log")
    cluster = curvet.connect(fleet.address, timeout=DEADLINE_SECONDS)
    assert_is_pooled_fit(cluster.glm(FORMULA), rows)
    assert {column["name"] for column in cluster.describe()["columns"]} == {
        "sick", "age", "sex", "dose"}
    with pytest.raises(curvet.InputError, match="cost"):
        cluster.glm("sick ~ cost")
    with pytest.raises(curvet.InputError, match="min-rows"):
        cluster.glm("sick ~ dose", where="age == 40")
    lines = [json.loads(line) for line in (fleet.folder / "audit.log").read_text().splitlines()]
    decisions = {(line.get("formula"), line.get("decision")) for line in lines}
    assert {(FORMULA, "answered"), ("sick ~ dose", "refused")} <= decisions


def test_preview_names_only_the_allowed_columns(tmp_path: Path) -> None:
    text = curvet.preview(patients(), name="north", columns=["age", "sick"])
    assert "age (number" in text and "ward" not in text
    patients().to_parquet(tmp_path / "north.parquet")
    (tmp_path / "site.conf").write_text("name = north\n")
    assert text == run(sys.executable, "-m", "curvet", "worker", "--preview", "north.parquet", "-q",
                       "--config", "site.conf", cwd=tmp_path,
                       env={**os.environ, "CURVET_COLUMNS": "age,sick"})


def test_workers_that_hold_the_same_table_share_its_rows(fleet: Fleet) -> None:
    fleet.server(2)
    for name in ("a", "b"):
        fleet.serve(patients(), name=name, shard="dynamic")
    fit = curvet.connect(fleet.address, timeout=DEADLINE_SECONDS).glm(FORMULA)
    assert_is_pooled_fit(fit, patients())


def test_a_dismissed_worker_returns(fleet: Fleet) -> None:
    served = fleet.serve(patients())
    run(PROGRAM, "server", "--listen", fleet.address, "--workers=1", "--once", "--formula", FORMULA,
        "-o", fleet.folder / "model.json")
    served.result(DEADLINE_SECONDS)
    assert_is_pooled_fit(curvet.load(fleet.folder / "model.json"), patients())


def test_no_server(fleet: Fleet) -> None:
    with pytest.raises(ConnectionError, match="is a server running there"):
        curvet.connect(fleet.address, timeout=0.2).glm(FORMULA)
    with pytest.raises(curvet.NetworkError):
        curvet.serve(patients(), server=fleet.address, server_timeout=0.2)


def test_stop_cancels_a_fit_that_waits_for_workers(fleet: Fleet) -> None:
    fleet.server(1)
    stop = threading.Event()
    with pytest.raises(curvet.CancelledError):
        curvet.connect(fleet.address, timeout=DEADLINE_SECONDS).glm(
            FORMULA, stop=stop,
            progress=lambda event: stop.set() if event.name == "submitted" else None)
    [job] = json.loads(run(PROGRAM, "jobs", "--server", fleet.address, "--json"))
    assert job["state"] == "cancelled"


@pytest.mark.parametrize("flags, status", [([], 0), (["--interrupted-status", "75"], 75)])
def test_the_worker_command_leaves_on_sigterm(fleet: Fleet, flags: list[str], status: int) -> None:
    patients().to_parquet(fleet.folder / "north.parquet")
    worker = fleet.python_worker("north.parquet", "--log-format=json", *flags,
                                 stderr=subprocess.PIPE)
    assert worker.stderr is not None
    assert json.loads(worker.stderr.readline())["rows"] == 400
    worker.send_signal(signal.SIGTERM)
    assert worker.wait(DEADLINE_SECONDS) == status


def test_the_worker_command_refuses_bad_usage(tmp_path: Path) -> None:
    patients().to_parquet(tmp_path / "a.parquet")
    for words, message in [("--colums age", "did you mean --columns"), ("b.csv", "takes one file"),
                           ("b.parquet", "takes one file"), ("--preview --shard 0/2", "--shard")]:
        assert message in run(sys.executable, "-m", "curvet", "worker", "a.parquet", *words.split(),
                              status=2, cwd=tmp_path)
