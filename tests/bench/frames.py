"""The Python package against glum, on a data frame that is already in memory."""

import json
import math
import statistics

from .context import Context, Failed, Skipped
from .machine import install_package, peer_command
from .processes import run
from .report import Result, duration

TITLE = "From a data frame"
LEAST_SPEEDUP = 5
RUNS = 7
QUICK_STEP = 10  # fewer rows would leave some level with no claim, and so with no finite estimate
DEVIANCE_AGREEMENT = 1e-6  # relative; glum's default tolerance leaves far less than this


def measure_frames(context: Context, result: Result) -> None:
    path = context.reference / "insurance.csv.xz"
    if not path.exists():
        raise Skipped(f"there is no {path}")
    command = peer_command(context, "glum", "frame")
    install_package(context)
    size = (QUICK_STEP, 1) if context.quick else (1, RUNS)
    # If glum's idle threads spin, any other load slows it severalfold, and they slow curvet's turn.
    printed = run(["env", "OMP_WAIT_POLICY=passive", *command, path, *size])
    fits = result.samples = json.loads(printed.splitlines()[-1])
    ours, theirs = fits["curvet"], fits["glum"]
    if ours["coefficients"] != theirs["coefficients"] or not math.isclose(
            ours["deviance"], theirs["deviance"], rel_tol=DEVIANCE_AGREEMENT):
        raise Failed(f"curvet and glum fitted different models: {fits}")
    medians = {name: statistics.median(fit["seconds"]) for name, fit in fits.items()}
    for name, fit in fits.items():
        ratio = f" ({medians[name] / medians['curvet']:.3g}×)" if name != "curvet" else ""
        result.row(TITLE, {"program": name, "time": duration(medians[name]) + ratio,
                           "deviance": f"{fit['deviance']:.4f}", "runs": len(fit["seconds"])})
    result.target("insurance from a data frame: glum's time over curvet's",
                  medians["glum"] / medians["curvet"], least=LEAST_SPEEDUP)
