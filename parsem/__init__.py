"""Parallel spectral elements for −∇·(a∇u) + Vu = λwu and = f, on PETSc and SLEPc.

The names in `__all__` are the whole public interface. Each is loaded on first use, so importing
parsem starts neither MPI nor PETSc.
"""

import importlib
from typing import TYPE_CHECKING, Any

from parsem.version import __version__

if TYPE_CHECKING:
    from parsem.api.convection import ConvectionDiffusion as ConvectionDiffusion
    from parsem.api.convergence import Convergence as Convergence
    from parsem.api.convergence import convergence as convergence
    from parsem.api.files import load as load
    from parsem.api.files import save as save
    from parsem.api.problem import Problem as Problem
    from parsem.errors import InputError as InputError
    from parsem.errors import ParsemWarning as ParsemWarning
    from parsem.errors import SolverError as SolverError
    from parsem.errors import ToleranceError as ToleranceError
    from parsem.localisation.ensembles import ensemble as ensemble
    from parsem.localisation.landscapes import Landscape as Landscape
    from parsem.localisation.landscapes import landscape as landscape
    from parsem.localisation.statistics import Ensemble as Ensemble
    from parsem.model.boundary import Dirichlet as Dirichlet
    from parsem.model.boundary import Neumann as Neumann
    from parsem.model.boundary import Periodic as Periodic
    from parsem.model.boundary import Robin as Robin
    from parsem.model.formula import Formula as Formula
    from parsem.model.grid import Grid as Grid
    from parsem.model.random_fields import Bernoulli as Bernoulli
    from parsem.model.random_fields import Normal as Normal
    from parsem.model.random_fields import Uniform as Uniform
    from parsem.model.samples import Samples as Samples
    from parsem.output.plots import plot as plot
    from parsem.results.field import Field as Field
    from parsem.results.field import Solution as Solution
    from parsem.results.measures import Measures as Measures
    from parsem.results.modes import Modes as Modes

_EXPORTS = {
    "api.convection": ("ConvectionDiffusion",),
    "api.convergence": ("Convergence", "convergence"),
    "api.files": ("load", "save"),
    "api.problem": ("Problem",),
    "errors": ("InputError", "ParsemWarning", "SolverError", "ToleranceError"),
    "localisation.ensembles": ("ensemble",),
    "localisation.landscapes": ("Landscape", "landscape"),
    "localisation.statistics": ("Ensemble",),
    "model.boundary": ("Dirichlet", "Neumann", "Periodic", "Robin"),
    "model.formula": ("Formula",),
    "model.grid": ("Grid",),
    "model.random_fields": ("Bernoulli", "Normal", "Uniform"),
    "model.samples": ("Samples",),
    "output.plots": ("plot",),
    "results.field": ("Field", "Solution"),
    "results.measures": ("Measures",),
    "results.modes": ("Modes",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = ["__version__", *sorted(_HOMES)]  # noqa: PLE0604 - the keys are strings


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # a type checker would take it to supply every misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'parsem' has no attribute {name!r}")
        return getattr(importlib.import_module(f"parsem.{_HOMES[name]}"), name)
