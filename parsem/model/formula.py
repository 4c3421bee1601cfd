"""Formulas in x, y and z, computed from a list of allowed operations and never run as code."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from parsem.arrays import Floats
from parsem.errors import InputError
from parsem.model.checks import is_finite_real
from parsem.model.formula_operations import FUNCTIONS, OPERATIONS, Operand
from parsem.model.formula_parser import KEYWORDS, NAME, NUMBERS, VARIABLES, Step, parse, quoted


@dataclass(frozen=True, init=False)
class Formula:
    """A function of position given as text, such as `Formula("k*x^2", {"k": 5})`.

    `constants` keeps only those that the text uses; `variables` is which of x, y, z, r it uses.
    """

    text: str
    constants: dict[str, float] = field(hash=False)
    variables: frozenset[str] = field(repr=False, compare=False)
    _steps: tuple[Step, ...] = field(repr=False, compare=False)

    def __init__(self, text: str, constants: Mapping[str, float] | None = None) -> None:
        if not isinstance(text, str):
            raise InputError(f"a formula is a string such as 'x^2', not {type(text).__name__}")
        steps = parse(text, _checked_constants(constants or {}))
        used = {step.name: step.number for step in steps if step.kind == "number" and step.name}
        variables = frozenset(step.name for step in steps if step.kind == "variable")
        object.__setattr__(self, "text", text)
        object.__setattr__(self, "constants", used)
        object.__setattr__(self, "variables", variables)
        object.__setattr__(self, "_steps", steps)

    def __str__(self) -> str:
        return self.text

    def __call__(self, *coordinates: ArrayLike) -> Floats:
        """Values at x[, y[, z]], which broadcast. Where it is undefined they are NaN or inf."""
        points = [np.asarray(coordinate, dtype=float) for coordinate in coordinates]
        values = np.asarray(self._run(points, None), dtype=float)
        shape = np.broadcast_shapes(*(point.shape for point in points))
        if values.shape != shape or any(values is point for point in points):
            return np.broadcast_to(values, shape).copy()
        return values

    def _switches(self, *coordinates: ArrayLike) -> list[Floats]:
        """Values of the sub-expressions whose change of sign marks a possible jump or kink.

        Their number and order depend only on the formula and the number of coordinates. Each is
        a read-only array of the broadcast shape, and may hold NaN where it is undefined.
        """
        points = [np.asarray(coordinate, dtype=float) for coordinate in coordinates]
        shape = np.broadcast_shapes(*(point.shape for point in points))
        found: list[Operand] = []
        # With a leading axis on the coordinates, exactly the constant operands are scalars.
        self._run([point[np.newaxis] for point in _aligned(points, len(shape))], found)
        return [np.broadcast_to(switch[0], shape) for switch in found if np.ndim(switch)]

    def _run(self, points: Sequence[Floats], switches: list[Operand] | None) -> Operand:
        stack: list[Operand] = []
        with np.errstate(all="ignore"):
            variables = self._bind(points)
            for kind, name, value in self._steps:
                if kind == "number":
                    stack.append(np.float64(value))
                elif kind == "variable":
                    stack.append(variables[name])
                else:
                    operation = OPERATIONS[name]
                    operands = stack[-operation.arity :]
                    stack[-operation.arity :] = [operation.compute(*operands)]
                    if kind == "link":
                        stack.append(operands[1])
                    if switches is not None and not _is_polynomial_power(name, operands):
                        switches.extend(operation.switches(*operands))
        if switches is not None and self._has_cone():
            switches.extend(points)
        return stack[0]

    def _bind(self, points: Sequence[Floats]) -> dict[str, Operand]:
        if len(points) > 3:
            raise InputError(f"a formula takes at most three coordinates, not {len(points)}")
        variables: dict[str, Operand] = dict(zip("xyz", points, strict=False))
        if "r" in self.variables and points:
            variables["r"] = np.sqrt(sum(point * point for point in points))
        if missing := sorted(self.variables - variables.keys()):
            allowed = ("a constant", "x or r", "x, y or r")[len(points)]
            raise InputError(
                f"formula {quoted(self.text)} uses {missing[0]}, which has no value here: "
                f"use only {allowed}"
            )
        return variables

    def _has_cone(self) -> bool:
        """Whether r, which has a kink at the origin, occurs other than to an even power."""
        for index, step in enumerate(self._steps):
            if step == Step("variable", "r"):
                match self._steps[index + 1 : index + 3]:
                    case (Step("number", _, n), Step("apply", "^")) if n >= 0 and n % 2 == 0:
                        continue
                return True
        return False


def _aligned(points: Sequence[Floats], ndim: int) -> list[Floats]:
    return [point.reshape((1,) * (ndim - point.ndim) + point.shape) for point in points]


def _is_polynomial_power(name: str, operands: Sequence[Operand]) -> bool:
    if name not in ("^", "pow") or np.ndim(operands[1]):
        return False
    return bool(operands[1] >= 0 and operands[1] % 1 == 0)


def _checked_constants(constants: Mapping[str, float]) -> dict[str, float]:
    checked = {}
    for name, value in constants.items():
        check_constant_name(name)
        if not is_finite_real(value):
            raise InputError(f"the constant {name} is {quoted(str(value))}: give a finite number")
        checked[name] = float(value)
    return checked


def check_constant_name(name: str) -> None:
    """Refuse a name that a formula could not spell, or that already has a meaning."""
    if not (isinstance(name, str) and name.isidentifier() and re.fullmatch(NAME, name)):
        raise InputError(
            f"{quoted(str(name))} cannot name a constant: "
            "use letters, digits and _, and begin with a letter"
        )
    for meaning, taken in (
        ("a coordinate", VARIABLES),
        ("a built-in constant", (*NUMBERS, "π")),
        ("a function", FUNCTIONS),
        ("an operator", KEYWORDS),
    ):
        if name in taken:
            raise InputError(f"{name} is {meaning} in formulas: call the constant {name}_0, say")


def number(text: str, constants: Mapping[str, float] | None = None) -> float:
    """The value of a formula without coordinates, such as `pi/2`."""
    formula = Formula(text, constants)
    if formula.variables:
        raise InputError(
            f"{quoted(text)} depends on {min(formula.variables)}: give a number, such as 2 or pi/2"
        )
    value = float(formula())
    if not math.isfinite(value):
        raise InputError(f"{quoted(text)} comes to {value}: give a finite number")
    return value


def split_list(text: str) -> list[str]:
    """The trimmed items of `0, max(1, 2)`, split at commas outside brackets. Empty ones stay."""
    items, start, depth = [], 0, 0
    for mark in re.finditer("[(),]", text):
        depth += {"(": 1, ")": -1, ",": 0}[mark[0]]
        if mark[0] == "," and depth <= 0:
            items.append(text[start : mark.start()].strip())
            start = mark.end()
    return [*items, text[start:].strip()]
