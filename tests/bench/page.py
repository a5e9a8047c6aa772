"""Puts the results that help a user choose into docs/performance.md.

The page has a pair of markers for each block below. The prose around them is left as it is.
Targets and the search for bottlenecks are only printed, by `report.markdown`.
"""

from pathlib import Path

from .context import Failed
from .report import NOT_MEASURED, Result, Row, machines, merged_tables, table

END = "<!-- make bench: end -->\n"
CALIBRATION = "Calibration of the simulator"

COLUMNS: dict[str, list[str]] = {  # the tables that the page shows, by title
    "One machine": ["work", "program", "time", "peak memory", "gradient norm", "runs", "settings"],
    "The fastest peer": ["work", "curvet", "curvet's memory", "fastest peer", "its time",
                         "its memory"],
    "Tables": ["work", "program", "time", "reading", "peak memory", "gradient norm", "runs",
               "settings"],
    "Rows and levels": ["rows", "levels", "time", "peak memory", "passes", "settings"],
    "A lasso path": ["program", "time", "peak memory", "penalties", "chosen l1", "nonzero",
                     "gradient norm", "runs"],
    "From a data frame": ["program", "time", "deviance", "runs"],
    "Scaling": ["work", "one core", "two cores", "two cores, a tenth of the rows", "loaded whole",
                "`--shard 0/4`"],
    "Four shards of a9a": ["program", "all processes", "fit alone", "rounds",
                           "objective above its least", "gradient norm", "runs", "settings"],
    "Links": ["link", "fit alone", "from the workers' start", "messages", "runs"],
    "Masked sums": ["sites", "link", "sums", "time", "round trips", "messages", "runs"],
    "Mismatched workers": ["workers", "shards", "fit alone", "whole `submit`", "runs"],
    "From 4 to 1,000 workers": ["workers", "calibrated", "passes", "messages"],
    CALIBRATION: ["workers", "real fit", "real passes", "simulated", "simulated passes"],
}
HEADINGS: dict[str, str] = {  # the page's name for a column, where it differs
    "work": "data",
    "reading": "of which reading",
    "loaded whole": "worker with all rows",
    "`--shard 0/4`": "worker with `--shard 0/4`",
    "objective above its least": "objective gap",
    "messages": "traffic",
    "calibrated": "simulated time",
    "real fit": "real time",
    "simulated": "simulated time",
}


def _selected(rows: list[Row], columns: list[str]) -> list[Row]:
    return [{HEADINGS.get(name, name): row[name] for name in columns} for row in rows]


def _blocks(results: dict[str, Result]) -> dict[str, str]:
    tables = merged_tables(results)
    blocks = {title: table(_selected(tables[title], columns)) if title in tables
              else "Not measured." for title, columns in COLUMNS.items()}
    for result in results.values():
        if CALIBRATION in result.notes:
            blocks[CALIBRATION] += f"\n\n{result.notes[CALIBRATION]}"
    omitted = ["Not measured:", table(tables[NOT_MEASURED])] if NOT_MEASURED in tables else []
    blocks["Hardware"] = "\n\n".join([*machines(results), *omitted])
    return blocks


def write_page(page: Path, results: dict[str, Result]) -> None:
    """Raises Failed, and writes nothing, if the page lacks a block's markers."""
    text = page.read_text()
    for name, block in _blocks(results).items():
        begin = f"<!-- make bench: {name} -->\n"
        before, _, rest = text.partition(begin)
        old, end, after = rest.partition(END)
        if not end or "<!-- make bench:" in old:
            raise Failed(f"{page} needs the lines {begin.strip()} and {END.strip()}")
        text = f"{before}{begin}\n{block}\n\n{END}{after}"
    page.write_text(text)
