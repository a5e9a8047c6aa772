"""A data set fitted by curvet and each peer in turn, to the same gradient norm."""

import shutil
from dataclasses import asdict
from functools import partial
from typing import Callable, Optional

from .context import Context, Failed, Skipped, in_turn
from .datasets import LARGE, DataSet, data_set
from .fits import Fit, run_curvet, run_liblinear, typical
from .libraries import Library
from .report import Result, duration, figure, megabytes

SPEED_TARGETS: dict[str, dict[str, float]] = {  # the peer's time over curvet's
    "a9a": {"LIBLINEAR": 6},
    "w8a": {"LIBLINEAR": 5},
    "fashion": {"LIBLINEAR": 12, "scikit-learn": 4},
    "dense18": {"LIBLINEAR": 6},
    "dense54": {"LIBLINEAR": 6},
    "text": {"LIBLINEAR": 1.5},
    "fashion10": {"scikit-learn": 1},
}
SECONDS_OF_REPEATS = 20  # for each program
LIMIT_FACTOR = 2.5  # a library may take this times curvet's time, if that is over its limit
LIMIT_GROWTH = 4  # each time that the limit leaves the fastest peer in doubt
LONGEST_LIMIT = 600.0  # seconds
TITLE, HEADLINE = "One machine", "The fastest peer"


def _sample(context: Context, data: DataSet, result: Result) -> dict[str, list[Fit]]:
    runs: dict[str, Callable[[], Fit]] = {"curvet": partial(run_curvet, context, data)}
    fits = {"curvet": [run_curvet(context, data)]}
    limit = max(context.peer_seconds, LIMIT_FACTOR * fits["curvet"][0].seconds)
    packages = ["scikit-learn"]
    if not data.multinomial:
        packages = ["liblinear-multicore", "scikit-learn", "glum"]
        if shutil.which("liblinear-train"):
            runs["LIBLINEAR"] = partial(run_liblinear, context, data)
            fits["LIBLINEAR"] = [run_liblinear(context, data)]
        else:
            result.omit(f"{data.name}, LIBLINEAR", "liblinear-train is not installed")
    while packages:
        for package in packages:
            try:
                library = Library(context, package, data, limit)
                fits[package] = [library.first_run()]
                runs[package] = library.run
            except (Skipped, Failed) as reason:
                result.omit(f"{data.name}, {package}", str(reason))
        # A library that was stopped sooner than any peer finished may yet be the fastest.
        firsts = [taken[0] for program, taken in fits.items() if program != "curvet"]
        finished = [fit.seconds for fit in firsts if fit.reached(data.tolerance)]
        enough = min([LONGEST_LIMIT, *finished])
        packages = [package for package in packages
                    if limit < enough and package in fits and fits[package][0].norm is None]
        limit = min(LIMIT_GROWTH * limit, enough)
    in_turn(context, list(runs.values()), SECONDS_OF_REPEATS, list(fits.values()))
    return fits


def cells(fit: Fit, ours: Fit, tolerance: float) -> dict[str, object]:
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


def compare_with_fastest(name: str, fits: dict[str, Fit], tolerance: float,
                         result: Result) -> Optional[Fit]:
    """Adds the work's headline, against the fastest peer that met the norm, if there is one."""
    ours = fits["curvet"]
    peers = {peer: fit for peer, fit in fits.items() if fit is not ours and fit.reached(tolerance)}
    if not peers:
        result.omit(f"{name}, the fastest peer", "none reached the gradient norm")
        return None
    peer = min(peers, key=lambda peer: peers[peer].seconds)
    theirs = cells(peers[peer], ours, tolerance)
    result.row(HEADLINE, {"work": name, "curvet": duration(ours.seconds),
                          "curvet's memory": megabytes(ours.peak), "fastest peer": peer,
                          "its time": theirs["time"], "its memory": theirs["peak memory"]})
    return peers[peer]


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
                           **cells(fit, ours, data.tolerance)})
        if program in SPEED_TARGETS[name]:
            result.target(f"{name}: {program}'s time over curvet's", fit.seconds / ours.seconds,
                          least=SPEED_TARGETS[name][program],
                          lower_bound=not fit.reached(data.tolerance))
    compare_with_fastest(name, fits, data.tolerance, result)
    if name in LARGE and "LIBLINEAR" in fits:
        result.target(f"{name}: curvet's peak memory over LIBLINEAR's",
                      ours.peak / fits["LIBLINEAR"].peak, most=1)
    result.notes[TITLE] = "In brackets: the peer's figure over curvet's."
