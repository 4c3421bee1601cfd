"""Turn what users pass as numbers into numbers, or say what is wrong with it."""

import math
import numbers
from typing import Any

import numpy as np

from parsem.arrays import Floats
from parsem.errors import InputError


def whole_number(value: Any, name: str, *, least: int = 1) -> int:
    """An integer of at least `least`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not math.isfinite(value)
        or value != math.floor(value)
        or value < least
    ):
        raise InputError(f"{name} must be a whole number, {least} or more, not {_short(value)}")
    return math.floor(value)


def finite_number(value: Any, name: str) -> float:
    """A real number that is neither NaN nor infinite."""
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite real number, not {_short(value)}")
    return float(value)


def finite_array(value: Any, name: str) -> Floats:
    """A read-only copy of an array of finite real numbers."""
    try:
        if np.iscomplexobj(value) or np.ma.is_masked(value) or value is None:
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be real numbers in a regular array without gaps, not {_short(value)}"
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
