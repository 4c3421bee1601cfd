"""Count the eigenvalues below an energy: the negative pivots of A − σB, by Sylvester's law."""

from parsem.errors import InputError
from parsem.parallel.petsc import Scope, has_package
from parsem.solvers.condensation import Condensation
from parsem.solvers.direct import configure, direct_choice
from parsem.solvers.packages import factor_inertia, new_ksp
from parsem.solvers.pencil import Pencil

_SAFE_GROWTH = 1e8


def count_below(pencil: Pencil, energy: float, *, pivoting: bool = False) -> int:
    """The number of eigenvalues below `energy`. `pivoting` is slower, and safer where it exists."""
    if energy <= pencil.forms.floor or pencil.space.size == 0:
        return 0
    prefix = pencil.prefix + "count_"
    choice = direct_choice(pencil, prefix, pivoting=pivoting)
    with pencil.watch.phase("count"), Scope() as scope:
        matrix = scope.own(pencil.shifted(energy))
        if choice.condenses:
            condensation = Condensation(scope, pencil)
            condensation.factorise(matrix, keep=False)
            negative, is_safe = condensation.negative, condensation.growth < _SAFE_GROWTH
        else:
            ksp = new_ksp(scope, matrix, prefix)
            configure(scope, ksp, choice, pencil)
            ksp.setFromOptions()
            ksp.setUp()
            negative, is_safe = factor_inertia(ksp.getPC()), True
    if negative is None:
        raise InputError(
            "the chosen factorisation gives no inertia; use Cholesky by MUMPS under the prefixes "
            "count_ and interface_, or turn the count off"
        )
    if not is_safe and has_package("mumps"):
        return count_below(pencil, energy, pivoting=True)
    return negative
