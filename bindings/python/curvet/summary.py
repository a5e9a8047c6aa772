"""A model's summary, for a terminal or a notebook."""

import html
import re

import pandas as pd

# How a paragraph of `curvet summary` begins, if it is a table of coefficients.
COEFFICIENTS = re.compile(r"(Class .*\n)?feature ")


class Summary:
    """It prints as `curvet summary` does. `table` has the coefficients."""

    def __init__(self, text: str, table: pd.DataFrame) -> None:
        self._text = text.rstrip("\n")
        self.table = table

    def as_text(self) -> str:
        return self._text

    def as_html(self) -> str:
        parts: list[str] = []
        table = self.table.to_html(float_format=lambda value: f"{value:.4g}", na_rep="-")
        for paragraph in self._text.split("\n\n"):
            if not COEFFICIENTS.match(paragraph):
                parts.append(f"<pre>{html.escape(paragraph)}</pre>")
            elif table not in parts:
                parts.append(table)
        return "\n".join(parts)

    __str__ = __repr__ = as_text
    _repr_html_ = as_html
