"""A cluster for one fit, whose workers another system starts: a server here, and new keys.

The server is the `curvet` command with --once, so it dismisses the workers however the fit ends.
"""

import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

from ._calls import Event, Progress, report
from ._options import option_list
from ._program import PROGRAM
from ._tables import Data
from .cluster import serve
from .errors import CancelledError, CurvetError, InputError, NetworkError
from .results import GLMResults, load

POLL_SECONDS = 0.02  # between looks at the server's log
GRACE_SECONDS = 10  # for a process or a task to end by itself
EXIT_DONE, EXIT_BAD_INPUT, EXIT_UNCONVERGED = 0, 2, 3
WORKER_OPTIONS = ("columns", "ignore", "categorical", "missing", "drop_missing", "label", "offset",
                  "threads")
# Runs the server, and ends it if this process dies, which closes the pipe with no line written.
WATCHED = 'exec 3<&0; (read -r line <&3 || kill $$) & exec "$@" 3<&-'


@dataclass(frozen=True)
class Ticket:
    """All that one worker needs in order to join."""

    name: str
    key: str = field(repr=False)
    server_key: str
    options: Mapping[str, object]

    def serve(self, table: Data, threads: int, stop: threading.Event | None = None) -> None:
        with tempfile.TemporaryDirectory(prefix="curvet-") as folder:
            key, server_key = Path(folder, f"{self.name}.key"), Path(folder, "server.pub")
            key.touch(0o600)
            key.write_text(self.key)
            server_key.write_text(self.server_key)
            options = {"threads": threads, "key": key, "server_key": server_key, **self.options}
            serve(table, server=str(options.pop("server")), name=self.name, progress=None,
                  stop=stop, **options)


class PrivateCluster(ExitStack):
    """Starts a server that waits for `workers` workers. Closing it ends the server."""

    def __init__(self, workers: int, host: str, timeout: float, options: Mapping[str, object],
                 progress: Progress | None) -> None:
        super().__init__()
        self._timeout, self._progress = timeout, progress
        self._awaited = workers
        self._failure = "the server ended without a model"
        for name in options.keys() & {"listen", "workers", "key", "allow", "insecure", "output"}:
            raise InputError(f"{name} is not an option here")
        try:
            self._folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="curvet-")))
            names = [f"part{number}" for number in range(workers)]
            self._make_keys(names)
            self._start_server(host, {name: value for name, value in options.items()
                                      if name not in WORKER_OPTIONS})
            self.tickets = self._issue_tickets(names, host, {
                name: value for name, value in options.items() if name in WORKER_OPTIONS})
        except BaseException:
            self.close()
            raise

    def _make_keys(self, names: list[str]) -> None:
        (self._folder / "workers").mkdir()
        for name in ["server", *(f"workers/{name}" for name in names)]:
            made = subprocess.run([PROGRAM, "keygen", self._folder / name], text=True,
                                  capture_output=True, env=_environment())
            if made.returncode != EXIT_DONE:
                raise CurvetError(made.stderr.strip())

    def _start_server(self, host: str, options: Mapping[str, object]) -> None:
        words = self.enter_context(option_list({
            "log_format": "json", "worker_timeout": self._timeout, **options,
            "listen": _address(host, 0), "workers": self._awaited, "once": True,
            "key": self._folder / "server.key", "allow": self._folder / "workers",
            "output": self._folder / "model.json"}))
        flags = [b"--" + word for word in words if word is not None]
        with open(self._folder / "log", "wb") as log:
            # In a session of its own, it does not get the terminal's Ctrl-C before we do.
            self._server = subprocess.Popen(
                ["/bin/sh", "-c", WATCHED, "sh", PROGRAM, "server", *flags], stdin=subprocess.PIPE,
                stdout=log, stderr=log, env=_environment(), start_new_session=True)
        self.callback(self._end_server)
        self._log = self.enter_context(open(self._folder / "log", "rb"))

    def _end_server(self) -> None:
        self._server.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._server.wait(GRACE_SECONDS)
        self._server.kill()
        self._server.communicate(b"\n")

    def _issue_tickets(self, names: list[str], host: str,
                       options: Mapping[str, object]) -> list[Ticket]:
        while True:
            ended = self._server.poll() is not None
            addresses = [event.fields["address"] for event in self._read_events()
                         if event.name == "listening"]
            if addresses:
                break
            if ended:
                raise self._error()
            time.sleep(POLL_SECONDS)
        # The parts are one site, and the caller's own, so no cell of theirs is too small.
        options = {"server": _address(host, int(addresses[0].rpartition(":")[2])), "site": "data",
                   "min_rows": 1, "server_timeout": self._timeout, **options}
        server_key = (self._folder / "server.pub").read_text()
        return [Ticket(name, (self._folder / f"workers/{name}.key").read_text(), server_key,
                       options) for name in names]

    def _read_events(self) -> Iterator[Event]:
        while (line := self._log.readline()).endswith(b"\n"):
            if not line.startswith(b"{"):  # from before the log was set up
                self._failure = line.decode(errors="replace").strip()
                continue
            event = Event.from_json(line)
            if event.name == "error":
                self._failure = event.message
            else:
                report(event, self._progress, warns=event.name != "load-failed")
            yield event
        self._log.seek(-len(line), os.SEEK_CUR)

    def _error(self) -> CurvetError:
        kind = InputError if self._server.returncode == EXIT_BAD_INPUT else CurvetError
        return kind(self._failure)

    def fit(self, check_workers: Callable[[], None], stop: threading.Event | None) -> GLMResults:
        """Waits for the model. `check_workers` is called often, to raise a worker's failure."""
        deadline = time.monotonic() + self._timeout
        joined: set[str] = set()
        stopped = False
        while True:
            ended = self._server.poll() is not None
            for event in self._read_events():
                if event.name == "joined":
                    joined.add(event.fields["worker"])
                if event.name == "load-failed":
                    _await_failure(check_workers)
            if ended:
                break
            check_workers()
            if len(joined) < self._awaited and time.monotonic() > deadline:
                raise NetworkError(
                    f"only {len(joined)} of {self._awaited} workers joined in {self._timeout:g} s; "
                    f"all must run at once, and reach {self.tickets[0].options['server']}")
            if stop is not None and stop.is_set() and not stopped:
                self._server.terminate()
                stopped = True
            time.sleep(POLL_SECONDS)
        model = self._folder / "model.json"
        if self._server.returncode in (EXIT_DONE, EXIT_UNCONVERGED) and model.exists():
            return load(model)
        raise CancelledError("interrupted") if stopped else self._error()


def _await_failure(check_workers: Callable[[], None]) -> None:
    """A worker tells the server only that it could not load its rows. Its task has the cause."""
    deadline = time.monotonic() + GRACE_SECONDS
    while time.monotonic() < deadline:
        check_workers()
        time.sleep(POLL_SECONDS)


def _address(host: str, port: int) -> str:
    return f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"


def _environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not name.startswith("CURVET_")}
