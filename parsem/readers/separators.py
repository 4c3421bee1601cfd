"""Finds what separates the columns of a table, and splits its lines."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise

from parsem.errors import InputError
from parsem.readers.numerals import is_number, shown

SPACES = " "
# One column, whose commas are decimal marks.
NOTHING = ""

_QUOTED = re.compile(r'"[^"]*"')
_SINGLE_QUOTED = re.compile(r"(?<![^\s,;|])'([^']*)'(?![^\s,;|])")
_ONE_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+(,[0-9]+)?([eEdD][-+]?[0-9]+)?")
_SPACED_DECIMAL_COMMAS = re.compile(r"-?[0-9]+,[0-9]+(, +-?[0-9]+,[0-9]+)+")


def split(line: str, separator: str) -> list[str]:
    """The trimmed, unquoted fields of a line."""
    if "'" in line:
        line = _SINGLE_QUOTED.sub(r'"\1"', line)
    if separator == NOTHING:
        return [line.strip().strip('"')]
    if '"' not in line:
        if separator == SPACES:
            return line.split()
        return [field.strip() for field in line.split(separator)]
    if separator == SPACES:
        line = " ".join(line.split())
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    # csv reads "1"2 as 12. Left as it is, such a line is refused as not a number.
    if re.search(r'"[-+.0-9]+"[-+.0-9]', line):
        return [line]
    return [field.strip() for field in fields]


def find_separator(
    lines: Sequence[tuple[int, str]], above: str, dim: int | None, notes: list[str]
) -> str:
    """The separator of the numbered `lines` of numbers. `above` is the title or header, if any."""
    text = "\n".join(line.strip() for _, line in lines)
    if '"' in text or "'" in text:
        text = _QUOTED.sub("0.", _SINGLE_QUOTED.sub("0.", text))
    for separator in ";|":
        if separator in text:
            return separator
    if "," in text and (re.search(r",(?![0-9])|,(?<![-+0-9],)", text) or not _has_gap(text)):
        if all(_ONE_DECIMAL_COMMA.fullmatch(line.strip()) for _, line in lines):
            return _one_column_or_two(lines, above, dim, notes)
        if all(_SPACED_DECIMAL_COMMAS.fullmatch(line.strip()) for _, line in lines):
            raise InputError(
                f"line {lines[0][0]} is {shown(lines[0][1].strip())}, whose commas seem both to "
                "mark decimals and to separate: use decimal points, or semicolons between numbers"
            )
        return ","
    if "\t" in text:
        if len(gaps := set(re.findall("\t+", text))) == 1 and gaps != {"\t"} and len(lines) > 1:
            # The same run of tabs in every gap only spreads the columns out.
            return SPACES
        # Spaces between tabs are more columns, unless they all look like those of 12 345.
        fields = (field.strip() for _, line in lines for field in line.split("\t"))
        spaced = [field for field in fields if " " in field]
        if not spaced or '"' in spaced[0]:
            return "\t"
        if all(map(is_number, spaced)):
            if len({line.strip().count("\t") for _, line in lines}) == 1 and (
                len({len(line.split()) for _, line in lines}) > 1
            ):
                return "\t"
            number = next(number for number, line in lines if spaced[0] in line)
            raise InputError(
                f"line {number} has {shown(spaced[0])} between tabs, which may be one number or "
                "two: use one kind of separator, and none for thousands"
            )
    return SPACES


def _has_gap(text: str) -> bool:
    return " " in text or "\t" in text


def _one_column_or_two(
    lines: Sequence[tuple[int, str]], above: str, dim: int | None, notes: list[str]
) -> str:
    """Lines such as 1,5: a decimal comma, or two whole numbers?"""
    pairs = [line.strip().partition(",") for _, line in lines]
    if any(re.match("0[0-9]", right) or left == "-0" for left, _, right in pairs):
        return NOTHING
    if dim != 1 or len(lines) == 1:
        return ","
    if above and " " not in above.replace(", ", ",").strip():
        return "," if "," in above else NOTHING
    number, line = next((number, line) for number, line in lines if "," in line)
    where = f"line {number} is {shown(line.strip())}"
    short = next((number for number, line in lines if "," not in line), None)
    steps = [float(b[0]) - float(a[0]) for a, b in pairwise(pairs)]
    if min(steps) > 0 or max(steps) < 0:
        lacking = f", which line {short} lacks" if short else ""
        raise InputError(
            f"{where}, which may be one number with a decimal comma, or x and a value{lacking}: "
            "use decimal points, or end each line with a semicolon if it is one number"
        )
    if not (short and 0 in steps):  # 0 and 0,5 cannot both give the value at x = 0
        notes.append(f"{where}, read as one number with a decimal comma, like the other lines")
    return NOTHING
