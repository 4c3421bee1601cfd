"""Rough eigenvalues of degree 2: cheap upper bounds, which show where to put the shift."""

import numpy as np

from parsem.arrays import Floats
from parsem.model.grid import with_degree_at_most
from parsem.model.operator import Operator, altered
from parsem.parallel.options import inserted
from parsem.parallel.petsc import Scope
from parsem.solvers import spectrum
from parsem.solvers.packages import NATIVE_CHOLESKY
from parsem.solvers.pencil import Pencil, assemble_pencil
from parsem.studies.methods import method_space
from parsem.studies.settings import Settings

_PILOT_FROM = 8_000  # unknowns; below it a better shift saves less than the pilot costs
_NATIVE_UP_TO = 3_000  # unknowns; so few that condensation is all overhead


def upper_bounds(
    operator: Operator, pencil: Pencil, count: int, settings: Settings
) -> Floats | None:
    """Of the lowest eigenvalues; None where they would cost more than they save."""
    grid = with_degree_at_most(pencil.space.block.grid, 2)
    size = float(np.prod([2.0 * len(axis) - 1 for axis in grid.axes]))
    is_worthwhile = pencil.space.size > max(_PILOT_FROM, 4 * size) and size > 20 * count
    if not is_worthwhile or pencil.forms.vary_inside_elements or grid.dim == 1:
        return None
    with pencil.watch.phase("shift", whole=True), Scope() as scope:
        space = method_space(altered(operator, grid=grid), settings)
        if space.size < 10 * count + 100:
            return None
        prefix = settings.prefix + "pilot_"
        if space.comm.size == 1 and space.size < _NATIVE_UP_TO:
            scope.enter_context(inserted(NATIVE_CHOLESKY, prefix + "st_"))
        coarse = assemble_pencil(scope, space, pencil.forms, prefix, pencil.watch)
        return spectrum.lowest_unverified(coarse, max(count, 3), tolerance=5e-3)[0].values
