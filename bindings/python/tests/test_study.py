"""One study across the project's languages: three kinds of site, a roster, and an R analyst."""

import json
import os
import pwd
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import adbc_driver_postgresql.dbapi
import numpy as np
import pyarrow as pa
import pytest

from curvet._program import PROGRAM
from support import DEADLINE_SECONDS, FORMULA, ROOT, Fleet, patients, run, wait_until

ANALYST = f"""
hub <- curvet::curvet_connect(commandArgs(TRUE), key = "admins/me.key", server_key = "hub.pub")
fit <- curvet::curvet_glm({FORMULA}, binomial(), hub)
pooled <- glm({FORMULA}, binomial(), read.csv("pooled.csv", na.strings = ""),
              control = glm.control(epsilon = 1e-14))
stopifnot(nobs(fit) == nobs(pooled),
          all.equal(coef(fit), coef(pooled), tolerance = 1e-6),
          all.equal(vcov(fit), vcov(pooled), tolerance = 1e-6),
          all.equal(deviance(fit), deviance(pooled)))
writeLines(fit$json, "model.json")
"""


@pytest.fixture
def postgres() -> Iterator[Any]:
    """A connection to a new PostgreSQL server, which listens only on a socket in its folder."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
    with tempfile.TemporaryDirectory() as folder:
        owner: dict[str, Any] = {"cwd": folder}
        if os.geteuid() == 0:  # as whom PostgreSQL will not run
            nobody = pwd.getpwnam("nobody")
            shutil.chown(folder, nobody.pw_uid)
            owner.update(user=nobody.pw_uid, group=nobody.pw_gid)
        run(programs / "initdb", "--no-sync", "--username=site", "--encoding=UTF8", "--locale=C",
            "data", **owner)
        with subprocess.Popen([programs / "postgres", "-D", "data", "-k", folder, "-h", "", "-F"],
                              **owner) as server:
            try:
                wait_until(lambda: subprocess.run(
                    [programs / "pg_isready", "-q", "-h", folder, "-U", "site"]).returncode == 0)
                with adbc_driver_postgresql.dbapi.connect(
                        f"postgresql:///postgres?host={folder}&user=site") as connection:
                    yield connection
            finally:
                server.terminate()


def test_csv_parquet_and_postgresql_give_r_the_pooled_model(postgres: Any, fleet: Fleet) -> None:
    folder = fleet.folder
    rows = patients(1500)
    rows.loc[::23, "dose"] = np.nan
    rows.to_csv(folder / "pooled.csv", index=False)
    rows[:500].to_csv(folder / "a.csv", index=False)
    rows[500:1000].to_parquet(folder / "b.parquet")
    fleet.keys("hub", "admins/me", "sites/a", "sites/b", "sites/c")
    fleet.server(3, "--key=hub.key", "--allow=sites", "--admin=admins")
    keyed = ["--server-key=hub.pub", "--roster=sites"]
    fleet.start(PROGRAM, "worker", "--server", fleet.address, "--key=sites/a.key", *keyed, "a.csv")
    fleet.python_worker("--key=sites/b.key", *keyed, "b.parquet")
    cursor = fleet.enter_context(postgres.cursor())
    cursor.adbc_ingest("visits", pa.table(rows[1000:].reset_index()))
    cursor.execute("""SELECT sick, age::smallint, sex::varchar(1), dose::numeric(4, 2), now()
                      FROM visits ORDER BY index""")
    fleet.serve(cursor, key=folder / "sites/c.key", server_key=folder / "hub.pub",
                roster=folder / "sites")

    (folder / "library").mkdir()
    run("R", "CMD", "INSTALL", "--library=library", ROOT / "bindings/r", cwd=folder)
    (folder / "analyst.R").write_text(ANALYST)
    run("Rscript", "analyst.R", fleet.address, cwd=folder, env={
        **os.environ, "R_LIBS": str(folder / "library"), "CURVET_TIMEOUT": str(DEADLINE_SECONDS),
        "PATH": f"{PROGRAM.parent}:{os.environ['PATH']}"})
    assert json.loads((folder / "model.json").read_text())["fit"]["secure"]
