"""Convection–diffusion on an interval."""

from collections.abc import Mapping
from typing import Any

from parsem.model.coefficients import as_coefficient
from parsem.model.convection import Convection
from parsem.parallel.petsc import Comm, as_comm
from parsem.results.field import Solution
from parsem.studies import convection
from parsem.studies.session import session
from parsem.studies.settings import Settings


class ConvectionDiffusion(Convection):
    """The operator −εu″ + bu′ + cu on a 1D grid. It keeps this form where ε varies.

    Args:
        epsilon, b, c: coefficients as for Problem, of either sign; ε must not vanish.
        boundary: one condition for both ends, or a dict with the keys "xmin" and "xmax". Default
            Dirichlet(). A Robin end is ∂u/∂n + h0·u = g0, with no factor ε.
    """

    def solve(
        self,
        f: Any = 1.0,
        *,
        tol: float | None = None,
        method: str = "spectral",
        scheme: str = "central",
        mesh: str = "uniform",
        load: str = "gauss",
        solver: str = "auto",
        options: Mapping[str, Any] | None = None,
        prefix: str = "",
        comm: Comm | None = None,
    ) -> Solution:
        """Solve −εu″ + bu′ + cu = f. Collective; the other arguments are those of Problem.solve.

        Args:
            scheme: u′ for the method "fd": "central", "backward", "forward" or "upwind".
            mesh: "uniform" takes the grid as it is; "shishkin" and "geometric" move its nodes
                into the layers. The solution's `grid` has the nodes that were used.
            load: the rule for f with the method "hermite": "gauss" or "simpson".
        """
        settings = Settings(as_comm(comm), method, solver, options or {}, prefix, load=load)
        recipe = convection.Recipe(scheme, mesh)
        with session(settings):
            source = as_coefficient(f, self.grid, "f")
            if tol is None:
                return convection.solve(self, source, settings, recipe)
            from parsem.studies.convection_tolerance import solve_to_tolerance

            return solve_to_tolerance(self, source, tol, settings, recipe)
