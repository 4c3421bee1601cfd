"""A convergence study as a table and as a picture."""

import itertools
from collections.abc import Sequence

from parsem.optional import require
from parsem.output import figures
from parsem.output.table import columns
from parsem.studies.convergence import Run

_MARKERS = "osD^vP"


def as_table(runs: Sequence[Run]) -> str:
    """A line for each run, and a few words on what the columns mean."""
    cells = {
        "method": [run.method for run in runs],
        "elements": [" × ".join(map(str, run.elements)) for run in runs],
        "degree": [str(run.degree) for run in runs],
        "unknowns": [f"{run.unknowns:,}" for run in runs],
        "error": ["reference" if run.error is None else f"{run.error:.3e}" for run in runs],
        "order": ["-" if run.order is None else f"{run.order:.2f}" for run in runs],
        "seconds": [f"{run.seconds:.4f}" for run in runs],
    }
    remarks = ["Errors are the largest absolute differences from the exact answer."]
    if any(run.error is None for run in runs):
        remarks = [
            "Errors are the largest absolute differences from the reference, the finest run.",
            "Orders come from the differences between successive runs.",
        ]
    if any(a.method == b.method and a.degree < b.degree for a, b in itertools.pairwise(runs)):
        remarks.append("An order in the degree that keeps growing means exponential convergence.")
    return "\n".join([columns(list(cells), *cells.values()), "", *remarks])


def draw(runs: Sequence[Run]) -> figures.Figure:
    """The errors against the unknowns, on logarithmic axes."""
    figure = figures.new_figure(6.6, 3.8)
    axes = figure.subplots()
    groups = itertools.groupby(runs, lambda run: run.method)
    for (method, group), marker in zip(groups, itertools.cycle(_MARKERS), strict=False):
        series = [run for run in group if run.error and run.unknowns]
        orders = [run.order for run in series if run.order is not None]
        is_in_h = len({run.degree for run in series}) == 1
        label = method + (f", order {orders[-1]:.1f}" if orders and is_in_h else "")
        points = [run.unknowns for run in series], [run.error for run in series]
        axes.plot(*points, label=label, marker=marker, markersize=6, fillstyle="none")
    if any(run.error for run in runs):
        axes.set(xscale="log", yscale="log")
        _label_plainly(axes)
    has_exact = all(run.error is not None for run in runs)
    axes.set_xlabel("unknowns")
    axes.set_ylabel("largest error" if has_exact else "largest difference from the finest run")
    axes.grid(alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1.02, 0.5), frameon=False)
    return figure


def _label_plainly(axes: figures.Axes) -> None:
    """Within a decade or two, the default labels are too few or run into each other."""
    ticker = require("matplotlib.ticker", "a picture")
    low, high = axes.get_xlim()
    if high < 100 * low:
        steps = (1, 2, 5) if high > 4 * low else (1, 1.5, 2, 3, 4, 5, 7)
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
