"""The operations that a formula may use: how each is computed, and where it is not smooth."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

# An operand is an array or a NumPy float, never a Python number: those raise, or grow for ever.
Operand = Any


def _smooth(*operands: Operand) -> Sequence[Operand]:
    return ()


@dataclass(frozen=True)
class Operation:
    """`switches` takes the operands too, and gives values that change sign at a jump or kink."""

    arity: int
    compute: Callable[..., Operand]
    switches: Callable[..., Sequence[Operand]] = _smooth


def _operands(*operands: Operand) -> Sequence[Operand]:
    return operands


def _difference(a: Operand, b: Operand) -> Sequence[Operand]:
    return (a - b,)


def _at_integers(a: Operand) -> Sequence[Operand]:
    return (np.sin(np.pi * a),)


def _at_plus_minus_one(a: Operand) -> Sequence[Operand]:
    return (a - 1, a + 1)


def _undefined(truth: Operand, unknown: Operand) -> Operand:
    # A test on NaN is NaN rather than false, so an undefined value cannot pass unnoticed.
    return np.where(unknown, np.nan, truth)


def _comparison(test: Callable[[Operand, Operand], Operand]) -> Operation:
    return Operation(2, lambda a, b: _undefined(test(a, b), np.isnan(a) | np.isnan(b)), _difference)


def _not(a: Operand) -> Operand:
    return _undefined(a == 0, np.isnan(a))


def _and(a: Operand, b: Operand) -> Operand:
    # One false side settles it, so that `x > 0 and log(x) < 1` is defined everywhere.
    return np.where((a == 0) | (b == 0), 0.0, _undefined(1.0, np.isnan(a) | np.isnan(b)))


def _where(condition: Operand, a: Operand, b: Operand) -> Operand:
    return _undefined(np.where(condition != 0, a, b), np.isnan(condition))


def _power(a: Operand, b: Operand) -> Operand:
    return a ** b[()]  # a scalar exponent takes NumPy's fast paths for squares and roots


def _special(name: str) -> Callable[..., Operand]:
    def compute(*operands: Operand) -> Operand:
        from scipy import special

        return getattr(special, name)(*operands)

    return compute


_MOD = Operation(2, np.mod, lambda a, b: _at_integers(a / b))

FUNCTIONS: dict[str, Operation] = {
    "abs": Operation(1, np.abs, _operands),
    "sign": Operation(1, np.sign, _operands),
    "heaviside": Operation(1, lambda a: np.heaviside(a, 0.5), _operands),
    "floor": Operation(1, np.floor, _at_integers),
    "ceil": Operation(1, np.ceil, _at_integers),
    "round": Operation(1, np.rint, lambda a: _at_integers(a + 0.5)),
    "mod": _MOD,
    "min": Operation(2, np.minimum, _difference),
    "max": Operation(2, np.maximum, _difference),
    "where": Operation(3, _where),
    "sqrt": Operation(1, np.sqrt, _operands),
    "cbrt": Operation(1, np.cbrt, _operands),
    "hypot": Operation(2, np.hypot, _operands),
    "pow": Operation(2, _power, lambda a, b: (a,)),
    "exp": Operation(1, np.exp),
    "expm1": Operation(1, np.expm1),
    "log": Operation(1, np.log, _operands),
    "log2": Operation(1, np.log2, _operands),
    "log10": Operation(1, np.log10, _operands),
    "log1p": Operation(1, np.log1p, lambda a: (a + 1,)),
    "sin": Operation(1, np.sin),
    "cos": Operation(1, np.cos),
    "tan": Operation(1, np.tan, lambda a: (np.cos(a),)),
    "sec": Operation(1, lambda a: 1 / np.cos(a), lambda a: (np.cos(a),)),
    "csc": Operation(1, lambda a: 1 / np.sin(a), lambda a: (np.sin(a),)),
    "cot": Operation(1, lambda a: 1 / np.tan(a), lambda a: (np.sin(a),)),
    "asin": Operation(1, np.arcsin, _at_plus_minus_one),
    "acos": Operation(1, np.arccos, _at_plus_minus_one),
    "atan": Operation(1, np.arctan),
    "atan2": Operation(2, np.arctan2, _operands),
    "sinh": Operation(1, np.sinh),
    "cosh": Operation(1, np.cosh),
    "tanh": Operation(1, np.tanh),
    "sech": Operation(1, lambda a: 1 / np.cosh(a)),
    "csch": Operation(1, lambda a: 1 / np.sinh(a), _operands),
    "coth": Operation(1, lambda a: 1 / np.tanh(a), _operands),
    "asinh": Operation(1, np.arcsinh),
    "acosh": Operation(1, np.arccosh, lambda a: (a - 1,)),
    "atanh": Operation(1, np.arctanh, _at_plus_minus_one),
    "erf": Operation(1, _special("erf")),
    "erfc": Operation(1, _special("erfc")),
    "besselj": Operation(2, _special("jv")),
}
FUNCTIONS |= {
    "arc" + name: FUNCTIONS["a" + name]
    for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
}
FUNCTIONS |= {"ln": FUNCTIONS["log"], "minimum": FUNCTIONS["min"], "maximum": FUNCTIONS["max"]}

COMPARISONS: dict[str, Operation] = {
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
}

OPERATIONS: dict[str, Operation] = {
    **FUNCTIONS,
    **COMPARISONS,
    "+": Operation(2, np.add),
    "-": Operation(2, np.subtract),
    "*": Operation(2, np.multiply),
    "/": Operation(2, np.divide, lambda a, b: (b,)),
    "%": _MOD,
    "^": FUNCTIONS["pow"],
    "negate": Operation(1, np.negative),
    "not": Operation(1, _not),
    "and": Operation(2, _and),
    "or": Operation(2, lambda a, b: _not(_and(_not(a), _not(b)))),
}
