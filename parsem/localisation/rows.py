"""The CSV format of an ensemble, version 1: a line of titles, then one line for each sample.

Each line names its own parameters and ends in a checksum, so nothing is kept beside the file, and
a line that a kill has torn or a spreadsheet has rounded is known for what it is.
"""

import csv
import io
import re
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parsem.arrays import Floats
from parsem.errors import InputError
from parsem.localisation.parameters import from_line
from parsem.model.grid import AXIS_NAMES
from parsem.readers.text import decode_lines

FORMAT = "parsem-ensemble-1"
_QUANTITIES = ("eigenvalue", "ipr", "localisation_length", "boundary_share")
_LAST = ("unknowns", "relative_error", "message", "parameters", "format", "check")
_NOT_OURS = "it does not hold an ensemble of parsem's"


@dataclass(frozen=True, eq=False)
class Row:
    """One sample.

    Attributes:
        numbers: [quantity, mode] in the order of the columns; None if the sample failed.
        error: the largest estimated relative error of its eigenvalues, or NaN.
        message: why it failed, or what it warned of.
    """

    parameters: str
    sample: int
    numbers: Floats | None
    unknowns: int = 0
    error: float = np.nan
    message: str = ""


@dataclass(frozen=True)
class Layout:
    """The columns for `count` modes in `dim` dimensions, with that of a swept constant, if any."""

    dim: int
    count: int
    constant: str | None

    @cached_property
    def number_titles(self) -> list[str]:
        """Those of the columns that hold a row's `numbers`."""
        quantities = [*_QUANTITIES, *(f"centre_{name}" for name in AXIS_NAMES[: self.dim])]
        return [f"{name}_{k + 1}" for name in quantities for k in range(self.count)]

    @cached_property
    def titles(self) -> list[str]:
        """Those of all columns."""
        swept = [self.constant] if self.constant else []
        return ["sample", "seed", *swept, "status", *self.number_titles, *_LAST]

    def text(self, rows: Iterable[Row], *, titled: bool = False) -> bytes:
        """The lines of some rows."""
        stream = io.StringIO()
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerows([self.titles] * titled)
        writer.writerows(map(self._cells, rows))
        return stream.getvalue().encode()

    def row(self, record: Mapping[str, str]) -> Row | None:
        """The row that a record of `records` holds; None if its checksum does not confirm it."""
        try:
            numbers = None
            if record["status"] == "ok":
                values = [_number(record[title]) for title in self.number_titles]
                numbers = np.reshape(values, (-1, self.count))
            sample, error = int(_number(record["sample"])), _number(record["relative_error"])
            unknowns = int(_number(record["unknowns"] or "0"))
            row = Row(record["parameters"], sample, numbers, unknowns, error, record["message"])
            return row if self._cells(row)[-1] == record["check"] else None
        except (KeyError, ValueError, OverflowError):
            return None

    def _cells(self, row: Row) -> list[str]:
        words = from_line(row.parameters)
        swept = [words[f"set_{self.constant}"]] if self.constant else []
        status, numbers = "failed", [""] * len(self.number_titles)
        if row.numbers is not None:
            status, numbers = "ok", [_spelt(number) for number in row.numbers.ravel().tolist()]
        numbers.append(str(row.unknowns or ""))
        checked = " ".join([str(row.sample), status, *numbers, row.parameters])
        return [
            *(str(row.sample), str(int(words["first_seed"]) + row.sample), *swept, status),
            *numbers,
            *("" if np.isnan(row.error) else f"{row.error:.2g}", row.message, row.parameters),
            *(FORMAT, f"crc{zlib.crc32(checked.encode()):08x}"),
        ]


def as_stored(numbers: Floats) -> Floats:
    """With the digits that the file keeps, so that a resumed run sums up the same numbers."""
    return np.reshape([float(_spelt(x)) for x in numbers.ravel().tolist()], numbers.shape)


def records(data: bytes) -> list[dict[str, str]]:
    """Each line below the titles, by title, in any encoding and with any separator."""
    if data.startswith(b"sample,"):
        data = data.replace(b"\0", b"")  # what a power cut may leave of the last writes
    try:
        lines = decode_lines(data)
    except InputError:
        raise InputError(_NOT_OURS) from None
    for place, line in enumerate(lines):
        for separator in ",;\t|":
            titles = [title.lower() for title in _split(line, separator)]
            if {"sample", "parameters", "format", "check"} <= set(titles):
                split = (_split(line, separator) for line in lines[place + 1 :])
                return [dict(zip(titles, cells, strict=False)) for cells in split if any(cells)]
    if any(line.strip() for line in lines):
        raise InputError(_NOT_OURS)
    return []


def _split(line: str, separator: str) -> list[str]:
    """Line by line, so that a quotation torn open swallows no other row."""
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _spelt(number: float) -> str:
    return f"{number + 0.0:.15g}"  # all that a spreadsheet holds


def _number(cell: str) -> float:
    """A wrong guess about a comma does no harm: the checksum would not confirm it."""
    cell = re.sub("[ ']", "", cell)
    if cell.rfind(",") > cell.rfind("."):
        cell = cell.replace(".", "").replace(",", ".")
    return float(cell.replace(",", "") or "nan")
