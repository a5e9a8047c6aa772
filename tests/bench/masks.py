"""a9a with masked sums, against the same synchronous fit with keys alone."""

from functools import partial
from statistics import median

from .cluster import ClusterFit, make_keys, run_cluster
from .context import WORKERS, Context, Failed, in_turn
from .datasets import data_set
from .fits import checked_model, fit_flags
from .links import ROUND_TRIP
from .report import Result, duration, figure, megabytes

MANY_SITES = 50
# Sites, and the seconds of a round trip if the link is slowed.
SETTINGS = ((WORKERS, None), (WORKERS, ROUND_TRIP), (MANY_SITES, None))


def _round_trips(runs: list[ClusterFit], sites: int) -> float:
    """A fit's start has no reply, and goes with its first task."""
    return median(run.fit["messages"] // (2 * sites) for run in runs)


def measure_masks(context: Context, result: Result) -> None:
    data = data_set(context, "a9a")
    for sites, round_trip in SETTINGS:
        keys = make_keys(context, sites)
        fit = partial(run_cluster, context, data, workers=sites, round_trip=round_trip, keys=keys)
        # One of a9a's columns has a single nonzero row, which the default --min-rows would refuse.
        # Plain workers would spend time on a warning about it, so both kinds have the rule off.
        plain, masked = in_turn(context, [
            partial(fit, flags=[*fit_flags(data), "--blocks", 1], worker_flags=["--min-rows", 1]),
            partial(fit, flags=fit_flags(data),
                    worker_flags=["--roster", keys / "workers", "--min-rows", 1])], 10)
        link = "loopback" if round_trip is None else f"{duration(round_trip)} round trip"
        for sums, runs in (("plain", plain), ("masked", masked)):
            for run in runs:
                checked_model(data, run.model)
                if run.fit.get("secure", False) != (runs is masked):
                    raise Failed(f"a fit with {sums} sums says {run.fit}")
            result.samples[f"{sites} sites, {link}, {sums}"] = [run.sample() for run in runs]
            result.row("Masked sums", {
                "sites": sites, "link": link, "sums": sums, "runs": len(runs),
                "time": duration(median(run.from_join for run in runs)),
                "round trips": figure(_round_trips(runs, sites)),
                "messages": megabytes(median(run.fit["bytes"] for run in runs))})
        if sites == WORKERS:
            result.target(f"masks, {link}: time over that without", most=1.5,
                          value=median(run.from_join for run in masked)
                          / median(run.from_join for run in plain))
            result.target(f"masks, {link}: extra round trips",
                          _round_trips(masked, sites) - _round_trips(plain, sites), most=3)
