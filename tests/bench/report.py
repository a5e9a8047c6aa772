"""A section's results, kept as JSON, and the Markdown made from them."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Sequence

from .context import say

TARGETS, NOT_MEASURED = "Targets", "Not measured"

Row = dict[str, str]  # cells by column


def figure(value: float) -> str:
    """Three significant digits, or a whole number."""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"


def duration(seconds: float) -> str:
    if seconds < 1e-3:
        return f"{figure(seconds * 1e6)} µs"
    return f"{figure(seconds * 1e3)} ms" if seconds < 1 else f"{figure(seconds)} s"


def megabytes(size: float) -> str:
    return f"{figure(size / 1e6)} MB"


@dataclass
class Result:
    """Rows of tables with the same title are printed together, whichever section they are from."""

    machine: str = ""
    tables: dict[str, list[Row]] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)  # below the table of that title
    samples: dict[str, Any] = field(default_factory=dict)

    def row(self, title: str, cells: dict[str, object]) -> None:
        self.tables.setdefault(title, []).append({name: str(cells[name]) for name in cells})

    def target(self, what: str, value: float, least: float = -math.inf, most: float = math.inf,
               lower_bound: bool = False) -> None:
        """`lower_bound` says that the true value is greater, by an amount not measured."""
        verdict = "met" if least <= value <= most else "unknown" if lower_bound else "**missed**"
        self.row(TARGETS, {
            "figure": what,
            "measured": ("over " if lower_bound else "") + figure(value),
            "target": f"at least {least:g}" if math.isfinite(least) else f"at most {most:g}",
            "verdict": verdict})

    def omit(self, what: str, reason: str) -> None:
        say(f"not measured: {what}: {reason}")
        self.row(NOT_MEASURED, {"what": what, "why": reason.splitlines()[0]})

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1) + "\n")

    @staticmethod
    def load(path: Path) -> "Result":
        return Result(**json.loads(path.read_text()))


def merged_tables(results: dict[str, Result]) -> dict[str, list[Row]]:
    tables: dict[str, list[Row]] = {}
    for result in results.values():
        for title, rows in result.tables.items():
            tables.setdefault(title, []).extend(rows)
    return tables


def machines(results: dict[str, Result]) -> list[str]:
    """A paragraph for each machine and set of versions that the sections ran on."""
    sections: dict[str, list[str]] = {}
    for section, result in results.items():
        sections.setdefault(result.machine, []).append(section)
    return [machine if len(sections) == 1 else f"For {', '.join(names)}: {machine}"
            for machine, names in sections.items()]


def table(rows: list[Row]) -> str:
    header = list(dict.fromkeys(name for row in rows for name in row))
    lines: list[Sequence[str]] = [header, ["---"] * len(header)]
    lines += [[row.get(name, "") for name in header] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def markdown(results: dict[str, Result]) -> str:
    """The complete report for the terminal, with the targets first."""
    tables = merged_tables(results)
    notes = {title: note for result in results.values() for title, note in result.notes.items()}
    blocks = machines(results)
    for title in sorted(tables, key=lambda title: title != TARGETS):
        blocks += [f"### {title}", table(tables[title])]
        blocks += [notes[title]] if title in notes else []
    return "\n\n".join(blocks) + "\n"
