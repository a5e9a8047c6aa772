"""Real tables from CSV file to model, by curvet and by pyarrow with glum or scikit-learn."""

import json
import lzma
from dataclasses import asdict, dataclass
from functools import partial
from typing import Callable, Optional

from .context import Context, Failed, Skipped, in_turn, say, scratch_file
from .csv_table import TOLERANCE, CsvTable
from .fits import Fit, typical
from .libraries import TIMED_OUT
from .machine import peer_command
from .processes import measure
from .report import Result, duration
from .work import LONGEST_LIMIT, SECONDS_OF_REPEATS, cells, compare_with_fastest

TITLE = "Tables"
QUICK_STRIDE = 20  # with fewer rows, tailnum would be refused as a column of identifiers


@dataclass(frozen=True)
class Work:
    file: str
    loss: str
    speed_target: float  # the fastest peer's time over curvet's
    ignored: tuple[str, ...] = ()


TABLES = {
    "insurance": Work("insurance.csv", "poisson", 5),
    "flights": Work("flights.csv", "logistic", 5, ("tailnum",)),
    "flights-tailnum": Work("flights.csv", "logistic", 10),
}
SOLVERS = {  # the likeliest winner first, since its time limits the others
    "scikit-learn": ["newton-cholesky", "newton-cg", "lbfgs"],
    "glum": ["irls-ls", "lbfgs"],
}
WIDE = 1000  # features, above which newton-cholesky is not the likeliest
# The solvers bound other norms than ours, so each is tried from loose to tight.
TOLERANCES = [100 * TOLERANCE, 10 * TOLERANCE, TOLERANCE, TOLERANCE / 10, TOLERANCE / 100]


def _table(context: Context, work: Work) -> CsvTable:
    path, packed = context.data / work.file, context.reference / f"{work.file}.xz"
    if not path.exists():
        if not packed.is_file():
            raise Skipped(f"no {packed}; set DATA to a folder that holds it")
        say(f"making {path}")
        header, *lines = lzma.decompress(packed.read_bytes()).splitlines(keepends=True)
        draft = path.with_suffix(".partial")
        draft.write_bytes(b"".join([header, *lines[::QUICK_STRIDE if context.quick else 1]]))
        draft.rename(path)
    return CsvTable(path, work.loss, work.ignored)


def _run_peer(context: Context, table: CsvTable, package: str, solver: str, tolerance: float,
              limit: float) -> Fit:
    peer_command(context, "pyarrow", "table")
    path = scratch_file()
    usage, _ = measure(context, [*peer_command(context, package, "table"), table.path, table.loss,
                                 package, solver, tolerance, limit, path, *table.columns],
                       (0, TIMED_OUT))
    fit = Fit(f"{solver}, tol {tolerance:.0e}", limit, usage.seconds, usage.peak, None)
    if path.exists():
        model = json.loads(path.read_text())
        fit.seconds, fit.norm = model["seconds"], table.gradient_norm(model)
        fit.reading = model["reading"]
    say(f"  {package} {fit.settings}: {fit.seconds:.3g} s, "
        + ("the limit" if fit.norm is None else f"gradient {fit.norm:.2g}"))
    return fit


def _tune(context: Context, table: CsvTable, package: str,
          limit: float) -> tuple[Fit, Callable[[], Fit]]:
    """Its fastest fit that meets the norm within `limit` seconds, and how to repeat it."""
    best: Optional[tuple[Fit, Callable[[], Fit]]] = None
    wide = table.features > WIDE
    for solver in sorted(SOLVERS[package], key=lambda name: wide and name == "newton-cholesky"):
        if solver == "newton-cg" and table.loss == "poisson":
            continue  # scikit-learn has none
        for tolerance in TOLERANCES:
            run = partial(_run_peer, context, table, package, solver, tolerance)
            fit = run(best[0].seconds if best else limit)
            if fit.reached(TOLERANCE):
                best = fit, partial(run, LONGEST_LIMIT)
            if fit.reached(TOLERANCE) or fit.norm is None:
                break
    if best is None:
        raise Failed(f"no solver of {package} reached the gradient norm in {limit:.3g} s")
    return best


def measure_table(name: str, context: Context, result: Result) -> None:
    table = _table(context, TABLES[name])
    runs: dict[str, Callable[[], Fit]] = {"curvet": partial(table.run_curvet, context)}
    samples: dict[str, list[Fit]] = {"curvet": []}
    for package in SOLVERS:
        program = f"pyarrow and {package}"
        # Once a peer has finished, a much slower one need not.
        finished = [max(fits[0].seconds, context.peer_seconds) for fits in samples.values() if fits]
        try:
            first, runs[program] = _tune(context, table, package, min([LONGEST_LIMIT, *finished]))
            samples[program] = [first]
        except (Skipped, Failed) as reason:
            result.omit(f"{name}, {program}", str(reason))
    in_turn(context, list(runs.values()), SECONDS_OF_REPEATS, list(samples.values()))
    fits = {program: typical(taken) for program, taken in samples.items()}
    for program, fit in fits.items():
        result.samples[program] = [asdict(sample) for sample in samples[program]]
        result.row(TITLE, {"work": name, "program": program, "settings": f"`{fit.settings}`",
                           "reading": "" if fit.reading is None else duration(fit.reading),
                           "runs": len(samples[program]), **cells(fit, fits["curvet"], TOLERANCE)})
    if fastest := compare_with_fastest(name, fits, TOLERANCE, result):
        result.target(f"{name}: the fastest peer's time over curvet's",
                      fastest.seconds / fits["curvet"].seconds, least=TABLES[name].speed_target)
        result.target(f"{name}: curvet's peak memory over that peer's",
                      fits["curvet"].peak / fastest.peak, most=1)
        readings = [fit.reading for program, fit in fits.items()
                    if program != "curvet" and fit.reading]
        if readings and (ours := fits["curvet"].reading):
            result.target(f"{name}: pyarrow's time to read the file over curvet's",
                          min(readings) / ours, least=1)
