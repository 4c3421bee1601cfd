"""The weak forms of the operator, as terms on this rank's elements.

A(u, v) = (a∇u, ∇v) + (Vu, v) + (h0·u, v)_∂,    B(u, v) = (wu, v),    F(v) = (f, v) + (g0, v)_∂
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from parsem.arrays import Floats
from parsem.discretisation.blocks import EVERY, Block
from parsem.discretisation.terms import Integral, Term
from parsem.discretisation.walls import Wall, walls
from parsem.elements.bases import Kind
from parsem.elements.quadrature import gauss, rule_size
from parsem.model.boundary import Neumann, Robin
from parsem.model.coefficients import Coefficient, check_positive
from parsem.model.operator import Operator
from parsem.parallel.collective import largest, smallest, together, total


@dataclass(frozen=True, eq=False)
class Forms:
    """A and B, and what the coefficients tell of the spectrum.

    Attributes:
        floor: no eigenvalue lies below it.
        unit: the kinetic energy of half a wave across the box, which sets the scale of gaps.
    """

    A: Sequence[Term]
    B: Sequence[Term]
    floor: float
    unit: float

    @property
    def bottom(self) -> float:
        """An energy below the spectrum by more than rounding."""
        return self.floor - max(self.unit, 1e-9 * abs(self.floor))

    @property
    def vary_inside_elements(self) -> bool:
        """Whether quadrature fills the interior blocks of the element matrices."""
        return any(isinstance(t, Integral) and t.varies and t.wall is None for t in self.A)


def sampled(block: Block, coefficient: Coefficient, name: str, wall: Wall | None = None) -> Floats:
    """A coefficient at the Gauss points of the elements or of a wall. Collective.

    Axes along which it is constant in every element are dropped to length 1, so that a formula
    for steps on the nodes is as fast as an array.
    """
    dim = block.grid.dim
    if isinstance(coefficient, float):
        return np.broadcast_to(coefficient, (len(wall.rows if wall else block), *[1] * dim))
    points = [gauss(rule_size(axis.max_degree, dim))[0] for axis in block.grid.axes]
    with together(block.comm):
        values = block.sample(
            coefficient, wall.points(points) if wall else points, name, wall.rows if wall else EVERY
        )
    varying = [int(np.any(values != values.take([0], axis=a + 1))) for a in range(dim)]
    kept = [slice(None) if count else slice(1) for count in total(block.comm, varying)]
    return np.ascontiguousarray(values[(slice(None), *kept)])


def kinds(dim: int, axis: int = 0, kind: Kind = "mass") -> tuple[Kind, ...]:
    """Mass along every axis but one."""
    return tuple(kind if a == axis else "mass" for a in range(dim))


def wall_terms(operator: Operator, block: Block, datum: str) -> list[Integral]:
    """The integrals of "h0" or "g0" over the Neumann and Robin walls, where they are not zero."""
    terms = []
    for wall in walls(operator, block):
        if isinstance(wall.condition, Neumann | Robin) and getattr(wall.condition, datum) != 0:
            values = sampled(block, getattr(wall.condition, datum), f"{datum} on {wall.name}", wall)
            face = kinds(block.grid.dim, wall.axis, "high" if wall.side else "low")
            terms.append(Integral(face, values, wall))
    return terms


def operator_forms(operator: Operator, block: Block) -> Forms:
    """Sample the coefficients and build A and B. Collective."""
    dim = block.grid.dim
    V = sampled(block, operator.potential, "the potential")
    a = sampled(block, operator.diffusion, "the diffusion")
    w = sampled(block, operator.weight, "the weight")
    robin = wall_terms(operator, block, "h0")
    A = [Integral(kinds(dim, axis, "stiffness"), a) for axis in range(dim)]
    # V takes on the pattern of w, so that A − σB has the pattern of A.
    A.append(Integral(kinds(dim), np.broadcast_to(V, np.broadcast_shapes(V.shape, w.shape))))
    floor, unit = spectrum_scales(block, V, a, w, [term.values for term in robin])
    return Forms([*A, *robin], [Integral(kinds(dim), w)], floor, unit)


def spectrum_scales(
    block: Block, V: Floats, a: Floats, w: Floats, h0: Sequence[Floats]
) -> tuple[float, float]:
    """`floor` and `unit` of Forms, from values of the coefficients. Checks that a, w > 0."""
    comm, grid = block.comm, block.grid
    least_a, least_w = smallest(comm, a), smallest(comm, w)
    check_positive(least_a, "the diffusion")
    check_positive(least_w, "the weight")
    lengths = [high - low for low, high in grid.box]
    unit = least_a / largest(comm, w) * (np.pi / max(lengths)) ** 2
    floor = smallest(comm, V / w)
    if (h := -smallest(comm, [values.min(initial=0) for values in h0])) > 0:
        # On an interval of length L, h·(u(0)² + u(L)²) ≤ a‖u′‖² + (h²/a + 2h/L)‖u‖².
        if block.domain is not None:
            lengths = [float(np.diff(nodes).min()) for nodes in grid.cell_nodes]
        floor -= sum(h * h / least_a + 2 * h / length for length in lengths) / least_w
    return floor, unit


def load_terms(operator: Operator, block: Block, f: Coefficient) -> list[Integral]:
    """F. Collective."""
    volume = Integral(kinds(block.grid.dim), sampled(block, f, "f"))
    return [volume, *wall_terms(operator, block, "g0")]


def averaged(term: Integral) -> Integral:
    """The term with its coefficient replaced by the mean in each element."""
    values = term.values
    for axis, size in enumerate(term.values.shape[1:], start=1):
        values = np.expand_dims(np.moveaxis(values, axis, -1) @ (gauss(size)[1] / 2), axis)
    return replace(term, values=values)
