"""Tell where a grid is too coarse for a layer, so that the method oscillates, and name the cure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parsem.arrays import Floats
from parsem.model.convection import Convection, over_epsilon
from parsem.model.layers import Layer
from parsem.parallel.collective import warn
from parsem.parallel.petsc import Comm
from parsem.results.field import Field

_SLACK = 1 + 1e-9  # on the limit itself nothing oscillates


@dataclass(frozen=True)
class Coarse:
    """The first element that is too wide for a layer, and by what factor."""

    layer: Layer
    element: int
    excess: float


def coarse_elements(problem: Convection, layers: Sequence[Layer], method: str) -> list[Coarse]:
    """For each layer, the first element that is too wide while the layer has not yet died away.

    Central differences and linear elements oscillate where an off-diagonal entry turns positive.
    Degree p copes with 2p widths of a layer, and Hermite elements with 4.
    """
    axis, found = problem.grid.axes[0], []
    for layer in layers:
        depth = min(1.5 * (axis.max_degree + 1), 9.0)
        ends = sorted([layer.place, layer.place + layer.direction * layer.reach(depth)])
        first = min(int(np.searchsorted(axis.nodes, ends[0], "right")) - 1, len(axis) - 1)
        stop = max(int(np.searchsorted(axis.nodes, ends[1])), first + 1)
        elements = np.arange(first, stop)[:: layer.direction]
        h, degrees = axis.widths[elements], axis.degrees[elements]
        flow, reaction = over_epsilon(problem, axis.nodes[elements] + 0.487 * h)
        excess = (abs(flow) if layer.is_inflow else -layer.direction * flow) * h / 2
        if method != "fd":
            spans = axis.nodes[elements] - layer.place, axis.nodes[elements + 1] - layer.place
            depths = np.interp(layer.direction * np.array(spans), layer.distances, layer.depths)
            widths = abs(depths[1] - depths[0]) / (4 if method == "hermite" else 2 * degrees)
            excess = np.where(degrees == 1, excess + reaction * h * h / 6, widths)
        if (too_wide := np.flatnonzero(excess > _SLACK)).size:
            found.append(Coarse(layer, int(elements[too_wide[0]]), float(excess[too_wide[0]])))
    return found


def shows(solution: Field, coarse: Coarse) -> bool:
    """Whether the solution is rough there: the data need not bring out every layer. Collective."""
    if coarse.layer.is_inflow:
        return coarse.excess > 10  # about the factor by which other errors then grow
    axis, element = solution.grid.axes[0], coarse.element
    degree = int(axis.degrees[element])
    size = abs(solution(np.linspace(*solution.grid.box[0], 33))).max()
    if degree > 1:
        angles = np.pi * np.arange(degree + 1) / degree
        u = solution(axis.nodes[element] + axis.widths[element] * (1 - np.cos(angles)) / 2)
        # The top coefficient of its Chebyshev series.
        top = abs(np.diff(u) @ (-1.0) ** np.arange(degree)) / (2 * degree)
        return bool(top > max(0.1**degree, 1e-5) * max(size, abs(u).max()))
    start = element + (coarse.layer.direction < 0)
    index = start + coarse.layer.direction * np.arange(4)
    x = axis.nodes[index[(index >= 0) & (index <= len(axis))]]
    u = solution(x)
    bends = np.diff(np.diff(u) / np.diff(x)) * axis.widths[element]
    if len(bends) < 2:
        return True
    zigzags = bends[0] * bends[1] < 0
    return bool(abs(bends[0]) > (1e-6 if zigzags else 0.2) * max(size, abs(u).max()))


def warn_of_zigzags(comm: Comm, solution: Field, layers: Sequence[Layer]) -> None:
    """Central differences can oscillate beyond a resolved layer, where the steps grow. Collective.

    Their formula then leans on the short side, which is downstream.
    """
    axis = solution.grid.axes[0]
    for layer in layers:
        edge = int(np.searchsorted(axis.nodes, layer.place + layer.direction * layer.reach(40)))
        u = solution(axis.nodes[max(edge - 8, 0) : edge + 8])
        steps = np.diff(u)
        turns = np.where(steps[1:] * steps[:-1] < 0, np.minimum(abs(steps[1:]), abs(steps[:-1])), 0)
        height = np.minimum(turns[1:], turns[:-1]).max(initial=0)
        if height and height > 0.05 * abs(solution(np.linspace(*solution.grid.box[0], 33))).max():
            return warn(
                comm,
                f"the solution oscillates beyond the layer at x = {layer.place:.6g}, where the "
                "grid becomes too coarse for central differences; use the upwind scheme, or p1",
            )
    return None


def oscillation_warning(coarse: Coarse, method: str, mesh: str) -> str:
    """The cause and the cures."""
    cures = ["more cells" if mesh != "uniform" else "the shishkin or geometric mesh"]
    if mesh == "uniform":
        cures.append(f"cells {_rounded_up(coarse.excess)} times finer there")
    if method == "fd":
        cures.append("the upwind scheme")
    if method == "spectral":
        cures.append("a higher degree")
    place, width = f"x = {coarse.layer.place:.6g}", f"{coarse.layer.width:.2g}"
    trouble = f"the layer at {place}, which is {width} wide, so the solution oscillates"
    if coarse.layer.is_inflow:
        trouble = (
            f"a condition on u′ at the inflow, {place}, so the solution may oscillate or drift"
        )
    return (
        f"the grid is too coarse for {trouble} (the cell Péclet number is {coarse.excess:.3g} "
        f"times its limit); use {_listed(cures)}"
    )


def downwind_warning(problem: Convection, scheme: str) -> str | None:
    """A difference that looks downstream oscillates where |b|h/ε > 1, with a layer or without."""
    if scheme not in ("backward", "forward"):
        return None
    axis = problem.grid.axes[0]
    flow: Floats = over_epsilon(problem, axis.nodes[:-1] + 0.487 * axis.widths)[0]
    worst = (flow * axis.widths * (1 if scheme == "forward" else -1)).max()
    if worst <= _SLACK:
        return None
    return (
        f"the {scheme} difference looks downstream where the grid is too coarse for that "
        f"(|b|h/ε reaches {worst:.3g}, above 1), so the solution oscillates; use the upwind scheme"
    )


def _rounded_up(factor: float) -> str:
    return f"{np.ceil(factor):.0f}" if factor < 1000 else f"{factor:.0e}"


def _listed(items: Sequence[str]) -> str:
    return ", ".join(items[:-1]) + (", or " if len(items) > 1 else "") + items[-1]
