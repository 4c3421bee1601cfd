"""Count the entries of each row before assembly.

The matrix's pattern is a union of Kronecker products of 1D patterns. So label each 1D entry with
the set of terms that have it, count each line's entries by label, and multiply the counts of all
labels that have a term in common. The count is exact on a box, and an upper bound on a domain.
"""

import functools
import itertools
import operator
from collections.abc import Sequence

import numpy as np

from parsem.arrays import Ints
from parsem.discretisation.space import Space
from parsem.discretisation.terms import Term
from parsem.elements.tensor import batches
from parsem.model.boundary import CUT, side_name
from parsem.parallel.exchange import petsc_ints


def row_lengths(space: Space, terms: Sequence[Term]) -> tuple[Ints, Ints]:
    """For each owned row, its entries in this rank's own columns and in the others."""
    numbers = space.numbers[tuple(slice(line.owned) for line in space.lines)]
    counts = np.zeros((2, *numbers.shape), dtype=np.int32)
    by_axis = [_line_counts(space, terms, axis).items() for axis in range(len(space.lines))]
    for choice in itertools.product(*by_axis):
        if functools.reduce(operator.and_, [label for label, _ in choice]):
            for which in (0, 1):
                counts[which] += functools.reduce(np.multiply.outer, [n[which] for _, n in choice])
    lengths = np.zeros((2, space.owned), dtype=np.int32)
    lengths[:, numbers[numbers >= 0]] = counts[:, numbers >= 0]
    own, everywhere = lengths
    others = np.minimum(everywhere - own, space.size - space.owned)
    return petsc_ints(np.minimum(own, space.owned)), petsc_ints(others)


def _line_counts(space: Space, terms: Sequence[Term], axis: int) -> dict[int, Ints]:
    """For each label, [0] the owned and [1] all columns in each owned row of the 1D pattern."""
    line = space.lines[axis]
    last = len(line.axis) - 1
    # labels[0] holds everywhere; labels[1] and labels[2] in the first and the last element only.
    labels = np.zeros((3, line.width, line.width), dtype=np.int64)
    for bit, term in enumerate(terms):
        wall = term.wall
        where = 1 + wall.side if wall and wall.axis == axis and wall.name != CUT else 0
        labels[where] |= term.patterns(space)[axis].astype(np.int64) << bit
    i, j = np.nonzero(labels.any(axis=0))
    labels = labels[:, i, j]
    absent = [-1] + [
        int(line.offsets[-side]) for side in (0, 1) if side_name(axis, side) in space.fixed
    ]

    counts: dict[int, Ints] = {}
    for run in batches(line.stop - line.first, len(i)):
        first, stop = line.first + run.start, line.first + run.stop
        low, high = map(int, line.owned_span(first, stop))
        elements = np.arange(first - (first > 0 or line.periodic), stop)[:, None] % (last + 1)
        positions = line.global_positions(elements[:, 0])
        rows, columns = positions[:, i], positions[:, j]
        label = labels[0] | labels[1] * (elements == 0) | labels[2] * (elements == last)
        keep = (rows >= low) & (rows < high) & (label > 0)
        keep &= ~np.any([positions == p for p in absent], axis=0)[:, j]
        keys = (rows[keep] - low) * line.size + columns[keep]
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        label = np.bitwise_or.reduceat(label[keep][order], firsts)
        rows, columns = np.divmod(keys[order[firsts]], line.size)
        owned = (columns >= line.start) & (columns < line.start + line.owned)
        for value in np.unique(label).tolist():
            if value not in counts:
                counts[value] = np.zeros((2, line.owned), dtype=np.int32)
            counts[value][:, low - line.start : high - line.start] = [
                np.bincount(rows[chosen], minlength=high - low)
                for chosen in ((label == value) & owned, label == value)
            ]
    return counts
