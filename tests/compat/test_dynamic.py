"""Workers with --shard dynamic, among the processes of a release that deals no rows."""

from support import BAD_INPUT, NEW, OLD, CompatTest, Process, Release


class Dynamic(CompatTest):
    def setUp(self) -> None:
        super().setUp()
        self.address = self.reserve_address()
        self.rows = self.folder / "rows.svm"
        OLD.run("generate", "--features", "2", "--rows", "300", "-o", self.rows)

    def start_server(self, release: Release) -> Process:
        return self.start(release, "server", "--listen", self.address, "--workers", "2", "--once",
                          "-o", "model.json")

    def test_an_old_server_is_not_joined(self) -> None:
        server = self.start_server(OLD)
        worker = self.start_worker(NEW, self.address, "north", self.rows, "--shard", "dynamic")
        worker.wait(BAD_INPUT)
        self.assertIn("does not know --shard dynamic", worker.log.read_text())
        self.assertEqual(server.events("joined"), [])

    def test_an_old_worker_is_named(self) -> None:
        server = self.start_server(NEW)
        self.start_worker(NEW, self.address, "north", self.rows, "--shard", "dynamic")
        self.start_worker(OLD, self.address, "south", self.rows)
        server.wait(BAD_INPUT)
        self.assertIn("north has --shard dynamic and south has not", server.log.read_text())
        self.assertFalse((self.folder / "model.json").exists())
