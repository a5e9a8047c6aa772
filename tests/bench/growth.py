"""How time and memory follow a table's rows, and the levels of its largest text column."""

from dataclasses import asdict
from functools import partial

import numpy as np
from scipy.special import expit

from .context import Context, in_turn, say
from .csv_table import CsvTable
from .datasets import QUICK_DIVISOR
from .fits import typical
from .report import Result, duration, figure, megabytes

TITLE = "Rows and levels"
ROWS, LEVELS, SMALL_LEVELS = 200_000, 2_000, 20
SHAPES = {"base": (ROWS, LEVELS), "rows": (10 * ROWS, LEVELS), "levels": (ROWS, 10 * LEVELS)}
MOST_GROWTH = 11  # for ten times either
SECONDS_OF_REPEATS = 12


def _table(context: Context, rows: int, levels: int) -> CsvTable:
    """A logistic outcome of a number, a small text column, and a large one nested in that."""
    path = context.data / f"levels-{rows}-{levels}.csv"
    if not path.exists():
        say(f"making {path}")
        draw = np.random.default_rng(1)
        large, x = draw.permutation(rows) % levels, draw.standard_normal(rows)
        small = large % SMALL_LEVELS
        scores = x + draw.standard_normal(levels)[large] + draw.standard_normal(SMALL_LEVELS)[small]
        draft = path.with_suffix(".partial")
        np.savetxt(draft, np.column_stack([draw.random(rows) < expit(scores), x, small, large]),
                   fmt="%d,%.6g,s%d,g%d", header="y,x,small,large", comments="")
        draft.rename(path)
    return CsvTable(path, "logistic")


def measure_growth(context: Context, result: Result) -> None:
    divisor = QUICK_DIVISOR if context.quick else 1
    shapes = {name: (rows // divisor, levels // divisor) for name, (rows, levels) in SHAPES.items()}
    runs = [partial(_table(context, *shape).run_curvet, context) for shape in shapes.values()]
    samples = dict(zip(shapes, in_turn(context, runs, SECONDS_OF_REPEATS)))
    base = typical(samples["base"])
    for name, (rows, levels) in shapes.items():
        fit = typical(samples[name])
        result.samples[name] = [asdict(sample) for sample in samples[name]]
        result.row(TITLE, {"rows": f"{rows:,}", "levels": f"{levels:,}",
                           "time": duration(fit.seconds), "peak memory": megabytes(fit.peak),
                           "passes": figure(fit.passes or 0), "settings": f"`{fit.settings}`"})
        if name != "base":
            result.target(f"a table: time for ten times the {name}", fit.seconds / base.seconds,
                          most=MOST_GROWTH)
            result.target(f"a table: memory for ten times the {name}", fit.peak / base.peak,
                          most=MOST_GROWTH)
