"""The 1D space along one axis, as far as this rank's block reaches.

Its functions are numbered from left to right by *position*. An element's functions are padded to
the axis's highest degree; the padding has position −1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parsem.arrays import Bools, Floats, Ints
from parsem.elements import lobatto
from parsem.elements.bases import Basis, Family, basis, end_functions
from parsem.elements.quadrature import lobatto_points
from parsem.model.grid import Axis


@dataclass(frozen=True, eq=False)
class Line:
    """The functions of the elements first … stop − 1.

    The rank owns the positions of these elements except those of the last node, which belong to
    the next element, if there is one. Owned positions come first.
    """

    axis: Axis
    family: Family
    periodic: bool
    first: int
    stop: int

    @property
    def width(self) -> int:
        """Functions per element, padding included."""
        return self.axis.max_degree + 1

    @property
    def top(self) -> Basis:
        """The basis of the highest degree; its patterns contain those of all the others."""
        return basis(self.family, self.axis.max_degree)

    @property
    def shared(self) -> int:
        """Functions per node."""
        return end_functions(self.family)

    @cached_property
    def offsets(self) -> Ints:
        """The global position of each node of the whole axis."""
        return np.concatenate([[0], np.cumsum(self.axis.degrees + 1 - self.shared, dtype=np.int64)])

    @property
    def size(self) -> int:
        """The number of positions on the whole axis."""
        return int(self.offsets[-1]) + (0 if self.periodic else self.shared)

    @property
    def start(self) -> int:
        """The global position of this rank's first."""
        return int(self.offsets[self.first])

    def owned_span(self, first: Ints | int, stop: Ints | int) -> tuple[Ints, Ints]:
        """The global positions (first, one past the last) that go with a run of elements."""
        end = np.where(np.equal(stop, len(self.axis)), self.size, self.offsets[stop])
        return np.asarray(self.offsets[first]), end

    @cached_property
    def owned(self) -> int:
        """The number of positions that this rank owns."""
        return int(self.owned_span(self.first, self.stop)[1]) - self.start

    @cached_property
    def length(self) -> int:
        """The number of positions that this rank's elements touch."""
        reach = int(self.offsets[self.stop]) + self.shared - self.start
        return min(reach, self.size) if self.stop > self.first else 0

    def global_positions(self, elements: Ints) -> Ints:
        """[element, function], for any elements of the axis."""
        if self.offsets[-1] == len(self.axis) * (self.width - self.shared):  # one degree
            positions = self.offsets[elements, None] + np.arange(self.width)
            return positions % self.size if self.periodic else positions
        slot, degrees = np.arange(self.width), self.axis.degrees[elements, None]
        at_right_end = slot >= self.width - self.shared
        within = np.where(at_right_end, slot - (self.width - 1 - degrees), slot)
        positions = (self.offsets[elements, None] + within) % self.size
        return np.where(at_right_end | (slot <= degrees - self.shared), positions, -1)

    def positions(self, elements: Ints) -> Ints:
        """[element, function], counted from this rank's first position."""
        positions = self.global_positions(elements)
        if self.first == 0:
            return positions
        return np.where(positions < 0, -1, (positions - self.start) % self.size)

    @cached_property
    def anatomy(self) -> tuple[Ints, Ints]:
        """For each local position: the node at or before it, and its distance from that node."""
        position = self.start + np.arange(self.length)
        node = np.searchsorted(self.offsets, position, "right") - 1
        return node, position - self.offsets[node]

    def on_nodes(self, nodes: list[int]) -> Bools:
        """The local positions of all functions that belong to these nodes of the axis."""
        node, distance = self.anatomy
        return np.asarray(np.equal.outer(nodes, node).any(axis=0) & (distance < self.shared))

    def neighbours(self) -> tuple[Ints, Ints]:
        """The elements left and right of each local position; a wall's are the same element."""
        node, distance = self.anatomy
        sides = np.stack([node - (distance < self.shared), node])
        count = len(self.axis)
        left, right = sides % count if self.periodic else np.clip(sides, 0, count - 1)
        return left, right

    def nodal_points(self) -> Floats:
        """A Gauss–Lobatto point for each local position."""
        node, distance = self.anatomy
        if self.periodic:
            node = node % len(self.axis)
        element = np.minimum(node, len(self.axis) - 1)
        fraction = np.zeros(self.length)
        for degree in self._degrees:
            inside = (self.axis.degrees[element] == degree) & (distance >= self.shared)
            fraction[inside] = (1 + lobatto_points(degree)[distance[inside]]) / 2
        return self.axis.nodes[node] + fraction * self.axis.widths[element]

    @cached_property
    def _degrees(self) -> list[int]:
        present = np.flatnonzero(np.bincount(self.axis.degrees[self.first : self.stop]))
        return [int(degree) for degree in present] or [self.axis.max_degree]

    def padded(self, of_degree: Callable[[int], Floats], *, square: bool = True) -> Floats:
        """Stack one matrix for each degree in use, its columns (and rows if square) padded."""
        if self._degrees == [self.axis.max_degree]:
            return np.asarray(of_degree(self.axis.max_degree), dtype=float)[None]
        tables = []
        for degree in self._degrees:
            matrix, slots = of_degree(degree), lobatto.slots(degree, self.axis.max_degree)
            rows = slots if square else np.arange(len(matrix))
            table = np.zeros((self.width if square else len(matrix), self.width))
            table[rows[:, None], slots] = matrix
            tables.append(table)
        return np.array(tables)

    def select(self, tables: Floats, elements: Ints) -> Floats:
        """Each element's entry of a stack by degree; the entry itself where there is only one."""
        if len(tables) == 1:
            return np.asarray(tables[0])
        return tables[np.searchsorted(self._degrees, self.axis.degrees[elements])]

    @cached_property
    def to_lobatto(self) -> Floats:
        """By degree: the Lobatto coefficients of each function on the reference element."""
        return self.padded(lambda degree: basis(self.family, degree).to_lobatto)

    def slope_scales(self, elements: Ints) -> Floats | None:
        """[element, function]: h for Hermite's slopes, so that they are du/dx on both sides."""
        if self.shared == 1:
            return None
        return np.asarray(self.axis.widths[elements, None] ** np.array([0, 1, 0, 1]))
