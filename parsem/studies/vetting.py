"""Before solving: do all ranks hold the same problem, and does it mean what it seems to?"""

from dataclasses import fields
from typing import Any

import numpy as np

from parsem.model.coefficients import describe
from parsem.model.formula import Formula
from parsem.model.operator import Operator, is_pinched
from parsem.model.random_fields import RandomField
from parsem.model.samples import Samples
from parsem.parallel.collective import check_same, warn
from parsem.parallel.petsc import Comm


def vet(comm: Comm, operator: Operator, question: Any = None) -> None:
    """`question` is what is asked of the operator: a Wanted, energies, or f. Collective."""
    if comm.size > 1:
        axes = operator.grid.axes
        check_same(comm, "the grid", *(a.nodes for a in axes), *(a.degrees for a in axes))
        for field in fields(operator):
            if field.name not in ("grid", "boundary"):
                value = _comparable(getattr(operator, field.name))
                check_same(comm, f"the argument {field.name}", value)
        walls = [
            (type(wall).__name__, *map(_comparable, vars(wall).values()))
            for wall in operator.boundary.values()
        ]
        check_same(comm, "the boundary", walls)
        check_same(comm, "the source or the part of the spectrum", _comparable(question))
    if is_pinched(operator):
        warn(
            comm,
            "some kept cells touch only at a corner or an edge; the elements join them there, "
            "which the equation does not, so the answer converges very slowly; fill or widen the "
            "gap, or make the cut Dirichlet",
        )


def _comparable(value: Any) -> Any:
    if isinstance(value, Samples):
        return np.asarray(value.values)
    if isinstance(value, Formula | RandomField):
        return describe(value)
    return "a function" if callable(value) else value
