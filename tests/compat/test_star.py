"""A server, workers and a client of different releases fit what the old `train` fits."""

import contextlib
from dataclasses import dataclass
from typing import Iterator

import datasets
from datasets import LOSSES, ROWS, SITES, Dataset
from judge import DEFAULT_RULE_TOLERANCE, TIGHT, assert_holds, assert_same_fit, reference
from support import (BAD_INPUT, FAILED, NEW, OLD, STOPPED_SHORT, CompatTest, Json, Process,
                     Release, Word, read_json)

# A penalty under which the first-order methods need few passes.
RIDGE = ("--l2", "0.05")
EXACT_METHODS = ("newton", "newton --blocks 1", "newton --blocks 4", "newton-cg", "sucag", "ciag",
                 "aciag", "adsaga", "adsaga --vanilla", "iag", "minibatch-saga",
                 "ciag --batch 40 --order cyclic --step 0.1", "iag --batch 40 --order random")
# sgd only comes near. It starts over 0.1 above the least objective, and must end within this.
SGD_GAP = 0.02


@dataclass(frozen=True)
class Client:
    release: Release
    connection: tuple[Word, ...]

    def ask(self, command: str, *words: Word, status: int = 0) -> Json:
        return self.release.json(command, *self.connection, *words, status=status)

    def refusal(self, *options: str, status: int = BAD_INPUT) -> str:
        """Submits a fit that must give no model, and returns the log."""
        result = self.release.run("submit", *self.connection, *options, status=status)
        if result.stdout:
            raise AssertionError(f"a refused fit wrote a model:\n{result.stdout}")
        return result.stderr


