"""How far the walls of the box move the eigenvalues of a potential that confines by itself.

Under a barrier a mode decays at the rate κ = √((V − λw)/a). A Dirichlet wall there raises λ by
∫ a(∂u/∂n)²/2κ, and a Neumann wall lowers it by ∫ aκu²/2.
"""

from collections.abc import Iterator

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.discretisation.blocks import Block
from parsem.discretisation.walls import Wall, walls
from parsem.elements import lobatto, tensor
from parsem.elements.quadrature import gauss
from parsem.model.boundary import CUT, Dirichlet, Neumann
from parsem.model.coefficients import Coefficient, probed
from parsem.model.operator import Operator
from parsem.parallel.collective import total
from parsem.results.modes import Modes

_BEYOND = np.geomspace(0.003, 7.3, 40)  # where to look behind a wall, in lengths of the box
_INSIDE = 1 - 1e-6


def wall_shifts(modes: Modes, floor: float) -> dict[str, Floats]:
    """For each wall that cuts off a confining potential, its effect on each mode. Collective.

    A wall does so where V exceeds λ on it and stays above λ behind it, unless V is a mere step.
    So it does in a bowl, where V rises toward every wall and on past λ, however small the box.
    """
    operator, block, values = modes.problem, modes._block, modes.values
    if not callable(operator.potential):
        return {}
    sides = [wall for wall in walls(operator, block) if wall.name != CUT]
    profiles = {(wall.axis, wall.side): _behind(operator, block, wall) for wall in sides}
    is_bowl = np.ones(len(modes), dtype=bool)
    for on_wall, least, last in profiles.values():
        is_bowl &= (on_wall > floor + 0.2 * (values - floor)) & (least > on_wall) & (last > values)
    shifts = {}
    for wall in sides:
        on_wall, least, last = profiles[wall.axis, wall.side]
        opposite = profiles[wall.axis, 1 - wall.side][2]
        is_open = (opposite <= values) & (last - floor < 2 * (on_wall - floor))
        is_cut = (least > values) & ~is_open
        if isinstance(wall.condition, Dirichlet | Neumann) and (is_cut | is_bowl).any():
            sums = sum(map(np.array, _integrands(modes, wall)), np.zeros((2, len(modes))))
            under_barrier, anywhere = total(block.comm, sums)
            shifts[wall.name] = np.where(is_bowl, anywhere, under_barrier * is_cut)
    return shifts


def _integrands(modes: Modes, wall: Wall) -> Iterator[tuple[Floats, Floats]]:
    """By batch of the wall's faces: the shift from where V > λw, and a rough one from anywhere."""
    operator, block, dim = modes.problem, modes._block, modes.grid.dim
    degrees = [axis.max_degree for axis in block.grid.axes]
    points = wall.points([gauss(degree + 1)[0] for degree in degrees])
    tables = [lobatto.values(degree, x) for degree, x in zip(degrees, points, strict=True)]
    is_fixed = isinstance(wall.condition, Dirichlet)
    if is_fixed:
        tables[wall.axis] = lobatto.derivatives(degrees[wall.axis], points[wall.axis])
    rule = tensor.outer([gauss(len(x))[1][None] / 2 for x in points])
    points[wall.axis] = points[wall.axis] * _INSIDE
    values = modes.values.reshape(-1, *[1] * (dim + 1))
    slowest = 1 / np.ptp(block.grid.box[wall.axis])
    for run in tensor.batches(len(wall.rows), len(modes) * modes._coefficients[0, :1].size):
        rows = wall.rows[run]
        V, a, w = (
            _at(block, c, points, rows)
            for c in (operator.potential, operator.diffusion, operator.weight)
        )
        width = block.widths(wall.axis, rows).reshape(-1, *[1] * dim)
        weights = block.volumes(rows).reshape(width.shape) / width * rule
        squares = np.square(tensor.apply(tables, modes._coefficients[:, rows])) * weights * a
        with np.errstate(all="ignore"):
            rate = np.maximum(np.sqrt(abs(V - values * w) / a), slowest)
            shift = np.nan_to_num(squares * (2 / (rate * width**2) if is_fixed else rate / 2))
        every = tuple(range(1, dim + 2))
        yield (shift * (values * w < V)).sum(axis=every), shift.sum(axis=every)


def _at(block: Block, coefficient: Coefficient, points: list[Floats], rows: Ints) -> Floats:
    if callable(coefficient):
        return probed(coefficient, block.coordinates(points, rows))
    return block.sample(coefficient, points, "", rows)


def _behind(operator: Operator, block: Block, wall: Wall) -> Floats:
    """The least V/w on the wall, behind it, and far behind it; NaN where V has no value there."""
    box, dim = block.grid.box, block.grid.dim
    low, high = box[wall.axis]
    lines = [np.linspace(*ends, 23)[1:-1] for ends in box]
    steps = np.append(-1e-9, _BEYOND) * (high - low)
    lines[wall.axis] = high + steps if wall.side else low - steps
    assert callable(operator.potential)
    V = probed(operator.potential, np.ix_(*lines))
    if callable(operator.weight):
        V = V / probed(operator.weight, np.ix_(*lines))
    elif isinstance(operator.weight, float):
        V = V / operator.weight
    profile = V.min(axis=tuple(a for a in range(dim) if a != wall.axis))
    # A steep potential overflows before the last of the points.
    known = profile[: max(2, int(np.argmax(np.append(np.isnan(profile), True))))]
    return np.array([known[0], known[1:].min(), known[-1]])
