"""Turn what users pass as numbers into numbers, or say what is wrong with it."""

import math
import numbers
from typing import Any

import numpy as np

from parsem.arrays import Floats
from parsem.errors import InputError


def is_finite_real(value: object) -> bool:
    """Whether it is a real number that a double can hold."""
    try:
        return isinstance(value, numbers.Real) and math.isfinite(value)
    except OverflowError:
        return False


def whole_number(value: Any, name: str, *, least: int = 1) -> int:
    """An integer of at least `least`."""
    if isinstance(value, bool) or not is_finite_real(value) or value % 1 or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {_short(value)}")
    return int(value)


def finite_number(value: Any, name: str) -> float:
    """A real number that is neither NaN nor infinite."""
    if not is_finite_real(value):
        raise InputError(f"{name} must be a finite real number, not {_short(value)}")
    return float(value)


def checked_tolerance(tol: Any) -> float:
    """A relative error between 0 and 1."""
    value = finite_number(tol, "the tolerance")
    if not 0 < value < 1:
        raise InputError(
            f"the tolerance is {value:g}; give a relative error between 0 and 1, such as 1e-10"
        )
    return value


def finite_array(value: Any, name: str) -> Floats:
    """A read-only copy of an array of finite real numbers."""
    try:
        if np.iscomplexobj(value) or value is None:
            raise TypeError
        array = np.array(value, dtype=float)
        if np.ma.is_masked(value):
            array[value.mask] = np.nan
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be real numbers in a rectangular array, not {_short(value)}"
        ) from None
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0]
        place = f" at index {index.tolist()}" if array.ndim else ""
        raise InputError(f"{name} is {array[tuple(index)]}{place}; give finite values")
    array.flags.writeable = False
    return array


def _short(value: Any) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 50 else text[:49] + "…"
