"""The commands that the old release lacks say so, and its own still work with a new server."""

from support import FAILED, NEW, OLD, CompatTest


class JobControl(CompatTest):
    def test_new_commands_with_an_old_server(self) -> None:
        address = self.reserve_address()
        server = self.start(OLD, "server", "--listen", address, "--workers", "1", "--idle")
        server.wait_for_event("listening")
        for command in (["jobs"], ["cancel", "1f"], ["pull", "--job", "1f"], ["retire", "north"]):
            with self.subTest(command):
                self.assertIn("runs an older release",
                              NEW.run(*command, "--server", address, status=FAILED).stderr)
        self.assertEqual(server.events("dropped"), [])
        server.stop()

    def test_cancelling_the_job_of_an_old_client(self) -> None:
        address = self.reserve_address()
        server = self.start(NEW, "server", "--listen", address, "--workers", "1", "--idle")
        client = self.start(OLD, "submit", "--server", address)
        NEW.run("cancel", server.wait_for_event("submitted")["job"], "--server", address)
        client.wait(FAILED)
        self.assertIn("cancelled", client.log.read_text())
        server.stop()
