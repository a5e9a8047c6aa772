"""A section's results, kept as JSON, and the Markdown made from them."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Sequence

from .context import Failed, say

BEGIN, END = "<!-- make bench: begin -->\n", "<!-- make bench: end -->\n"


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
    tables: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)  # below the table of that title
    samples: dict[str, Any] = field(default_factory=dict)

    def row(self, title: str, cells: dict[str, object]) -> None:
        self.tables.setdefault(title, []).append({name: str(cells[name]) for name in cells})

    def target(self, what: str, value: float, least: float = -math.inf, most: float = math.inf,
               lower_bound: bool = False) -> None:
        """`lower_bound` says that the true value is greater, by an amount not measured."""
        verdict = "met" if least <= value <= most else "unknown" if lower_bound else "**missed**"
        self.row("Targets", {
            "figure": what,
            "measured": ("over " if lower_bound else "") + figure(value),
            "target": f"at least {least:g}" if math.isfinite(least) else f"at most {most:g}",
            "verdict": verdict})

    def omit(self, what: str, reason: str) -> None:
        say(f"not measured: {what}: {reason}")
        self.row("Not measured", {"what": what, "why": reason.splitlines()[0]})

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1) + "\n")

    @staticmethod
    def load(path: Path) -> "Result":
        return Result(**json.loads(path.read_text()))


def markdown(results: dict[str, Result]) -> str:
    tables: dict[str, list[dict[str, str]]] = {"Targets": []}
    notes: dict[str, str] = {}
    machines: dict[str, list[str]] = {}
    for section, result in results.items():
        machines.setdefault(result.machine, []).append(section)
        notes.update(result.notes)
        for title, rows in result.tables.items():
            tables.setdefault(title, []).extend(rows)
    blocks = [machine if len(machines) == 1 else f"For {', '.join(sections)}: {machine}"
              for machine, sections in machines.items()]
    for title, rows in tables.items():
        if rows:
            header = list(dict.fromkeys(name for row in rows for name in row))
            lines: list[Sequence[str]] = [header, ["---"] * len(header)]
            lines += [[row.get(name, "") for name in header] for row in rows]
            blocks += [f"### {title}", "\n".join(f"| {' | '.join(line)} |" for line in lines)]
            blocks += [notes[title]] if title in notes else []
    return "\n\n".join(blocks) + "\n"


def write_between_markers(page: Path, text: str) -> None:
    before, begin, rest = page.read_text().partition(BEGIN)
    _, end, after = rest.partition(END)
    if not (begin and end):
        raise Failed(f"{page} needs the lines {BEGIN.strip()} and {END.strip()}")
    page.write_text(f"{before}{BEGIN}\n{text}\n{END}{after}")
