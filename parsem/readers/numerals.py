"""The numbers in the fields of a table: decimal marks, grouped digits and Fortran's exponents."""

import re
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple, NoReturn

import numpy as np

from parsem.arrays import Floats
from parsem.errors import InputError

# What programs write for a value that they lack.
MISSING = re.compile(
    r"[-+]?(nan|inf|infinity|∞)|n/?a|null|none|missing|true|false|[-?.]|\*+|#{3,}"
    r"|#(n/a|nv|[a-z]+[!?]|div/0!)",
    re.IGNORECASE,
)


class Row(NamedTuple):
    """The fields of a line, and how many columns of the file come before them."""

    line: int
    fields: list[str]
    skipped: int = 0

    def place(self, column: int) -> str:
        return f"line {self.line}, column {self.skipped + column + 1}"


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    plain = rf"(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eEdD][-+]?[0-9]+)?"
    grouped = rf"[1-9][0-9]{{0,2}}([{group} '])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]*)?"
    # Fortran leaves out the E of a three-digit exponent: 0.1234-100.
    fortran = rf"[0-9]?[{mark}][0-9]+[-+][123][0-9]{{2}}"
    return re.compile(rf"[-+]?(?:{plain}|{grouped}|{fortran})")


_WITH_POINT = _pattern(".", ",")
_WITH_COMMA = _pattern(",", ".")
_GROUPED_OR_WHOLE = re.compile(r"[-+]?(?:[0-9]{1,3}|[1-9][0-9]{0,2}[.,][0-9]{3})")


def is_number(field: str) -> bool:
    return bool(_WITH_POINT.fullmatch(field) or _WITH_COMMA.fullmatch(field))


def is_whole(field: str) -> bool:
    return field.lstrip("+-").isdigit()


def shown(field: str) -> str:
    return repr(field if len(field) <= 30 else field[:30] + "...")


def to_floats(rows: Sequence[Row], comma_is_decimal: bool, notes: list[str]) -> Floats:
    """The values of equally long rows. One decimal mark must serve them all.

    `comma_is_decimal` settles 1,234 where the rest of the table does not.
    """
    fields = list(chain.from_iterable(row.fields for row in rows))
    width = len(rows[0].fields)

    def at(index: int) -> str:
        return f"{rows[index // width].place(index % width)} is {shown(fields[index])}"

    text = "\n".join(fields)
    values = _plain_floats(text, fields)
    if values is None:
        not_point, not_comma = (
            next((i for i, field in enumerate(fields) if not pattern.fullmatch(field)), None)
            for pattern in (_WITH_POINT, _WITH_COMMA)
        )
        if not_point is not None and not_comma is not None:
            for index, field in enumerate(fields):
                if not is_number(field):
                    _refuse_field(at(index), field, first_row=index < width)
            raise InputError(
                f"{at(not_point)} but {at(not_comma)}: use one decimal mark throughout"
            )
        commas = not_point is not None
        if not_point is None and not_comma is None and "," in text:
            if "." in text or not comma_is_decimal:
                index = next(i for i, field in enumerate(fields) if "," in field)
                raise InputError(
                    f"{at(index)}, whose comma may mark decimals or thousands: "
                    "save the table with decimal points and no thousands separators"
                )
            commas = True
        text = text.replace(".", "").replace(",", ".") if commas else text.replace(",", "")
        text = re.sub(r"(?<=[0-9])(?=[-+])|[dD]", "e", re.sub("[ ']", "", text))
        values = np.array([float(field) for field in text.split("\n")])
    if comma_is_decimal and all(map(_GROUPED_OR_WHOLE.fullmatch, fields)):
        marked = [index for index, field in enumerate(fields) if not is_whole(field)]
        if 0 < len(marked) < len(fields):
            notes.append(f"{at(marked[0])}, read as {values[marked[0]]:g} and not as thousands")
    if len(overflows := np.flatnonzero(np.isinf(values))):
        raise InputError(f"{at(overflows[0])}, beyond 1.8e308: rescale the values")
    return values.reshape(len(rows), width)


def _plain_floats(text: str, fields: Sequence[str]) -> Floats | None:
    """The quick way, for the tables that programs write."""
    if re.search(r"[^-+.0-9eE\n]", text):  # float() would also take nan and 1_000
        return None
    try:
        return np.fromiter(map(float, fields), float, len(fields))
    except ValueError:
        return None


def _refuse_field(where: str, field: str, first_row: bool) -> NoReturn:
    if MISSING.fullmatch(field):
        raise InputError(f"{where}: give a finite number for every cell")
    if re.fullmatch(r"[-+.0-9eEdD]+[0-9][-+][0-9]*\.[-+.0-9eEdD]+", field):
        raise InputError(f"{where}, numbers that run together: write them in wider columns")
    if first_row or field[0].isalpha():
        raise InputError(
            f"{where}, not a number: correct it, delete labels, or begin a line of text with #"
        )
    raise InputError(f"{where}, not a number: give plain real numbers, without units or brackets")
