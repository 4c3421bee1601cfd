"""A function with the Dirichlet data: it interpolates g0 at Gauss–Lobatto points of the walls."""

from functools import cache

import numpy as np

from parsem.arrays import Floats
from parsem.discretisation.space import Space, element_positions
from parsem.elements import lobatto, tensor
from parsem.elements.bases import Family, basis
from parsem.elements.quadrature import lobatto_points
from parsem.model.boundary import Dirichlet
from parsem.model.coefficients import at_points
from parsem.model.operator import Operator
from parsem.parallel.collective import together


def dirichlet_lift(operator: Operator, space: Space) -> Floats | None:
    """The fixed coefficients as [element, i, j, …], or None if g0 = 0 on all Dirichlet walls.

    Where two walls with different data meet, the corner takes the mean.
    """
    data = {
        name: condition.g0
        for name in space.fixed
        if isinstance(condition := operator.boundary[name], Dirichlet)
    }
    if all(g0 == 0 for g0 in data.values()):
        return None
    lines = space.lines
    nodal = np.zeros([line.length + 1 for line in lines])
    walls_met = np.zeros(nodal.shape, dtype=np.int8)
    with together(space.comm):
        for name, g0 in data.items():
            where = np.nonzero(space.fixed[name])
            if callable(g0):
                points = [line.nodal_points()[p] for line, p in zip(lines, where, strict=True)]
                nodal[where] += at_points(g0, points, f"g0 on {name}")
            else:
                nodal[where] += g0
            walls_met[where] += 1
    nodal /= np.maximum(walls_met, 1)
    lift = nodal[tuple(element_positions(space.block, lines))]
    if len(lines) > 1:
        rows = np.flatnonzero(lift.reshape(space.dofs.shape).any(axis=1))
        changes = [
            line.select(line.padded(lambda p: _from_nodal(lines[0].family, p)), elements)
            for line, elements in zip(lines, space.block.elements[rows].T, strict=True)
        ]
        is_fixed = (space.dofs[rows] < 0).reshape(len(rows), *space.element_shape)
        lift[rows] = tensor.apply(changes, lift[rows]) * is_fixed
    return np.asarray(lift)


@cache
def _from_nodal(family: Family, degree: int) -> Floats:
    values = lobatto.values(degree, lobatto_points(degree)) @ basis(family, degree).to_lobatto
    return np.linalg.inv(values)
