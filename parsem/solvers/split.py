"""A pencil whose memory stays in proportion to the unknowns, though its coefficients vary."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from parsem.discretisation.forms import Forms, averaged
from parsem.discretisation.space import Space
from parsem.discretisation.terms import Integral, Term
from parsem.discretisation.variation import Variation
from parsem.parallel.exchange import wrap
from parsem.parallel.petsc import Mat, PETSc, Scope, Vec
from parsem.parallel.phases import Stopwatch
from parsem.solvers.pencil import Pencil, assemble_pencil


@dataclass(frozen=True, eq=False)
class SplitMatrix:
    """The context of a Mat of type python: the AIJ matrix of the means, plus Σ factor · variation.

    `work` holds the pencil's scale, and room for two more vectors.
    """

    means: Mat
    variations: list[tuple[float, Variation]]
    work: tuple[Vec, Vec, Vec]

    def mult(self, _mat: Any, x: Vec, y: Vec) -> None:
        """Called by PETSc: y = matrix · x."""
        self.means.multAdd(x, self._variation(x), y)

    multTranspose = mult

    def multAdd(self, _mat: Any, x: Vec, addend: Vec, y: Vec) -> None:
        """Called by PETSc: y = addend + matrix · x."""
        product = self._variation(x)
        product.axpy(1.0, addend)
        self.means.multAdd(x, product, y)

    def getDiagonal(self, _mat: Any, diagonal: Vec) -> None:
        """Called by PETSc. That of the means is near enough for scales and norms."""
        self.means.getDiagonal(diagonal)

    def _variation(self, x: Vec) -> Vec:
        scale, unscaled, product = self.work
        product.zeroEntries()
        for factor, variation in self.variations:
            unscaled.pointwiseMult(x, scale)
            unscaled.scale(factor)
            variation.add_product(unscaled, product)
        product.pointwiseMult(product, scale)
        return product


def split_pencil(scope: Scope, space: Space, forms: Forms, prefix: str, watch: Stopwatch) -> Pencil:
    """Like `assemble_pencil`, but A and B are SplitMatrix shells where that saves memory."""
    is_low = max(space.element_shape) <= 3 or len(space.lines) == 1
    if is_low or not forms.vary_inside_elements:
        return assemble_pencil(scope, space, forms, prefix, watch)
    means = replace(forms, A=_with_means(forms.A), B=_with_means(forms.B))
    pencil = assemble_pencil(scope, space, means, prefix, watch)
    with watch.phase("assembly"):
        scale = scope.own(wrap(space.comm, pencil.scale))
        work = (scale, scope.own(scale.duplicate()), scope.own(scale.duplicate()))
        matrices = []
        for matrix, terms in ((pencil.A, forms.A), (pencil.B, forms.B)):
            varying = [term for term in terms if isinstance(term, Integral) and _fills(term)]
            variations = [(1.0, Variation(scope, space, varying))] if varying else []
            matrices.append(_shell(scope, SplitMatrix(matrix, variations, work)))
    return replace(pencil, forms=forms, A=matrices[0], B=matrices[1])


def shifted_pair(scope: Scope, pencil: Pencil, shift: float) -> tuple[Mat, Mat]:
    """A − shift·B, and its assembled part, which may be the same object."""
    if pencil.A.getType() != "python":
        matrix = scope.own(pencil.shifted(shift)) if shift else pencil.A
        return matrix, matrix
    A = pencil.A.getPythonContext()
    is_plain = pencil.B.getType() != "python"
    B = SplitMatrix(pencil.B, [], A.work) if is_plain else pencil.B.getPythonContext()
    if not shift:
        return pencil.A, A.means
    means = scope.own(replace(pencil, A=A.means, B=B.means).shifted(shift))
    variations = [*A.variations, *((-shift, variation) for _, variation in B.variations)]
    return _shell(scope, SplitMatrix(means, variations, A.work)), means


def _fills(term: Term) -> bool:
    return isinstance(term, Integral) and term.varies and term.wall is None


def _with_means(terms: Sequence[Term]) -> list[Term]:
    return [averaged(t) if isinstance(t, Integral) and _fills(t) else t for t in terms]


def _shell(scope: Scope, context: SplitMatrix) -> Mat:
    if not context.variations:
        return context.means
    means = context.means
    matrix = scope.own(PETSc.Mat().createPython(means.getSizes(), context, comm=means.comm))
    matrix.setUp()
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return matrix
