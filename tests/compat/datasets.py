"""Small made-up data sets, each divided unequally among three sites."""

import functools
import math
import random
import tempfile
from dataclasses import dataclass
from pathlib import Path

SITES = ("site-a", "site-b", "site-c")
ROWS = (240, 330, 180)
LOSSES = ("logistic", "squared", "poisson", "gamma", "multinomial")
# The first site lacks a level and the last has one of its own, so the sites must agree on them.
WARDS = (("east", "west"), ("east", "north", "west"), ("east", "north", "south", "west"))
WARD_EFFECTS = {"east": 0.0, "north": 0.4, "south": -0.5, "west": 0.2}
SPARSE_EFFECTS = (0.8, -0.6, 0.0, 0.4, 0.0, -0.3)
WIDE_FEATURES = 250

SCRATCH = tempfile.TemporaryDirectory(prefix="curvet-compat-data-")


@dataclass(frozen=True)
class Dataset:
    files: tuple[Path, ...]
    options: tuple[str, ...] = ()


def draw_label(loss: str, score: float, draw: random.Random) -> str:
    if loss == "logistic":
        return "1" if draw.random() < 1 / (1 + math.exp(0.5 - score)) else "0"
    if loss == "multinomial":
        return draw.choices("123", [1, math.exp(score), math.exp(-score / 2)])[0]
    if loss == "squared":
        return f"{score + draw.gauss(1, 1):.4f}"
    if loss == "gamma":
        return f"{draw.gammavariate(3, math.exp(score) / 3):.5g}"
    count, elapsed = 0, draw.expovariate(1)
    while elapsed < math.exp(score):
        count, elapsed = count + 1, elapsed + draw.expovariate(1)
    return str(count)


def write_sites(name: str, sites: list[list[str]]) -> tuple[Path, ...]:
    paths = tuple(Path(SCRATCH.name) / f"{site}-{name}" for site in SITES)
    for path, lines in zip(paths, sites):
        path.write_text("\n".join(lines) + "\n")
    return paths


@functools.cache
def libsvm(loss: str) -> Dataset:
    """Sparse rows, in which the first site never has the last feature."""
    draw = random.Random(1)

    def row(features: int) -> str:
        values = {j: round(draw.gauss(0, 1), 3) for j in range(features) if draw.random() < 0.6}
        label = draw_label(loss, sum(SPARSE_EFFECTS[j] * x for j, x in values.items()), draw)
        return " ".join([label, *(f"{j + 1}:{x}" for j, x in values.items())])

    return Dataset(write_sites(f"{loss}.svm", [
        [row(len(SPARSE_EFFECTS) - (site == 0)) for _ in range(rows)]
        for site, rows in enumerate(ROWS)]))


@functools.cache
def wide() -> Dataset:
    """More columns than rows, for a lasso by least squares."""
    draw = random.Random(3)

    def row() -> str:
        values = [round(draw.gauss(0, 1), 3) for _ in range(WIDE_FEATURES)]
        label = draw_label("squared", sum(b * x for b, x in zip(SPARSE_EFFECTS, values)), draw)
        return " ".join([label, *(f"{j + 1}:{x}" for j, x in enumerate(values))])

    return Dataset(write_sites("wide.svm", [[row() for _ in range(rows // 10)] for rows in ROWS]))


@functools.cache
def many_levels() -> Dataset:
    """A number and a text column of 600 levels, for least squares."""
    draw = random.Random(4)

    def row(index: int) -> str:
        x, level = round(draw.gauss(0, 1), 3), index % 600
        return f"{draw_label('squared', x + level % 3, draw)},{x},g{level}"

    return Dataset(write_sites("levels.csv", [["y,x,group", *map(row, range(1800))] for _ in ROWS]),
                   ("--label", "y"))


@functools.cache
def csv(loss: str, fault: str = "") -> Dataset:
    """Rows with a text column, weights and, but for `multinomial`, offsets.

    The `fault` "separated" or "collinear" adds a column `extra` that makes them so.
    """
    draw = random.Random(2)
    has_offset = loss != "multinomial"

    def row(site: int) -> dict[str, str]:
        age, dose = round(draw.gauss(0, 1), 3), round(draw.uniform(0, 2), 3)
        ward = draw.choice(WARDS[site])
        offset = round(draw.uniform(-0.5, 0.5), 3) if has_offset else 0
        label = draw_label(loss, 0.7 * age - 0.4 * dose + WARD_EFFECTS[ward] + offset, draw)
        cells = {"age": str(age), "outcome": label, "ward": ward, "dose": str(dose),
                 "weight": f"{draw.uniform(0.5, 2):.2f}"}
        if loss == "logistic":
            cells["outcome"] = "yes" if label == "1" else "no"
        if has_offset:
            cells["exposure"] = str(offset)
        if fault == "separated":
            cells["extra"] = str(int(label == "1" and draw.random() < 0.3))
        if fault == "collinear":
            cells["extra"] = f"{age + 2 * dose:.3f}"
        return cells

    sites = [[row(site) for _ in range(rows)] for site, rows in enumerate(ROWS)]
    lines = [[",".join(rows[0]), *(",".join(cells.values()) for cells in rows)] for rows in sites]
    return Dataset(write_sites(f"{loss}{fault}.csv", lines),
                   ("--label", "outcome", "--weight", "weight",
                    *(("--offset", "exposure") if has_offset else ())))
