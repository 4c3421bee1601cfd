"""A series: the samples of one problem, which differ in their seeds alone."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parsem.api.problem import Problem
from parsem.errors import InputError, ParsemWarning, SolverError
from parsem.localisation import parameters
from parsem.localisation.rows import Row, as_stored
from parsem.localisation.variants import variant
from parsem.model.checks import finite_array
from parsem.model.random_fields import SEED_STEP, RandomField
from parsem.parallel.petsc import Comm
from parsem.readers.text import decode_lines

_COEFFICIENTS = ("potential", "diffusion", "weight")  # in the order of their random streams
_ESTIMATE_EVERY = 100  # samples; they share a grid, so a few show how good it is


@dataclass(frozen=True, eq=False)
class Series:
    """`line` spells its parameters. `template` is a copy of `problem` that keeps the set-up.

    On the caller's own problem, that would outlive the ensemble's communicators.
    """

    problem: Problem
    template: Problem
    line: str
    first_seed: int

    @property
    def volume(self) -> float:
        """That of the domain."""
        problem = self.problem
        if problem.domain is None:
            return math.prod(high - low for low, high in problem.grid.box)
        cells = math.prod(np.ix_(*map(np.diff, problem.grid.cell_nodes)))
        return float(np.sum(cells * problem.domain))

    def solve(self, sample: int, count: int, how: Mapping[str, Any], comm: Comm) -> Row:
        """The row of a sample, failed or not. Bad input that no seed is to blame for is raised."""
        fields = _random_fields(self.problem)
        drawn = {name: replace(f, seed=f.seed + sample) for name, f in fields.items()}  # type: ignore[type-var]
        is_potential_alone = list(drawn) == ["potential"]
        if is_potential_alone:
            problem = self.template.with_potential(drawn["potential"])
        else:
            problem = variant(self.problem, **drawn)
        choices = {**how, "estimate": how["estimate"] and sample % _ESTIMATE_EVERY == 0}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ParsemWarning)
            try:
                modes = problem.eigenmodes(count, comm=comm, **choices)
                found = modes.measures()
            except (InputError, SolverError) as error:
                if isinstance(error, InputError) and is_potential_alone:
                    raise
                return Row(self.line, sample, None, message=_one_line(str(error)))
        numbers = [modes.values, found.ipr, found.lengths, found.boundary_shares, *found.centres.T]
        worst = np.nan
        if modes.errors is not None:
            sizes = np.maximum(abs(modes.values), 1e-6 * abs(modes.values).max() or 1.0)
            worst = float(f"{np.max(modes.errors / sizes):.2g}")
        said = dict.fromkeys(str(w.message) for w in caught if w.category is ParsemWarning)
        stored, message = as_stored(np.array(numbers)), _one_line("; ".join(said))
        return Row(self.line, sample, stored, modes.report.unknowns, worst, message)


def checked_sweep(sweep: Mapping[str, Any] | None) -> dict[str, tuple[float, ...]]:
    """At most one constant, with its values."""
    if not isinstance(sweep, Mapping | None) or len(sweep or {}) > 1:
        raise InputError("a sweep is one constant with a list of values, such as {'h0': [0, 10]}")
    checked = {}
    for name, given in (sweep or {}).items():
        values = finite_array(given, f"the values of {name}")
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"{name!r} cannot name a constant; use letters, digits and _")
        if values.ndim != 1 or not 0 < len(values) == len(set(values.tolist())):
            raise InputError(f"the values of {name} must be a list without repeats")
        checked[name] = tuple(values.tolist())
    return checked


def all_series(
    problem: Problem | Callable[..., Problem],
    sweep: Mapping[str, tuple[float, ...]],
    settings: Mapping[str, Any],
) -> list[Series]:
    """One for each swept value. Those that differ in the potential alone share their set-up."""
    if bool(sweep) != callable(problem):
        raise InputError(
            "an ensemble needs a parsem.Problem or, with a sweep, a function that makes one from "
            "the constant, such as lambda h0: Problem(...)"
        )
    found, spellings, templates = [], set(), dict[str, Problem]()
    for constants in [{name: v} for name, values in sweep.items() for v in values] or [{}]:
        posed = problem(*constants.values()) if callable(problem) else problem
        if not isinstance(posed, Problem):
            raise InputError(f"an ensemble needs a parsem.Problem, not a {type(posed).__name__}")
        if not (fields := _random_fields(posed)):
            raise InputError(
                "nothing is random, so all samples would be the same; "
                "give a potential such as uniform:0,8000 (in Python, parsem.Uniform(0, 8000))"
            )
        seed = min(map(_seed_flag, fields, fields.values()))
        words = parameters.of_problem(posed)
        spellings.add(parameters.as_line(words))
        shared = parameters.as_line(words | {"potential": None})
        walls = [getattr(wall, "h0", 0.0) for wall in posed.boundary.values()]
        if any(map(callable, [posed.diffusion, posed.weight, *walls])):
            shared += repr(constants)  # functions that are spelt alike may still differ
        others = {f"seed_{name}": f.seed for name, f in fields.items() if f.seed != seed}
        swept = {f"set_{name}": value for name, value in constants.items()}
        line = parameters.as_line({**words, **settings, "first_seed": seed, **others, **swept})
        found.append(Series(posed, templates.setdefault(shared, variant(posed)), line, seed))
    if len(found) > 1 and len(spellings) == 1:
        raise InputError(f"the constant {next(iter(sweep))} changes nothing; use it in the problem")
    if len({(series.first_seed, series.problem.grid.dim) for series in found}) > 1:
        raise InputError("the swept constant changes the seed or the dimension; keep those fixed")
    return found


def _random_fields(problem: Problem) -> dict[str, RandomField]:
    given = {name: getattr(problem, name) for name in _COEFFICIENTS}
    return {name: value for name, value in given.items() if isinstance(value, RandomField)}


def _seed_flag(name: str, field: RandomField) -> int:
    """The value of -seed that gives this field, or its own seed if there is none."""
    offset = _COEFFICIENTS.index(name) * SEED_STEP
    return field.seed - offset if field.seed >= offset else field.seed


def _one_line(message: str) -> str:
    """In the plain characters in which the file is read back."""
    return " ".join(" ".join(decode_lines(message.encode())).split())
