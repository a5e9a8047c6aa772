"""Workers with --roster, among the processes of a release that knows no masks."""

from support import BAD_INPUT, NEW, OLD, CompatTest, Process, Release, Word

SITES = ("north", "south", "east")


class Roster(CompatTest):
    def setUp(self) -> None:
        super().setUp()
        self.address = self.reserve_address()
        self.roster = self.folder / "roster"
        self.roster.mkdir()
        self.rows = self.folder / "rows.svm"
        OLD.run("generate", "--features", "2", "--rows", "300", "-o", self.rows)
        for name in ("hub", *(f"roster/{site}" for site in SITES)):
            OLD.run("keygen", self.folder / name)

    def start_server(self, release: Release) -> Process:
        return self.start(release, "server", "--listen", self.address, "--workers", "3", "--once",
                          "--key", "hub.key", "--allow", self.roster, "-o", "model.json")

    def start_site(self, release: Release, site: str, *words: Word) -> Process:
        return self.start_worker(release, self.address, site, self.rows, *words, "--key",
                                 f"roster/{site}.key", "--server-key", "hub.pub")

    def test_an_old_server_gets_nothing(self) -> None:
        server = self.start_server(OLD)
        worker = self.start_site(NEW, "north", "--roster", self.roster)
        worker.wait(BAD_INPUT)
        self.assertIn("cannot take masked sums", worker.log.read_text())
        self.assertEqual(server.events("joined"), [])

    def test_an_old_worker_is_named(self) -> None:
        server = self.start_server(NEW)
        for site in SITES[:2]:
            self.start_site(NEW, site, "--roster", self.roster)
        self.start_site(OLD, "east")
        server.wait(BAD_INPUT)
        self.assertIn("--roster is given at north, south, but not at east", server.log.read_text())
        self.assertFalse((self.folder / "model.json").exists())

    def test_the_old_release_reads_a_masked_model(self) -> None:
        server = self.start_server(NEW)
        for part, site in enumerate(SITES):
            self.start_site(NEW, site, "--roster", self.roster, "--shard", f"{part}/3")
        server.wait()
        model = self.folder / "model.json"
        self.assertIn('"secure": true', model.read_text())
        self.assertEqual(*(release.run("predict", model, self.rows).stdout
                           for release in (OLD, NEW)))
