"""Child processes: measured, limited in time, and never left behind."""

import json
import os
import signal
import subprocess
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

from .context import ROOT, Context, Failed, scratch_file

Command = Sequence[object]

# CURVET_ variables would change curvet's defaults. The rest keeps the peers on loopback.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("CURVET_")}
ENVIRONMENT.update(PYTHONPATH=str(ROOT / "tests"),
                   FLWR_TELEMETRY_ENABLED="0", FLWR_DISABLE_UPDATE_CHECK="1",
                   SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="localhost",
                   no_proxy="127.0.0.1,localhost", no_grpc_proxy="127.0.0.1,localhost")


class Group:
    """Processes that are killed, with their children, after `limit` seconds or on leaving."""

    def __init__(self, limit: float = 900) -> None:
        self.expired = False
        self._limit = limit
        self._logs: dict[subprocess.Popen[str], Path] = {}
        self._timer = threading.Timer(limit, self._expire)

    def __enter__(self) -> "Group":
        self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        self._kill()
        for process in self._logs:
            process.communicate()

    def start(self, command: Command, follow_log: bool = False) -> "subprocess.Popen[str]":
        """Its output is a pipe, which also gets its standard error if `follow_log`."""
        log = scratch_file()
        with log.open("w") as file:
            process = subprocess.Popen(
                [str(word) for word in command], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT if follow_log else file, text=True, env=ENVIRONMENT,
                start_new_session=True)
        self._logs[process] = log
        return process

    def read_line(self, process: "subprocess.Popen[str]") -> str:
        assert process.stdout is not None
        line = process.stdout.readline()
        if not line:
            raise self._failure(process)
        return line.strip()

    def finish(self, process: "subprocess.Popen[str]", statuses: Sequence[int] = (0,)) -> str:
        """Waits for it, and returns the rest of its output."""
        assert process.stdout is not None
        output = process.stdout.read()
        if process.wait() not in statuses:
            raise self._failure(process, output)
        return output

    def _failure(self, process: "subprocess.Popen[str]", output: str = "") -> Failed:
        how = f"ran past {self._limit:.0f} s" if self.expired else f"exited with {process.wait()}"
        logs = "".join(log.read_text(errors="replace")[-1500:] for log in self._logs.values())
        return Failed(f"a process {how}\n{process.args!r}\n{output[-1500:]}{logs}")

    def _expire(self) -> None:
        self.expired = True
        self._kill()

    def _kill(self) -> None:
        for process in list(self._logs):
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


@dataclass
class Usage:
    seconds: float
    cpu_seconds: float
    peak: int  # resident bytes


class Meter:
    """Measures one command with measure.c."""

    def __init__(self, context: Context) -> None:
        self._report = scratch_file()
        self.prefix: Command = [context.tool("measure"), self._report]

    def usage(self) -> Usage:
        return Usage(**json.loads(self._report.read_text()))


def run(command: Command, statuses: Sequence[int] = (0,), limit: float = 900,
        follow_log: bool = False) -> str:
    with Group(limit) as group:
        return group.finish(group.start(command, follow_log), statuses)


def measure(context: Context, command: Command, statuses: Sequence[int] = (0,),
            cores: Sequence[int] = (), follow_log: bool = False) -> tuple[Usage, str]:
    """Its usage and output, on the given cores or else on all."""
    meter = Meter(context)
    pin = ["taskset", "-c", ",".join(map(str, cores))] if cores else []
    output = run([*pin, *meter.prefix, *command], statuses, follow_log=follow_log)
    return meter.usage(), output
