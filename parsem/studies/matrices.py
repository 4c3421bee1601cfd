"""A, B and F for experts, in a basis and a numbering that do not depend on the solver or ranks."""

import numpy as np

from parsem.arrays import Ints
from parsem.discretisation.assembly import assemble_matrix
from parsem.discretisation.forms import operator_forms
from parsem.discretisation.space import Space, build_space
from parsem.model.coefficients import Coefficient
from parsem.model.operator import Operator
from parsem.parallel.exchange import petsc_ints
from parsem.parallel.petsc import Comm, Mat, PETSc, Scope, Vec
from parsem.studies.source import load_vector
from parsem.studies.vetting import vet


def lobatto_matrices(operator: Operator, f: Coefficient, comm: Comm) -> tuple[Mat, Mat, Vec]:
    """Assemble in the Lobatto basis, and put the unknowns in lexicographic order."""
    vet(comm, operator, f)
    space = build_space(operator, "lobatto", comm)
    forms = operator_forms(operator, space.block)
    with Scope() as scope:
        order = scope.own(PETSc.IS().createGeneral(_lexicographic(scope, space), comm=comm))
        load = scope.own(load_vector(operator, f, space, forms)[0])
        A, B = (
            scope.own(assemble_matrix(space, terms)).createSubMatrix(order, order)
            for terms in (forms.A, forms.B)
        )
        F = A.createVecLeft()
        scope.own(PETSc.Scatter().create(load, order, F, None)).scatter(load, F)
    return A, B, F


def _lexicographic(scope: Scope, space: Space) -> Ints:
    """This rank's part of the list of global numbers, sorted by position."""
    lines = space.lines
    numbers = space.numbers[tuple(slice(line.owned) for line in lines)]
    where = np.nonzero(numbers >= 0)
    shape = [line.size for line in lines]
    places = np.ravel_multi_index(
        [p + line.start for p, line in zip(where, lines, strict=True)], shape
    )
    table = scope.own(PETSc.Vec().createMPI(int(np.prod(shape)), comm=space.comm))
    table.set(-1.0)
    table.setValues(petsc_ints(places), numbers[where] + float(space.start))
    table.assemble()
    return petsc_ints(table.array_r[table.array_r >= 0])
