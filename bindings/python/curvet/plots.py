"""Plots of a model's figures, with matplotlib."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ._extras import needs_extra

with needs_extra("plots"):
    from matplotlib import ticker
    from matplotlib.axes import Axes

WIDTH_INCHES = 6.4
ROW_INCHES = 0.3  # for each coefficient of a forest plot: a line of text and a gap
MARGIN_INCHES = 1.2


def _axes(given: Axes | None, height: float) -> Axes:
    if given is not None:
        return given
    from matplotlib import pyplot  # which picks a back end, so only when it is needed
    return pyplot.figure(figsize=(WIDTH_INCHES, height), layout="constrained").add_subplot()


def forest(table: pd.DataFrame, ratio_name: str | None, alpha: float, given: Axes | None) -> Axes:
    """`table` is as from GLMResults.table. With a `ratio_name`, it shows exponentials."""
    table = table[table.index.get_level_values(-1) != "(intercept)"]
    figures = table[["estimate", "lower", "upper"]].to_numpy().T
    estimate, lower, upper = np.exp(figures) if ratio_name else figures
    names = [": ".join(name) if isinstance(name, tuple) else name for name in table.index]
    rows = np.arange(len(table))
    axes = _axes(given, MARGIN_INCHES + ROW_INCHES * len(rows))
    axes.errorbar(estimate, rows, xerr=[estimate - lower, upper - estimate], fmt="s", capsize=3)
    axes.axvline(1 if ratio_name else 0, color="grey", linewidth=1, zorder=0)
    axes.set_yticks(rows, names, parse_math=False)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    limits = "" if np.isnan(lower).all() else f", with {100 - 100 * alpha:g}% limits"
    axes.set_xlabel(f"{ratio_name or 'coefficient'}{limits}")
    if ratio_name:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        low, high = axes.get_xlim()
        if high / low < 100:  # powers of ten alone would give too few ticks
            axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)) if high / low > 10
                                         else ticker.MaxNLocator(6))
        axes.xaxis.set_minor_locator(ticker.NullLocator())
    return axes


def cross_validation(curve: pd.DataFrame, chosen: Mapping[str, float], given: Axes | None) -> Axes:
    """The penalty with more values runs along the axis, and the other has a line for each."""
    along, other = ("l1", "l2") if curve["l1"].nunique() > curve["l2"].nunique() else ("l2", "l1")
    axes = _axes(given, 4)
    for value, points in curve.sort_values(along).groupby(other):
        axes.errorbar(points[along], points["loss"], yerr=points["std_error"], marker="o",
                      markersize=3, elinewidth=0.5, label=f"{other} = {value:g}")
    axes.axvline(chosen[along], color="grey", linestyle="--",
                 label=f"chosen: l1 = {chosen['l1']:.3g}, l2 = {chosen['l2']:.3g}")
    positive = curve[along][curve[along] > 0]
    if len(positive) == len(curve):
        axes.set_xscale("log")
    elif len(positive) > 0:
        axes.set_xscale("symlog", linthresh=positive.min())
    axes.set(xlabel=along, ylabel="held-out loss, with its standard error")
    axes.legend()
    return axes
