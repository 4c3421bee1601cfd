"""How to solve, as opposed to what."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from parsem.discretisation.space import Space
from parsem.errors import InputError
from parsem.parallel.petsc import Comm

METHODS = ("spectral", "p1", "hermite", "fd")
SOLVERS = ("auto", "direct", "iterative")


@dataclass(frozen=True)
class Settings:
    """The choices that all studies share.

    Attributes:
        options: for the PETSc options database, without `prefix`; the command line beats them.
        verify: count the eigenvalues, and find any that are missing.
        estimate: estimate the eigenvalues' errors.
        spaces: where problems that differ only in the potential keep what they share.
        load: the rule for f with Hermite elements.
    """

    comm: Comm
    method: str = "spectral"
    solver: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    prefix: str = ""
    verify: bool = True
    estimate: bool = True
    spaces: dict[Hashable, Space] | None = None
    load: str = "gauss"

    def __post_init__(self) -> None:
        names = self.options
        if not (isinstance(names, Mapping) and all(isinstance(name, str) for name in names)):
            raise InputError('options must be a dict, such as {"eps_tol": 1e-12}')
        if not isinstance(self.prefix, str):
            raise InputError(f'prefix must be a string, such as "outer_", not {self.prefix!r}')
        if self.method == "hp":
            object.__setattr__(self, "method", "spectral")
        if self.method not in METHODS:
            raise InputError(f"there is no method {self.method!r}; use {', '.join(METHODS)} or hp")
        if self.solver not in SOLVERS:
            raise InputError(f"there is no solver {self.solver!r}; use {', '.join(SOLVERS)}")
