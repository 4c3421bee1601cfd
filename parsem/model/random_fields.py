"""Random values, one per cell, that depend on the seed alone: not on ranks or NumPy's version.

Cells take consecutive numbers, in C order, from the raw PCG64 stream. NumPy keeps that stream
stable, unlike its distributions, and it can skip ahead, so a rank draws only its own cells.
"""

import difflib
import math
import numbers
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from parsem.arrays import Floats
from parsem.errors import InputError
from parsem.model.checks import is_finite_real
from parsem.model.formula import number, split_list
from parsem.model.formula_parser import quoted

SEED_STEP = 10**12  # between the coefficients that one -seed gives, so that each has its own stream


class RandomField(ABC):
    """Independent, identically distributed cell values. `str` gives the command-line spelling."""

    seed: int
    _spelling: ClassVar[str]
    _draws_per_cell: ClassVar[int] = 1

    def __post_init__(self) -> None:
        seed = self.seed
        if not isinstance(seed, numbers.Integral) or int(seed) < 0:
            raise InputError(f"the seed is {quoted(str(seed))}: give a whole number, 0 or more")
        object.__setattr__(self, "seed", int(seed))
        for name, value in self._parameters().items():
            if not is_finite_real(value):
                raise InputError(
                    f"{name.upper()} of {self._spelling} is {quoted(str(value))}: "
                    "give a finite number"
                )
            object.__setattr__(self, name, float(value))

    def __str__(self) -> str:
        values = (repr(value).removesuffix(".0") for value in self._parameters().values())
        return f"{self._spelling.partition(':')[0]}:{','.join(values)}"

    def values(self, shape: Sequence[int], window: Sequence[slice] | None = None) -> Floats:
        """The values on a grid of `shape` cells; with `window`, only `values(shape)[window]`."""
        window = [slice(None)] * len(shape) if window is None else window
        cells = [range(int(size))[part] for size, part in zip(shape, window, strict=True)]
        if any(axis.step != 1 for axis in cells):
            raise InputError("a window on a random field cannot skip cells: use slices of step 1")
        draws = self._draws_per_cell
        return self._transform(_unit_draws(self.seed, [*shape, draws], [*cells, range(draws)]))

    def _parameters(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if name != "seed"}

    @abstractmethod
    def _transform(self, draws: Floats) -> Floats:
        """Cell values from numbers in [0, 1), whose last axis runs over the draws of one cell."""


@dataclass(frozen=True)
class Uniform(RandomField):
    """Uniform on [low, high): `low + (high - low) * default_rng(seed).random(shape)`."""

    low: float
    high: float
    seed: int = 0
    _spelling = "uniform:LOW,HIGH"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low > self.high:
            raise InputError(f"{self} has LOW above HIGH: swap them")

    def _transform(self, draws: Floats) -> Floats:
        return self.low + (self.high - self.low) * draws[..., 0]


@dataclass(frozen=True)
class Normal(RandomField):
    """Gaussian with standard deviation `sd`, by the Box-Muller transform of two draws per cell."""

    mean: float
    sd: float
    seed: int = 0
    _spelling = "normal:MEAN,SD"
    _draws_per_cell = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sd < 0:
            raise InputError(f"{self} has a negative standard deviation: give an SD of 0 or more")

    def _transform(self, draws: Floats) -> Floats:
        radius = np.sqrt(-2 * np.log(1 - draws[..., 0]))
        return np.asarray(self.mean + self.sd * radius * np.cos(2 * np.pi * draws[..., 1]))


@dataclass(frozen=True)
class Bernoulli(RandomField):
    """`high` with probability `p`, else 0."""

    p: float
    high: float
    seed: int = 0
    _spelling = "bernoulli:P,HIGH"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.p <= 1:
            raise InputError(f"{self} has P outside [0, 1]: give the probability first, then HIGH")

    def _transform(self, draws: Floats) -> Floats:
        return np.where(draws[..., 0] < self.p, self.high, 0.0)


def _unit_draws(seed: int, shape: Sequence[int], window: Sequence[range]) -> Floats:
    """The block `window` of `default_rng(seed).random(shape)`, skipping everything else."""
    block = [len(axis) for axis in window]
    if 0 in block:
        return np.empty(block)
    # The last axis that is cut, with the whole ones after it, is one run of the stream.
    cut = max((axis for axis, size in enumerate(shape) if block[axis] < size), default=0)
    corners = np.ix_(*window[:cut], *(axis[:1] for axis in window[cut:]))
    starts = np.ravel_multi_index(corners, tuple(shape)).ravel().tolist()
    length = math.prod(block[cut:])
    raw = np.empty((len(starts), length), dtype=np.uint64)
    stream, position = np.random.PCG64(seed), 0
    for run, start in enumerate(starts):
        stream.advance(start - position)
        raw[run] = stream.random_raw(length)
        position = start + length
    return np.asarray((raw >> np.uint64(11)) * 2.0**-53).reshape(block)


_KINDS: dict[str, type[Uniform] | type[Normal] | type[Bernoulli]] = {
    "uniform": Uniform,
    "normal": Normal,
    "bernoulli": Bernoulli,
}


def parse_random_field(
    text: str, constants: Mapping[str, float] | None = None, seed: int = 0
) -> RandomField | None:
    """The field that `uniform:0,8000` spells, or None if the text is something else."""
    match = re.fullmatch(r"\s*([A-Za-z]{2,20})\s*(?:([:(])(.*))?", text, re.DOTALL)
    if match is None:
        return None
    name, mark, arguments = match[1].lower(), match[2], match[3]
    if name not in _KINDS:
        if mark != ":" or "/" in arguments[:1]:
            return None
        near = difflib.get_close_matches(name, _KINDS, 1) or _KINDS
        spellings = " or ".join(_KINDS[kind]._spelling for kind in near)
        raise InputError(f"there is no random field {match[1]!r}: write {spellings}")
    if mark is None and match[1] in (constants or {}):
        return None
    items = split_list(arguments) if mark == ":" else []
    if len(items) != 2 or not all(items):
        raise InputError(f"{quoted(text)} is not a random field: write {_KINDS[name]._spelling}")
    return _KINDS[name](number(items[0], constants), number(items[1], constants), seed)
