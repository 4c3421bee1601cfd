"""Rough eigenvalues of degree 2: cheap upper bounds, which show where to put the shift."""

import numpy as np

from parsem.arrays import Floats
from parsem.model.grid import with_degree_at_most
from parsem.model.operator import Operator, altered
from parsem.parallel.petsc import Scope
from parsem.solvers import spectrum
from parsem.solvers.pencil import Pencil, assemble_pencil
from parsem.studies.methods import method_space
from parsem.studies.settings import Settings

_PILOT_FROM = 8_000  # unknowns; below it a better shift saves less than the pilot costs


def upper_bounds(
    operator: Operator, pencil: Pencil, count: int, settings: Settings
) -> Floats | None:
    """Of the first few eigenvalues; None where they would cost more than they save."""
    grid = with_degree_at_most(pencil.space.block.grid, 2)
    size = np.prod([2.0 * len(axis) - 1 for axis in grid.axes])
    is_worthwhile = pencil.space.size > max(_PILOT_FROM, 4 * size) and size > 20 * count
    if not is_worthwhile or pencil.forms.vary_inside_elements or grid.dim == 1:
        return None
    with pencil.watch.phase("shift", whole=True), Scope() as scope:
        space = method_space(altered(operator, grid=grid), settings)
        if space.size < 10 * count + 100:
            return None
        coarse = assemble_pencil(
            scope, space, pencil.forms, settings.prefix + "pilot_", pencil.watch
        )
        return spectrum.lowest_unverified(coarse, min(count + 2, 10), tolerance=1e-2)[0].values
