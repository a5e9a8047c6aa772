"""Runs the chosen sections, then prints every result that is kept."""

import argparse
import signal
import sys
import time
from functools import partial
from pathlib import Path
from typing import Callable

from .context import ROOT, Context, Failed, Skipped, say
from .datasets import LARGE, REFERENCE, SHAPES, data_set, first_tenth
from .distributed import measure_distributed
from .frames import measure_frames
from .growth import measure_growth
from .lasso import measure_lasso
from .links import measure_links
from .machine import describe
from .masks import measure_masks
from .messages import measure_messages
from .mismatched import measure_mismatched
from .page import write_page
from .report import Result, markdown
from .scaling import measure_scaling
from .simulation import measure_simulation
from .tables import TABLES, measure_table
from .work import SPEED_TARGETS, measure_work

SECTIONS: dict[str, Callable[[Context, Result], None]] = {
    **{name: partial(measure_work, name) for name in SPEED_TARGETS},
    **{name: partial(measure_table, name) for name in TABLES},
    "lasso": measure_lasso,
    "frames": measure_frames,
    "distributed": measure_distributed,
    "scaling": measure_scaling,
    "growth": measure_growth,
    "messages": measure_messages,
    "links": measure_links,
    "masks": measure_masks,
    "mismatched": measure_mismatched,
    "simulation": measure_simulation,
}
GROUPS: dict[str, list[str]] = {
    "all": list(SECTIONS), "work": list(SPEED_TARGETS), "tables": list(TABLES), "data": [],
    "table": [], "susy": ["dense18"], "covtype": ["dense54"]}  # the last two are former names


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    for folder in ("build", "data", "reference"):
        parser.add_argument(f"--{folder}", required=True,
                            type=lambda path: Path(path).expanduser().resolve())
    parser.add_argument("--only", type=lambda names: names.replace(",", " ").split(), default=[])
    parser.add_argument("--peer-seconds", type=float, required=True)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    for name in set(arguments.only) - {*SECTIONS, *GROUPS}:
        parser.error(f"ONLY={name} is none of: {' '.join([*SECTIONS, *GROUPS])}")
    if arguments.quick and arguments.write:
        parser.error("a quick run's figures mean nothing; leave out QUICK or WRITE")
    return arguments


def prepare_data(context: Context) -> None:
    for name in [*REFERENCE, *SHAPES]:
        try:
            data = data_set(context, name)
            if name in LARGE:
                first_tenth(context, data)
        except Skipped as reason:
            say(f"skipped {name}: {reason}")


def run_section(context: Context, name: str, machine: str) -> bool:
    """A section that fails leaves word of that in place of its old figures."""
    say(name)
    began, result, ok = time.monotonic(), Result(machine), True
    try:
        SECTIONS[name](context, result)
    except Skipped as reason:
        result.omit(name, str(reason))
    except Failed as error:
        result.omit(name, f"**failed**: {error}")
        ok = False
    result.save(context.results / f"{name}.json")
    say(f"{name} took {time.monotonic() - began:.0f} s")
    return ok


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    arguments = parse_arguments()
    size = "quick" if arguments.quick else ""
    context = Context(arguments.build, arguments.data / size, arguments.reference,
                      arguments.build / "bench/results" / size, arguments.quick,
                      3 if arguments.quick else arguments.peer_seconds)
    for folder in (context.data, context.results):
        folder.mkdir(parents=True, exist_ok=True)
    if "data" in arguments.only:
        prepare_data(context)
    machine = describe(context)
    chosen = [name for word in arguments.only or ["all"] for name in GROUPS.get(word, [word])]
    failed = [name for name in dict.fromkeys(chosen) if not run_section(context, name, machine)]
    kept = {name: context.results / f"{name}.json" for name in SECTIONS}
    results = {name: Result.load(path) for name, path in kept.items() if path.exists()}
    print(markdown(results), end="")
    if failed:
        raise Failed(f"failed: {' '.join(failed)}")
    if arguments.write:
        if absent := [name for name in SECTIONS if name not in results]:
            raise Failed(f"the page is left as it is, since these have not run: {' '.join(absent)}")
        write_page(ROOT / "docs/performance.md", results)
        say("wrote docs/performance.md")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Failed as error:
        sys.exit(f"bench: {error}")
    except KeyboardInterrupt:
        sys.exit("bench: interrupted; the finished sections are kept")
