"""Times a fit on four real workers, of which one gets a fifth of the others' processor time.

    python3 tests/bench/mismatched.py build/curvet DATA [RUNS]

Each worker is stopped and continued in turns, so that the four need under two cores in all. The
ideal is four equal workers with fixed shards and the same total of processor time."""

import json
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from statistics import median

PERIOD_SECONDS = 0.025
MISMATCHED = (0.4, 0.4, 0.4, 0.08)  # of a core
EQUAL = (sum(MISMATCHED) / 4,) * 4
DEADLINE_SECONDS = 120


def throttle(worker: "subprocess.Popen[bytes]", share: float, phase: float,
             done: threading.Event) -> None:
    while not done.wait(PERIOD_SECONDS - (time.monotonic() - phase) % PERIOD_SECONDS):
        worker.send_signal(signal.SIGCONT)
        time.sleep(share * PERIOD_SECONDS)
        worker.send_signal(signal.SIGSTOP)


def fit(curvet: str, data: str, shares: tuple[float, ...], dynamic: bool,
        folder: Path) -> tuple[float, float]:
    """The fit's own seconds, and those of the whole `submit`."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    model, done = folder / "model.json", threading.Event()
    server = subprocess.Popen([curvet, "server", "--listen", address, "--workers", "4", "--idle",
                               "--quiet"])
    workers = [subprocess.Popen([curvet, "worker", "--server", address, "--threads", "1", "--shard",
                                 "dynamic" if dynamic else f"{part}/4", data],
                                stderr=subprocess.PIPE) for part in range(4)]
    threads = [threading.Thread(target=throttle,
                                args=(worker, share, part * PERIOD_SECONDS / 4, done))
               for part, (worker, share) in enumerate(zip(workers, shares))]
    try:
        for worker in workers:
            if worker.stderr is None or not any(b"joined" in line for line in worker.stderr):
                raise RuntimeError("a worker ended before it joined")
        for thread in threads:
            thread.start()
        began = time.monotonic()
        subprocess.run([curvet, "submit", "--server", address, "--quiet", "--no-intercept", "--tol",
                        "1e-8", "-o", model], check=True, timeout=DEADLINE_SECONDS)
        return json.loads(model.read_text())["fit"]["seconds"], time.monotonic() - began
    finally:
        done.set()
        for process in server, *workers:
            process.kill()
            process.wait()


def main() -> None:
    curvet, data = sys.argv[1:3]
    cases = {"equal workers, fixed shards": (EQUAL, False),
             "one slow, fixed shards": (MISMATCHED, False),
             "one slow, --shard dynamic": (MISMATCHED, True)}
    with tempfile.TemporaryDirectory() as folder:
        runs = [[fit(curvet, data, *case, Path(folder)) for case in cases.values()]
                for _ in range(int(sys.argv[3]) if len(sys.argv) > 3 else 5)]
    for name, times in zip(cases, zip(*runs)):
        print(f"{name}: fit {median(t[0] for t in times):.2f} s, "
              f"submit {median(t[1] for t in times):.2f} s; fits",
              *(f"{t[0]:.2f}" for t in times))


if __name__ == "__main__":
    main()
