"""A data set fitted by curvet and each peer in turn, to the same gradient norm."""

import shutil
from dataclasses import asdict
from functools import partial
from typing import Callable

from .context import Context, Failed, Skipped, in_turn
from .datasets import LARGE, DataSet, data_set
from .fits import Fit, run_curvet, run_liblinear, typical
from .libraries import Library
from .report import Result, duration, figure, megabytes

SPEED_TARGETS: dict[str, dict[str, float]] = {  # the peer's time over curvet's
    "a9a": {"LIBLINEAR": 6},
    "w8a": {"LIBLINEAR": 3},
    "fashion": {"LIBLINEAR": 12, "scikit-learn": 4},
    "susy": {"LIBLINEAR": 6},
    "covtype": {"LIBLINEAR": 6},
    "text": {"LIBLINEAR": 1.5},
    "fashion10": {"scikit-learn": 1},
}
SECONDS_OF_REPEATS = 20  # for each program
LIMIT_FACTOR = 2.5  # a library may take this times curvet's time, if that is over its limit
TITLE = "One machine"


def _sample(context: Context, data: DataSet, result: Result) -> dict[str, list[Fit]]:
    runs: dict[str, Callable[[], Fit]] = {"curvet": partial(run_curvet, context, data)}
    fits = {"curvet": [run_curvet(context, data)]}
    limit = max(context.peer_seconds, LIMIT_FACTOR * fits["curvet"][0].seconds)
    packages = ["scikit-learn"]
    if not data.multinomial:
        packages = ["liblinear-multicore", "scikit-learn", "glum"]
        if shutil.which("liblinear-train"):
            runs["LIBLINEAR"] = partial(run_liblinear, context, data)
            fits["LIBLINEAR"] = []
        else:
            result.omit(f"{data.name}, LIBLINEAR", "liblinear-train is not installed")
    for package in packages:
        try:
            library = Library(context, package, data, limit)
            fits[package] = [library.first_run()]
            runs[package] = library.run
        except (Skipped, Failed) as reason:
            result.omit(f"{data.name}, {package}", str(reason))
    in_turn(context, list(runs.values()), SECONDS_OF_REPEATS, list(fits.values()))
    return fits


def _cells(fit: Fit, ours: Fit, tolerance: float) -> dict[str, object]:
    def ratio(theirs: float, own: float, prefix: str = "") -> str:
        return "" if fit is ours else f" ({prefix}{figure(theirs / own)}×)"

    passes = f"{fit.iterations:.0f} iterations" if fit.iterations else ""
    if fit.passes and ours.passes:
        passes = figure(fit.passes) + ratio(fit.passes, ours.passes)
    short = "" if fit.reached(tolerance) else "over "
    return {
        "time": ("over " if fit.norm is None else "") + duration(fit.seconds)
        + ratio(fit.seconds, ours.seconds, short),
        "peak memory": megabytes(fit.peak) + ratio(fit.peak, ours.peak),
        "passes": passes,
        "messages": megabytes(fit.traffic) if fit.traffic else "",
        "gradient norm": "" if fit.norm is None
        else f"{fit.norm:.1e}" + (", stops short" if short else ""),
    }


def measure_work(name: str, context: Context, result: Result) -> None:
    data = data_set(context, name)
    samples = _sample(context, data, result)
    fits = {program: typical(taken) for program, taken in samples.items()}
    ours = fits["curvet"]
    for program, fit in fits.items():
        result.samples[program] = [asdict(sample) for sample in samples[program]]
        whole = program in ("curvet", "LIBLINEAR")
        result.row(TITLE, {"work": name, "program": program + ("" if whole else ", fit alone"),
                           "settings": f"`{fit.settings}`", "runs": len(samples[program]),
                           **_cells(fit, ours, data.tolerance)})
        if program in SPEED_TARGETS[name]:
            result.target(f"{name}: {program}'s time over curvet's", fit.seconds / ours.seconds,
                          least=SPEED_TARGETS[name][program],
                          lower_bound=not fit.reached(data.tolerance))
    if name in LARGE and "LIBLINEAR" in fits:
        result.target(f"{name}: curvet's peak memory over LIBLINEAR's",
                      ours.peak / fits["LIBLINEAR"].peak, most=1)
    result.notes[TITLE] = "In brackets: the peer's figure over curvet's."
