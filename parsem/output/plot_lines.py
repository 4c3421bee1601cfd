"""Pictures made of curves: 1D modes and solutions, close-ups of thin layers, and the spectrum."""

from collections.abc import Sequence

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.model.grid import AXIS_NAMES
from parsem.output.figures import ACCENT, LINE, Axes, Figure, finite_range, new_figure, typeset
from parsem.output.sampling import Layer

_LABEL_INCHES = 0.19


def modes_over_potential(
    x: Floats,
    modes: Floats,
    energies: Floats,
    labels: Sequence[str],
    potential: tuple[Floats, Floats],
    potential_name: str,
) -> Figure:
    """Each of modes[k, x] on a line at its energy, all scaled to the same height."""
    inches = max(4.2, 1 + _LABEL_INCHES * len(energies))
    figure = new_figure(6.8, inches)
    axes = figure.subplots()
    V_low, V_high = finite_range(potential[1])
    amplitude, bottom, top = _energy_window(energies, V_low)
    if V_low < V_high or V_low != 0:
        clipped = np.clip(potential[1], 2 * bottom - top, 2 * top - bottom)
        axes.fill_between(potential[0], clipped, 2 * bottom - top, color="0.92", linewidth=0)
        axes.plot(potential[0], clipped, color="0.45", linewidth=0.8)
        axes.set_ylabel(f"{potential_name}, and each mode at its $\\lambda$")
    else:
        axes.set_ylabel("each mode at its $\\lambda$")
    heights = _kept_apart((energies - bottom) / (top - bottom), _LABEL_INCHES / (inches - 0.6))
    for k, (mode, energy, label) in enumerate(zip(modes, energies, labels, strict=True)):
        colour = f"C{k % 10}"
        curve = energy + amplitude * mode / (max(np.abs(finite_range(mode))) or 1)
        axes.axhline(energy, color=colour, linewidth=0.4, alpha=0.6)
        axes.fill_between(x, curve, energy, color=colour, alpha=0.18, linewidth=0)
        axes.plot(x, curve, color=colour, linewidth=1.1, label=label)
        axes.annotate(
            label,
            (1, (energy - bottom) / (top - bottom)),
            (1.04, heights[k]),
            xycoords="axes fraction",
            va="center",
            size="small",
            arrowprops={"arrowstyle": "-", "color": colour, "lw": 0.7, "relpos": (0, 0.5)},
        )
    axes.set(xlim=(x[0], x[-1]), ylim=(bottom, top), xlabel="$x$")
    axes.ticklabel_format(useMathText=True)
    return figure


def _energy_window(energies: Floats, floor: float) -> tuple[float, float, float]:
    """The height of a mode, and the bottom and top of the picture."""
    spread, depth = float(np.ptp(energies)), max(energies[0] - floor, 0)
    gaps = np.diff(energies)
    gaps = gaps[gaps > 0.02 * spread / len(energies)]
    if spread > 1e-3 * depth and spread > 1e-8 * abs(energies).max():
        amplitude = max(0.45 * float(np.median(gaps)), spread / 60)
    else:  # one level, perhaps split by tunnelling
        amplitude = 0.4 * (depth or abs(energies[0]) or 1.0)
    # A well far deeper than the levels, such as −1/x, is cut off.
    below = min(depth, max(spread, 3 * amplitude)) + 0.3 * amplitude
    return amplitude, energies[0] - max(below, 1.3 * amplitude), energies[-1] + 1.5 * amplitude


def _kept_apart(heights: Floats, gap: float) -> Floats:
    """Ascending heights in [0, 1], moved just enough to lie `gap` apart."""
    steps = gap * np.arange(len(heights))
    raised = np.maximum.accumulate(heights - steps)
    lowered = np.minimum.accumulate((heights - steps)[::-1])[::-1]
    return np.asarray(np.clip((raised + lowered) / 2, 0, 1 - steps[-1]) + steps)


def solution_curve(x: Floats, u: Floats, layers: Sequence[Layer]) -> Figure:
    """u(x), above a close-up of each thin layer."""
    figure, panel = with_close_ups(6.0, 3.6, layers)
    axes = panel.subplots()
    axes.plot(x, u, color=LINE)
    axes.set(xlabel="$x$", ylabel="$u$")
    axes.margins(x=0.015)
    _ruled(axes)
    return figure


def with_close_ups(width: float, height: float, layers: Sequence[Layer]) -> tuple[Figure, Figure]:
    """A figure with rows of close-ups at its foot, and the part of it that is left above them."""
    if not layers:
        figure = new_figure(width, height)
        return figure, figure
    columns = min(len(layers), 2)
    rows = -(-len(layers) // columns)
    figure = new_figure(width, height + 2.1 * rows)
    main, foot = figure.subfigures(2, 1, height_ratios=[height, 2.1 * rows])
    for place, layer in enumerate(layers, 1):
        axes = foot.add_subplot(rows, columns, place)
        name, centre = AXIS_NAMES[layer.axis], typeset(abs(layer.centre), 10)
        shift = f" {'-' if layer.centre > 0 else '+'} {centre}" if layer.centre else ""
        power = int(np.floor(np.log10(abs(layer.offsets).max())))
        axes.plot(layer.offsets / 10.0**power, layer.values, color=ACCENT)
        offset = f"({name}{shift})" if shift else name
        axes.set(xlabel=f"${offset}\\,/\\,10^{{{power}}}$", ylabel="$u$")
        axes.set_title(f"the layer at ${name} = {typeset(layer.centre)}$", size="medium")
        _ruled(axes)
    return figure, main


def spectrum(indices: Ints | None, values: Floats, errors: Floats | None) -> Figure:
    """Eigenvalues against their index, above their estimated errors."""
    numbers = np.arange(1, len(values) + 1) if indices is None else indices
    shown = errors is not None and bool(np.any(np.isfinite(errors) & (errors > 0)))
    figure = new_figure(5.6, 4.8 if shown else 3.6)
    ratios = [3, 1] if shown else [1]
    panels = figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    size = float(np.clip(40 / np.sqrt(len(values) + 1), 1, 5))
    panels[0].plot(numbers, values, "o", color=LINE, markersize=size)
    panels[0].set_ylabel("$\\lambda_k$")
    for axes in panels:
        _ruled(axes)
    if shown:
        panels[1].semilogy(numbers, errors, "o", color=ACCENT, markersize=size)
        panels[1].set_ylabel("estimated error")
    panels[-1].set_xlabel("$k$, among those computed" if indices is None else "$k$")
    panels[-1].locator_params(axis="x", integer=True, min_n_ticks=1)
    return figure


def _ruled(axes: Axes) -> None:
    axes.grid(color="0.9", linewidth=0.6)
    axes.ticklabel_format(scilimits=(-3, 5), useMathText=True)
