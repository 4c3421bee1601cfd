"""Print a number with the digits that its error leaves."""

import math
import re
from collections.abc import Sequence

_DIGITS_OF_A_DOUBLE = 15
_UNITS_OF_DOUBT = 3  # in the last digit shown


def significant(
    values: Sequence[float],
    errors: Sequence[float | None] | None,
    digits: int = 12,
    scale: float = 0.0,
) -> list[str]:
    """Values aligned on their points, each rounded to the last digit that its error leaves.

    A value without an error keeps `digits`, or fewer where it is tiny beside the others or `scale`.
    """
    scale = max([scale, *map(abs, values)])
    texts = []
    for value, error in zip(values, errors or [None] * len(values), strict=True):
        usual = _UNITS_OF_DOUBT * max(abs(value) * 10.0**-digits, scale * 1e-14)
        texts.append(rounded(value, usual if error is None else error, scale))
    wholes = [len(re.split("[.e]", text)[0]) for text in texts]
    shifted = [" " * (max(wholes) - n) + text for n, text in zip(wholes, texts, strict=True)]
    width = max(map(len, shifted), default=0)
    return [text.ljust(width) for text in shifted]


def last_place(error: float) -> int:
    """The power of ten of the last digit that a positive error leaves."""
    return math.ceil(math.log10(error / _UNITS_OF_DOUBT))


def rounded(value: float, error: float, scale: float) -> str:
    """A value within its error of 0 is 0, unless the error is gross: then one digit stays."""
    error = max(error, _UNITS_OF_DOUBT * abs(value) * 10.0**-_DIGITS_OF_A_DOUBLE)
    if not error:
        return "0"
    last = last_place(error)
    if not round(value, -last) and (not value or error < 1e-3 * max(scale, 1)):
        return f"{0:.{-last if -20 < last < 0 else 0}f}"
    last = min(last, math.floor(math.log10(abs(value))))
    first = math.floor(math.log10(abs(round(value, -last))))
    if last > 0 or first < -5:
        return f"{round(value, -last):.{first - last}e}"
    return f"{value:.{-last}f}"
