"""Formulas and workers without --label, in stars that mix releases."""

from pathlib import Path

from support import BAD_INPUT, FAILED, NEW, OLD, CompatTest, Json


class Formulas(CompatTest):
    def write_sites(self, outcome: str) -> list[Path]:
        paths = [self.folder / f"{site}.csv" for site in ("north", "south")]
        for sample, path in enumerate(paths):
            rows = OLD.run("generate", "--format", "csv", "--features", "2", "--rows", "300",
                           "--sample", str(sample)).stdout.split("\n", 1)[1]
            path.write_text(f"{outcome},age,dose\n{rows}")
        return paths

    def assert_same(self, model: Json, expected: Json) -> None:
        self.assertEqual(model["features"], expected["features"])
        self.assertAlmostEqual(model["fit"]["objective"], expected["fit"]["objective"], places=10)

    def test_default_label_in_mixed_stars(self) -> None:
        north, south = self.write_sites("y")
        expected = OLD.json("train", north, south)
        for release in (OLD, NEW):
            with self.subTest(server=release.name):
                address = self.reserve_address()
                server = self.start(release, "server", "--listen", address, "--workers", "2",
                                    "--idle")
                workers = [self.start_worker(NEW, address, "north", north),
                           self.start_worker(OLD, address, "south", south)]
                self.assert_same(OLD.json("submit", "--server", address), expected)
                for option in (("--formula", "y ~ age"), ("--where", "age > 0")):
                    refusal = NEW.run("submit", "--server", address, *option, status=BAD_INPUT)
                    self.assertIn("worker south runs an older release" if release is NEW
                                  else f"no option {option[0]}", refusal.stderr)
                refusal = NEW.run("describe", "--server", address,
                                  status=BAD_INPUT if release is NEW else FAILED)
                self.assertIn("runs an older release", refusal.stderr)
                self.assert_same(NEW.json("submit", "--server", address), expected)
                self.assertEqual(server.events("dropped"), [])
                for process in (*workers, server):
                    process.stop()

    def test_a_worker_outlives_a_change_of_the_servers_release(self) -> None:
        north, _ = self.write_sites("y")
        expected = OLD.json("train", north)
        address = self.reserve_address()
        worker = self.start_worker(NEW, address, "north", north)
        for release in (NEW, OLD, NEW):
            server = self.start(release, "server", "--listen", address, "--workers", "1", "--idle")
            if release is NEW:
                model = NEW.json("submit", "--server", address, "--formula", "y ~ dose")
                self.assertEqual(model["features"], ["dose"])
            self.assert_same(NEW.json("submit", "--server", address), expected)
            server.stop()
        worker.stop()

    def test_no_label_with_an_old_server(self) -> None:
        north, _ = self.write_sites("sick")
        address = self.reserve_address()
        server = self.start(OLD, "server", "--listen", address, "--workers", "1", "--idle")
        worker = self.start_worker(NEW, address, "north", north)
        worker.wait(BAD_INPUT)
        self.assertIn("knows no formulas", worker.log.read_text())
        self.assertIn("--label", worker.log.read_text())
        self.assertEqual(server.events("joined"), [])
        server.stop()
