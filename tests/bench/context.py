"""What every section needs: the folders, the programs, and how often to repeat."""

import os
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Protocol, Sequence, TypeVar

ROOT = Path(__file__).resolve().parents[2]
CORES = sorted(os.sched_getaffinity(0))
WORKERS = 4

_scratch = tempfile.TemporaryDirectory(prefix="curvet-bench-")


class Skipped(Exception):
    """Something that a measurement needs is not here."""


class Failed(Exception):
    """A program failed, or wrote a wrong model."""


@dataclass(frozen=True)
class Context:
    build: Path
    data: Path  # made by the benchmark, with its caches
    reference: Path  # holds a9a and w8a
    results: Path
    quick: bool
    peer_seconds: float  # that a library's fit may take

    @property
    def curvet(self) -> Path:
        return self.build / "curvet"

    def tool(self, name: str) -> Path:
        return self.build / "bench" / name


def say(text: str) -> None:
    print(f"bench: {text}", file=sys.stderr, flush=True)


def scratch_file() -> Path:
    """A new name in a folder that is removed at exit."""
    return Path(tempfile.mkdtemp(dir=_scratch.name)) / "file"


class Timed(Protocol):
    @property
    def cost(self) -> float:
        """The seconds that it took to get this sample."""


Sample = TypeVar("Sample", bound=Timed)


def in_turn(context: Context, runs: Sequence[Callable[[], Sample]], budget: float,
            samples: Sequence[list[Sample]] = ()) -> Sequence[list[Sample]]:
    """Calls each in turn, so that a drift in the machine's speed falls on all alike.

    One drops out at 11 samples, or when another would take it past `budget` seconds. Runs of under
    a second vary most, and go on to 41. `samples` holds any that were taken before.
    """
    samples = samples or [[] for _ in runs]
    for _ in range(1 if context.quick else 41):
        for run, taken in zip(runs, samples):
            costs = [sample.cost for sample in taken]
            if not costs or (not context.quick and len(costs) < (41 if min(costs) < 1 else 11)
                             and sum(costs) + min(costs) <= budget):
                taken.append(run())
    return samples
