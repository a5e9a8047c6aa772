"""The two releases, and running their processes so that none outlives its test."""

import atexit
import contextlib
import json
import os
import shlex
import signal
import socket
import subprocess
import tempfile
import time
import unittest
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Optional, Sequence, TypeVar, Union

# Generous, since it is reached only by a failure. No test relies on how long anything takes.
DEADLINE_SECONDS = 30
POLL_SECONDS = 0.01
# The exit statuses besides 0.
FAILED, BAD_INPUT, STOPPED_SHORT = 1, 2, 3
# The caller's own CURVET_* options must not reach the fits.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("CURVET_")}

Word = Union[str, Path]
Json = dict[str, Any]
Found = TypeVar("Found")


@dataclass(frozen=True)
class Release:
    name: str
    source: Path
    program: Path

    def run(self, *words: Word, status: int = 0) -> subprocess.CompletedProcess[str]:
        """Runs curvet to its end, and checks its exit status."""
        result = subprocess.run([self.program, *words], env=ENVIRONMENT, stdin=subprocess.DEVNULL,
                                timeout=DEADLINE_SECONDS, capture_output=True, text=True)
        if result.returncode != status:
            raise AssertionError(f"{self.name} curvet {shlex.join(map(str, words))} exited "
                                 f"{result.returncode}, not {status}:\n{result.stderr[-3000:]}")
        return result

    def json(self, *words: Word, status: int = 0) -> Json:
        """Runs a command that prints a model or a status."""
        return json.loads(self.run(*words, status=status).stdout)


OLD_TREE = Path(os.environ["CURVET_RELEASE"])
OLD = Release("old", OLD_TREE, OLD_TREE / "build/curvet")
NEW = Release("new", Path(__file__).resolve().parents[2], Path(os.environ["CURVET_PROGRAM"]))


def wait_for(what: str, look: Callable[[], Optional[Found]]) -> Found:
    deadline = time.monotonic() + DEADLINE_SECONDS
    while not (found := look()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {DEADLINE_SECONDS} s for {what}")
        time.sleep(POLL_SECONDS)
    return found


def read_json(path: Path) -> Json:
    return json.loads(path.read_text())


class Process:
    """A command in the background, in a process group of its own, with its output in a file."""

    def __init__(self, name: str, command: Sequence[Word], log: Path, **variables: str) -> None:
        self.name = name
        self.log = log
        with open(log, "w") as stream:
            self.child = subprocess.Popen(command, cwd=log.parent, env=ENVIRONMENT | variables,
                                          stdin=subprocess.DEVNULL, stdout=stream, stderr=stream,
                                          start_new_session=True)
        # unittest runs no cleanups after Ctrl-C.
        atexit.register(self.kill)

    def failure(self, what: str) -> AssertionError:
        return AssertionError(f"{self.name} {what}:\n{self.log.read_text()[-3000:]}")

    def events(self, name: Optional[str] = None) -> list[Json]:
        """The whole lines of a JSON log so far: all, or those of one event."""
        lines = self.log.read_text().split("\n")[:-1]
        return [event for event in map(json.loads, lines) if name in (None, event["event"])]

    def wait_for_event(self, name: str, count: int = 1) -> Json:
        """Waits until an event has been logged `count` times, and returns that occurrence."""
        def look() -> list[Json]:
            ended = self.child.poll() is not None
            found = self.events(name)[count - 1:]
            if ended and not found:
                raise self.failure(f"exited {self.child.returncode} before the event {name}")
            return found
        return wait_for(f"the event {name} of {self.name}", look)[0]

    def wait(self, status: int = 0, *alternatives: int) -> None:
        """Waits for the end, and checks the exit status."""
        try:
            self.child.wait(DEADLINE_SECONDS)
        except subprocess.TimeoutExpired:
            raise self.failure(f"is still running after {DEADLINE_SECONDS} s") from None
        if self.child.returncode not in (status, *alternatives):
            raise self.failure(f"exited {self.child.returncode}, not {status}")

    def stop(self, status: int = 0) -> None:
        self.child.terminate()
        self.wait(status)

    def kill(self) -> None:
        """Ends the process and its children at once, if it is still running."""
        if self.child.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.child.pid, signal.SIGKILL)
            self.child.wait()


class CompatTest(unittest.TestCase):
    def setUp(self) -> None:
        scratch = tempfile.TemporaryDirectory(prefix="curvet-compat-")
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        self.started = 0

    def start(self, release: Release, command: str, *words: Word) -> Process:
        """Starts curvet in the scratch folder, with a JSON log. It ends with the test at latest."""
        self.started += 1
        process = Process(f"the {release.name} {command}",
                          [release.program, command, "--log-format", "json", *words],
                          self.folder / f"{self.started}-{command}.log")
        self.addCleanup(process.kill)
        return process

    def start_worker(self, release: Release, address: str, site: str, *words: Word) -> Process:
        return self.start(release, "worker", "--server", address, "--name", site, "--threads", "1",
                          *words)

    def reserve_port(self) -> int:
        """A loopback port that the system gives to no one else until the test ends.

        curvet can listen on it, since both set SO_REUSEADDR and this socket does not listen.
        """
        holder = socket.socket()
        self.addCleanup(holder.close)
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]

    def reserve_address(self) -> str:
        return f"tcp://127.0.0.1:{self.reserve_port()}"
