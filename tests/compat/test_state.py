"""A new server goes on from the state that an old one saved, with the old workers still up."""

import datasets
from datasets import ROWS, SITES
from judge import TIGHT, assert_holds, assert_same_fit, reference
from relay import StallingRelay
from support import (BAD_INPUT, DEADLINE_SECONDS, NEW, OLD, STOPPED_SHORT, CompatTest, Json,
                     Process, Release, read_json, wait_for)

RIDGE = ("--l2", "0.05")
# A fit of many small updates. A site sends about 3 kB a pass, and it takes over 40 passes.
OWN_FIT = (*RIDGE, "--method", "iag", "--batch", "10", *TIGHT)
STALL_BYTES = 30_000
LASSO = ("--l2", "0.01", "--l1", "0.02")
INFERENCE = ("--l2", "0", "--std-errors")


class SavedState(CompatTest):
    def setUp(self) -> None:
        super().setUp()
        self.data = datasets.csv("logistic")
        self.port = self.reserve_port()
        self.address = f"tcp://127.0.0.1:{self.port}"

    def start_server(self, release: Release, *options: str) -> Process:
        return self.start(release, "server", "--listen", self.address, "--workers",
                          str(len(SITES)), "--state", "state", *options)

    def start_site(self, index: int, address: str) -> Process:
        return self.start_worker(OLD, address, SITES[index], self.data.files[index],
                                 *self.data.options)

    def submit(self, output: str, *options: str) -> Process:
        return self.start(OLD, "submit", "--server", self.address, "--timeout",
                          str(DEADLINE_SECONDS), *options, *TIGHT, "-o", output)

    def status(self) -> Json:
        return OLD.json("status", "--server", self.address, "--json")

    def assert_fitted(self, name: str, *options: str) -> None:
        assert_same_fit(read_json(self.folder / name), reference(self.data, *options))

    def test_unfinished_fit_and_queue(self) -> None:
        old = self.start_server(OLD, *OWN_FIT, "-o", "own.json")
        old.wait_for_event("listening")
        relay = StallingRelay(self.port, STALL_BYTES)
        self.addCleanup(relay.close)
        stalled = self.start_site(0, relay.address)
        workers = [self.start_site(index, self.address) for index in (1, 2)]
        wait_for("the fit to stall", relay.stalled.is_set)
        waiting = self.submit("lasso.json", *LASSO)
        old.wait_for_event("submitted")
        # With its client gone, only the saved state knows of this fit.
        abandoned = self.submit("abandoned.json", *INFERENCE)
        old.wait_for_event("submitted", 2)
        abandoned.kill()
        before = self.status()
        assert_holds(before, {"state": "fitting", "queued": 2})
        self.assertGreater(before["passes"], 2)
        old.stop(STOPPED_SHORT)
        stalled.stop()
        (self.folder / "own.json").unlink(missing_ok=True)

        other = self.start_server(NEW, *OWN_FIT, "--loss", "squared", "-o", "own.json")
        other.wait(BAD_INPUT)
        self.assertIn("--loss", other.log.read_text())

        new = self.start_server(NEW, *OWN_FIT, "-o", "own.json")
        new.wait_for_event("listening")
        restored = self.status()
        assert_holds(restored, {"state": "waiting", "queued": 3})
        self.assertGreaterEqual(restored["passes"], before["passes"])
        workers.append(self.start_site(0, self.address))
        waiting.wait()
        new.wait_for_event("done", 3)
        # One event is for the queue, and one for starting from the saved coefficients.
        self.assertEqual(len(new.events("resume")), 2)
        self.assert_fitted("own.json", *RIDGE)
        self.assert_fitted("lasso.json", *LASSO)
        assert_same_fit(OLD.json("pull", "--server", self.address),
                        reference(self.data, *INFERENCE))
        for process in [*workers, new]:
            process.stop()

    def test_finished_fit(self) -> None:
        old = self.start_server(OLD, *OWN_FIT, "-o", "old.json")
        workers = [self.start_site(index, self.address) for index in range(len(SITES))]
        old.wait_for_event("written")
        old.stop()

        new = self.start_server(NEW, *OWN_FIT, "-o", "new.json")
        new.wait_for_event("written")
        self.assert_fitted("new.json", *RIDGE)
        # From the saved result there is next to nothing left to do.
        self.assertLess(read_json(self.folder / "new.json")["fit"]["passes"],
                        read_json(self.folder / "old.json")["fit"]["passes"] / 4)
        for process in [*workers, new]:
            process.stop()

    def test_last_result_and_workers_after_a_crash(self) -> None:
        old = self.start_server(OLD, "--idle")
        workers = [self.start_site(index, self.address) for index in range(len(SITES))]
        self.submit("model.json", *INFERENCE).wait()
        # The server saves before it takes its next message.
        self.assertEqual(self.status()["state"], "done")
        old.kill()
        for worker in workers:
            worker.stop()

        new = self.start_server(NEW, "--idle")
        new.wait_for_event("listening")
        self.assertEqual(NEW.json("pull", "--server", self.address),
                         read_json(self.folder / "model.json"))
        self.assertCountEqual([(worker["name"], worker["rows"], worker["state"])
                               for worker in self.status()["workers"]],
                              [(site, rows, "lost") for site, rows in zip(SITES, ROWS)])
        new.stop()
