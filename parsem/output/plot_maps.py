"""Pictures made of colour maps: the 2D gallery, slices in 3D, and source solutions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsem.arrays import Floats
from parsem.model.grid import AXIS_NAMES
from parsem.output import figures
from parsem.output.figures import Axes, Figure, aspect_of, draw_map, finite_range, new_figure
from parsem.output.plot_lines import with_close_ups
from parsem.output.sampling import Layer

_MODE_SCALE = r"$u\,/\,\max|u|$"
_ROUND_STEPS = (1, 2, 5, 10)


@dataclass(frozen=True, eq=False)
class Plane:
    """values[i, j] on the pixels between `edges`, along two axes; in 3D, through `point`."""

    axes: tuple[int, ...]
    edges: Sequence[Floats]
    values: Floats
    point: Sequence[float]


def gallery(modes: Sequence[Plane], labels: Sequence[str], potential: Plane | None) -> Figure:
    """The potential, then a panel for each mode."""
    count = len(modes) + (potential is not None)
    aspect = aspect_of(modes[0].edges)
    columns = _columns(count, aspect)
    rows = -(-count // columns)
    # Panels of equal area, whatever their shape, and never narrower than their title.
    side = float(np.clip(6.4 / math.sqrt(count), 1.3, 3.0))
    width = min(side / math.sqrt(aspect), 7.0, 7.0 / aspect)
    width = min(width, max(8.0 / columns, 1.3))
    bars = 1 if potential is None else 2
    size = max(columns * max(width + 0.15, 1.3) + 0.7, 4.0), rows * (width * aspect + 0.36) + 1.2
    figure = new_figure(*size)
    top, foot = figure.subfigures(2, 1, height_ratios=[size[1] - 0.65, 0.65])
    panels = list(top.subplots(rows, columns, squeeze=False).flat)
    scales = foot.subplots(1, 2 + bars, width_ratios=[0.3 / bars**4, *[1] * bars, 0.3 / bars**4])
    for unused in (*panels[count:], scales[0], scales[-1]):
        unused.remove()
    if potential is not None:
        limits, cut = _potential_range(potential.values)
        image = draw_map(panels[0], potential.edges, potential.values, figures.POTENTIAL, limits)
        panels[0].set_title("$V$", size="medium")
        _colour_bar(foot, image, "$V$", cax=scales[1], orientation="horizontal", extend=cut)
    for axes, mode, label in zip(panels[count - len(modes) :], modes, labels, strict=False):
        image = _draw_mode(axes, mode, _height([mode]))
        axes.set_title(label, size="medium" if max(map(len, labels)) < 28 else "small")
    _colour_bar(foot, image, _MODE_SCALE, cax=scales[-2], orientation="horizontal")
    for place, axes in enumerate(panels[:count]):
        axes.locator_params(nbins=4, steps=_ROUND_STEPS)
        for name, outer in (("x", place >= (rows - 1) * columns), ("y", place % columns == 0)):
            if outer:
                axes.update({f"{name}label": f"${name}$"})
            else:
                axes.update({f"{name}ticks": []})
    return figure


def _columns(count: int, aspect: float) -> int:
    """So many that the gallery is a little wider than high, with few empty places."""

    def cost(columns: int) -> float:
        rows = -(-count // columns)
        shape = columns * max(aspect**-0.5, 0.8) / (rows * (aspect**0.5 + 0.2))
        return abs(math.log(shape / 1.3)) + 3 * (rows * columns - count) / count

    return min(range(1, count + 1), key=cost)


def _potential_range(values: Floats) -> tuple[tuple[float, float], str]:
    """Colour limits that a singularity does not swamp, and the ends at which they cut it off."""
    low, high = finite_range(values)
    inner_low, inner_high = np.nanpercentile(values, [1, 99])
    reach = 3 * (inner_high - inner_low) or math.inf
    under, over = bool(low < inner_low - reach), bool(high > inner_high + reach)
    limits = (inner_low if under else low, inner_high if over else high)
    return limits, ("neither", "min", "max", "both")[under + 2 * over]


def slices(modes: Sequence[Sequence[Plane]], labels: Sequence[str]) -> Figure:
    """Three planes through the peak of each mode."""
    columns = 1 if len(modes) <= 3 else 2
    rows = -(-len(modes) // columns)
    height = 0.95 + 1.25 * min(max(aspect_of(plane.edges) for plane in modes[0]), 1.6)
    figure = new_figure(5.6 * columns, height * rows + 0.65)
    top, foot = figure.subfigures(2, 1, height_ratios=[height * rows, 0.65])
    parts = top.subfigures(rows, columns, squeeze=False, wspace=0.04).flat
    for part, planes, label in zip(parts, modes, labels, strict=False):
        part.suptitle(label, size="medium")
        for axes, plane in zip(_side_by_side(part, planes), planes, strict=True):
            image = _draw_mode(axes, plane, _height(planes))
            _name_plane(axes, plane)
    left, scale, right = foot.subplots(1, 3)
    left.remove()
    right.remove()
    _colour_bar(foot, image, _MODE_SCALE, cax=scale, orientation="horizontal")
    return figure


def solution_maps(planes: Sequence[Plane], layers: Sequence[Layer]) -> Figure:
    """One plane in 2D or three in 3D, on one colour scale, above close-ups of thin layers."""
    aspect = max(aspect_of(plane.edges) for plane in planes)
    width = 2.3 if len(planes) > 1 else min(3.8 / math.sqrt(aspect), 7.0, 6.0 / aspect)
    lying = aspect < 0.4
    height = min(width * aspect, 6.0) + (1.6 if lying else 0.8)
    figure, main = with_close_ups(max(len(planes) * (width + 0.6) + 1.3, 4.0), height, layers)
    panels = _side_by_side(main, planes)
    colours, limits = figures.colour_scale(np.concatenate([p.values.ravel() for p in planes]))
    for axes, plane in zip(panels, planes, strict=True):
        image = draw_map(axes, plane.edges, plane.values, colours, limits)
        _name_plane(axes, plane)
    if lying:
        _colour_bar(main, image, "$u$", ax=list(panels), location="bottom")
    else:  # exactly as high as the map
        _colour_bar(main, image, "$u$", cax=axes.inset_axes((1 + 0.15 / width, 0, 0.15 / width, 1)))
    return figure


def _side_by_side(figure: Figure, planes: Sequence[Plane]) -> Any:
    """Axes for the planes, on one scale of length unless that would leave one too narrow."""
    widths = np.array([np.ptp(plane.edges[0]) for plane in planes])
    ratios = np.maximum(widths / widths.max(), 0.5)
    return figure.subplots(1, len(planes), squeeze=False, width_ratios=ratios)[0]


def _height(planes: Sequence[Plane]) -> float:
    return float(np.abs([finite_range(plane.values) for plane in planes]).max()) or 1.0


def _draw_mode(axes: Axes, plane: Plane, height: float) -> Any:
    return draw_map(axes, plane.edges, plane.values / height, figures.SIGNED, (-1, 1))


def _name_plane(axes: Axes, plane: Plane) -> None:
    across, up = (AXIS_NAMES[a] for a in plane.axes)
    axes.locator_params(nbins=3 if plane.point else 5, steps=_ROUND_STEPS)
    axes.set_xlabel(f"${across}$", labelpad=1)
    axes.set_ylabel(f"${up}$", labelpad=1)
    for a in set(range(len(plane.point))) - set(plane.axes):
        axes.set_title(f"${AXIS_NAMES[a]} = {figures.typeset(plane.point[a], 3)}$", size="small")


def _colour_bar(figure: Figure, image: Any, label: str, **placement: Any) -> None:
    bar = figure.colorbar(image, label=label, **placement)
    bar.ax.tick_params(labelsize="small")
    bar.ax.locator_params(nbins=5)
    bar.formatter.set_powerlimits((-3, 5))
    bar.formatter.set_useMathText(True)