class Star:
    """Keeps unittest from running `Tests` itself, which names no releases."""

    class Tests(CompatTest):
        server: Release
        workers: tuple[Release, Release, Release]
        client: Release

        def start_workers(self, data: Dataset, address: str, *options: str,
                          keys: bool = False) -> list[Process]:
            return [self.start_worker(release, address, site, path, *data.options, *options,
                                      *(self.key_options(f"workers/{site}") if keys else ()))
                    for release, site, path in zip(self.workers, SITES, data.files)]

        def make_keys(self) -> None:
            """Each party makes its key with its own release."""
            (self.folder / "workers").mkdir()
            (self.folder / "admins").mkdir()
            self.server.run("keygen", self.folder / "hub")
            self.client.run("keygen", self.folder / "admins/analyst")
            for release, site in zip(self.workers, SITES):
                release.run("keygen", self.folder / "workers" / site)

        def key_options(self, stem: str) -> tuple[Word, ...]:
            return ("--key", self.folder / f"{stem}.key", "--server-key", self.folder / "hub.pub")

        @contextlib.contextmanager
        def cluster(self, data: Dataset, *worker_options: str,
                    keys: bool = False) -> Iterator[Client]:
            """An idle server and its workers, which must all stop cleanly afterwards."""
            access: tuple[str, ...] = ()
            if keys:
                self.make_keys()
                access = ("--key", "hub.key", "--allow", "workers", "--admin", "admins")
            identity = self.key_options("admins/analyst") if keys else ()
            server = self.start(self.server, "server", "--listen", "tcp://127.0.0.1:0", "--idle",
                                "--workers", str(len(SITES)), *access)
            address = server.wait_for_event("listening")["address"]
            workers = self.start_workers(data, address, *worker_options, keys=keys)
            server.wait_for_event("joined", len(SITES))
            yield Client(self.client, ("--server", address, *identity))
            for process in [*workers, server]:
                process.stop()
                self.assertEqual(process.events("dropped"), [], process.name)

        def check_fit(self, client: Client, data: Dataset, *options: str, method: str = "") -> None:
            with self.subTest(data=data.files[0].name, options=" ".join(options), method=method):
                how = ["--method", *method.split()] if method else []
                model = client.ask("submit", *options, *how, *TIGHT)
                assert_same_fit(model, reference(data, *options))
                if method:
                    self.assertEqual(model["fit"]["method"], how[1])

        def test_every_method(self) -> None:
            for data, loss in ((datasets.libsvm("logistic"), "logistic"),
                               (datasets.csv("poisson"), "poisson")):
                with self.cluster(data) as client:
                    for method in EXACT_METHODS:
                        self.check_fit(client, data, "--loss", loss, *RIDGE, method=method)

        def test_sgd_comes_near(self) -> None:
            data = datasets.libsvm("squared")
            options = ("--loss", "squared", *RIDGE)
            with self.cluster(data) as client:
                # So many passes that a worker which starts late still has its turn.
                model = client.ask("submit", *options, "--method", "sgd", "--max-passes", "500",
                                   status=STOPPED_SHORT)
            self.assertIs(model["fit"]["converged"], False)
            assert_holds(model["fit"]["objective"], reference(data, *options)["fit"]["objective"],
                         SGD_GAP, "objective")

        def test_every_loss(self) -> None:
            for loss in LOSSES:
                for data in (datasets.libsvm(loss), datasets.csv(loss)):
                    with self.cluster(data) as client:
                        for options in ("", "--l2 0 --std-errors", "--l2 0.05 --std-errors",
                                        "--l2 0.01 --l1 0.02", "--no-intercept"):
                            self.check_fit(client, data, "--loss", loss, *options.split())
                        self.check_fit(client, data, "--loss", loss, *RIDGE, method="newton-cg")

        def test_class_weights(self) -> None:
            for loss in ("logistic", "multinomial"):
                data = datasets.csv(loss)
                with self.cluster(data) as client:
                    self.check_fit(client, data, "--loss", loss, "--class-weight", "balanced",
                                   *RIDGE)

        def test_cross_validation(self) -> None:
            """The curves agree only if both releases deal a site's rows into the same folds."""
            for data in (datasets.libsvm("logistic"), datasets.csv("logistic")):
                with self.cluster(data) as client:
                    for options in ("--cv 3", "--cv 4 --l2 0.3,0.03,0.003 --seed 7 --std-errors",
                                    "--cv 3 --l2 0.01 --l1 auto"):
                        self.check_fit(client, data, *options.split())

        def test_wide_lasso(self) -> None:
            """`auto` needs every site to be new for working-set, and otherwise does as before."""
            data = datasets.wide()
            options = ("--loss", "squared", "--l2", "0", "--l1", "0.2")
            with self.cluster(data) as client:
                model = client.ask("submit", *options, *TIGHT)
            assert_same_fit(model, reference(data, *options))
            self.assertEqual(model["fit"]["method"], "newton")

        def test_large_factor(self) -> None:
            """`auto` needs every site to be new to eliminate levels, in a fit or in its checks."""
            data = datasets.many_levels()
            options = ("--loss", "squared", "--l2", "0", "--std-errors")
            with self.cluster(data) as client:
                model = client.ask("submit", *options, *TIGHT)
            assert_same_fit(model, reference(data, *options))
            self.assertEqual(model["fit"]["method"], "newton")

        def test_initial_model(self) -> None:
            data = datasets.csv("logistic")
            start = self.folder / "start.json"
            with self.cluster(data) as client:
                self.client.run("submit", *client.connection, *RIDGE, *TIGHT, "-o", start)
                model = client.ask("submit", *RIDGE, "--init", start, "--tol", "1e-3")
            # So loose a tolerance gives these coefficients only to a fit that starts from them.
            assert_holds(model["coef"], read_json(start)["coef"], 1e-12, "coef")

        def test_min_rows(self) -> None:
            data = datasets.csv("logistic")
            with self.cluster(data, "--min-rows", "20") as client:
                self.assertIn("--min-rows", client.refusal("--method", "ciag", "--batch", "5"))
                self.assertIn("--min-rows", client.refusal("--cv", "50"))
                for method in ("newton", "aciag", "adsaga"):
                    self.check_fit(client, data, *RIDGE, method=method)

        def test_refusals(self) -> None:
            for fault, cause in (("separated", "separat"), ("collinear", "collinear")):
                data = datasets.csv("logistic", fault)
                with self.cluster(data) as client:
                    log = client.refusal("--l2", "0")
                    self.assertIn(cause, log)
                    self.assertIn("extra", log)
                    self.check_fit(client, data, *RIDGE)
            with self.cluster(datasets.libsvm("squared")) as client:
                self.assertIn("label", client.refusal("--loss", "gamma"))
                self.assertIn("diverge", client.refusal("--loss", "squared", "--method", "iag",
                                                        "--step", "1000", status=FAILED))

        def check_status_and_pull(self, keys: bool) -> None:
            data = datasets.csv("logistic")
            with self.cluster(data, keys=keys) as client:
                model = client.ask("submit", "--std-errors", *RIDGE, *TIGHT)
                assert_same_fit(model, reference(data, "--std-errors", *RIDGE))
                self.assertEqual(client.ask("pull"), model)
                status = client.ask("status", "--json")
                status["workers"].sort(key=lambda worker: worker["name"])
                assert_holds(status, {
                    "state": "done", "fits": 1, "queued": 0, "dropped": 0, "method": "newton",
                    "objective": model["fit"]["objective"],
                    "workers": [{"name": site, "rows": rows} for site, rows in zip(SITES, ROWS)]})
                table = self.client.run("status", *client.connection).stdout
                for site in SITES:
                    self.assertIn(site, table)

        def test_status_and_pull(self) -> None:
            self.check_status_and_pull(keys=False)

        def test_status_and_pull_with_keys(self) -> None:
            self.check_status_and_pull(keys=True)

        def test_once_dismisses_the_workers(self) -> None:
            data = datasets.libsvm("logistic")
            server = self.start(self.server, "server", "--listen", "tcp://127.0.0.1:0", "--once",
                                "--workers", str(len(SITES)), "-o", "model.json")
            workers = self.start_workers(data, server.wait_for_event("listening")["address"])
            for process in [server, *workers]:
                process.wait()
            assert_same_fit(read_json(self.folder / "model.json"), reference(data),
                            DEFAULT_RULE_TOLERANCE)


class NewServerOldSites(Star.Tests):
    server, workers, client = NEW, (OLD, OLD, OLD), OLD


class OldServerNewSites(Star.Tests):
    server, workers, client = OLD, (NEW, NEW, NEW), NEW


class NewServerMixedSites(Star.Tests):
    server, workers, client = NEW, (OLD, NEW, OLD), NEW


class OldServerMixedSites(Star.Tests):
    server, workers, client = OLD, (NEW, OLD, NEW), OLD
