"""The product of the lines' spaces on this rank's block, with its unknowns numbered.

A rank numbers its unknowns in four runs: those inside its elements; those that no other rank's
element touches; the other ones that it owns; and last the ghosts, which neighbours own.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from parsem.arrays import Bools, Floats, Ints
from parsem.discretisation.blocks import EVERY, Block, Rows, partition
from parsem.discretisation.line import Line
from parsem.discretisation.walls import along, classify_positions
from parsem.elements import tensor
from parsem.elements.bases import Family
from parsem.model.operator import Operator, is_periodic
from parsem.parallel.exchange import fetch, petsc_ints
from parsem.parallel.petsc import Comm, PETSc


@dataclass(frozen=True, eq=False)
class Space:
    """It holds no PETSc object, and serves any operator with the same grid, walls and domain.

    Attributes:
        numbers: the local number at each product of positions, or −1 where there is no unknown.
        dofs: [element, function], likewise; the first axis's function is the slowest index.
        fixed: for each Dirichlet wall, the products of positions that it fixes.
        interior, private, owned: where the first three runs of local numbers end.
        starts: the first global number of each rank, and the total.
        ghosts: the global numbers of the fourth run.
        memo: what later steps have worked out from the space and a pattern alone.
    """

    block: Block
    lines: tuple[Line, ...]
    numbers: Ints
    dofs: Ints
    fixed: dict[str, Bools]
    interior: int
    private: int
    owned: int
    starts: Ints
    ghosts: Ints
    memo: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def comm(self) -> Comm:
        """The ranks that share the space."""
        return self.block.comm

    @property
    def size(self) -> int:
        """The number of unknowns on all ranks together."""
        return int(self.starts[-1])

    @property
    def start(self) -> int:
        """The global number of this rank's first unknown."""
        return int(self.starts[self.comm.rank])

    @property
    def element_shape(self) -> tuple[int, ...]:
        """Functions per element along each axis."""
        return tuple(line.width for line in self.lines)

    @cached_property
    def inner_functions(self) -> Bools:
        """Which of an element's functions vanish on all its faces."""
        slots = [np.arange(line.width)[None] for line in self.lines]
        inner = [
            (k >= n.shared) & (k < n.width - n.shared)
            for k, n in zip(slots, self.lines, strict=True)
        ]
        return np.asarray(tensor.outer([flags.astype(float) for flags in inner]).ravel() > 0)

    @cached_property
    def to_global(self) -> Ints:
        """The global number of each local one. It ends in −1, which −1 therefore maps to."""
        return petsc_ints(np.concatenate([self.start + np.arange(self.owned), self.ghosts, [-1]]))

    def element_vectors(self, vectors: Floats, lift: Floats | None = None) -> Floats:
        """Lobatto coefficients [vector, element, i, j, …] from vectors[vector, owned unknown].

        `lift` holds the coefficients that Dirichlet walls fix, as [element, i, j, …].
        """
        ghosts = fetch(self.comm, vectors, self.ghosts)
        if [line.family for line in self.lines] == ["lobatto"]:  # no change of basis
            known = np.concatenate([vectors, ghosts, np.zeros((len(vectors), 1))], axis=1)
            gathered = known.take(self.dofs, axis=1)
            return gathered if lift is None else gathered + lift
        result = np.empty((len(vectors), len(self.block), *self.element_shape))
        for owned, ghost, coefficients in zip(vectors, ghosts, result, strict=True):
            local = np.concatenate([owned, ghost, [0.0]])
            for rows in tensor.batches(len(self.block), self.dofs.shape[1]):
                values = local.take(self.dofs[rows]).reshape(-1, *self.element_shape)
                if lift is not None:
                    values += lift[rows]
                coefficients[rows] = tensor.apply(self.to_lobatto(rows), values)
        return result

    def to_lobatto(self, rows: Rows = EVERY) -> list[Floats]:
        """For each axis, the change from these elements' functions to the Lobatto basis."""
        changes = []
        for line, elements in zip(self.lines, self.block.elements[rows].T, strict=True):
            change, scales = line.select(line.to_lobatto, elements), line.slope_scales(elements)
            changes.append(change if scales is None else change * scales[:, None, :])
        return changes


def build_space(
    operator: Operator, family: Family, comm: Comm, block: Block | None = None
) -> Space:
    """Number the unknowns. Collective."""
    block = partition(operator, comm) if block is None else block
    dim = operator.grid.dim
    lines = tuple(
        Line(axis, family, is_periodic(operator, a), *map(int, block.box[a]))
        for a, axis in enumerate(operator.grid.axes)
    )
    free, fixed = classify_positions(operator, lines)
    ghost, shared = np.zeros_like(free), np.zeros_like(free)
    for a, line in enumerate(lines):
        ghost |= along(np.arange(line.length) >= line.owned, a, dim)
        if line.first > 0 or (line.periodic and line.stop < len(line.axis)):
            shared |= along(line.on_nodes([line.first]), a, dim)

    # One more slot along each axis, where the position −1 of padding finds the number −1.
    padded = np.full([line.length + 1 for line in lines], -1, dtype=PETSc.IntType)
    numbers = padded[(slice(-1),) * dim]
    positions = element_positions(block, lines)
    inner = np.broadcast_arrays(
        *[
            p.take(np.arange(line.shared, line.width - line.shared), axis=a + 1)
            for a, (line, p) in enumerate(zip(lines, positions, strict=True))
        ]
    )
    real = np.all([p >= 0 for p in inner], axis=0)
    ends = [int(real.sum())]
    numbers[tuple(p[real] for p in inner)] = np.arange(ends[0])
    # Faces, then edges, then corners: the order in which an incomplete factorisation loses least.
    on_nodes = [along(line.anatomy[1] < line.shared, a, dim) for a, line in enumerate(lines)]
    codimension = np.asarray(sum(flags.astype(np.int8) for flags in on_nodes))
    for run in (~shared & ~ghost & (numbers < 0), shared & ~ghost):
        places = np.argsort(np.argsort(codimension[run & free], kind="stable"), kind="stable")
        numbers[run & free] = ends[-1] + places
        ends.append(ends[-1] + len(places))
    numbers[ghost & free] = ends[-1] + np.arange(np.count_nonzero(ghost & free))

    starts = np.concatenate([[0], np.cumsum(comm.allgather(ends[2]))])
    ghosts = np.empty(0, dtype=np.int64)
    if comm.size > 1:
        mine = numbers[tuple(slice(line.owned) for line in lines)] + float(starts[comm.rank])
        addresses = _addresses(block, lines, np.nonzero(ghost & free))
        ghosts = fetch(comm, mine.reshape(1, -1), addresses)[0].astype(np.int64)
    dofs = padded[tuple(positions)].reshape(len(block), np.prod([line.width for line in lines]))
    return Space(block, lines, numbers, dofs, fixed, ends[0], ends[1], ends[2], starts, ghosts)


def element_positions(block: Block, lines: Sequence[Line]) -> list[Ints]:
    """Indices [element, i, 1], [element, 1, j], … into an array on the product of the lines."""
    return [
        tensor.spread(line.positions(block.elements[:, a]), a, len(lines))
        for a, line in enumerate(lines)
    ]


def _addresses(block: Block, lines: Sequence[Line], positions: Sequence[Ints]) -> Ints:
    """Where products of local positions stand when all ranks' owned ones are laid end to end."""
    wanted = np.stack(
        [(line.start + p) % line.size for line, p in zip(lines, positions, strict=True)], 1
    )
    spans = np.array([line.owned_span(*block.boxes[:, a].T) for a, line in enumerate(lines)])
    low, high = spans[:, 0].T, spans[:, 1].T
    offsets = np.concatenate([[0], np.cumsum((high - low).prod(axis=1))])
    near = np.ones(len(low), dtype=bool)
    for a in range(len(lines)):
        used = np.unique(wanted[:, a])
        near &= np.searchsorted(used, low[:, a]) < np.searchsorted(used, high[:, a])
    addresses = np.empty(len(wanted), dtype=np.int64)
    for rank in np.flatnonzero(near):
        held = np.all((wanted >= low[rank]) & (wanted < high[rank]), axis=1)
        within = np.ravel_multi_index(tuple((wanted[held] - low[rank]).T), high[rank] - low[rank])
        addresses[held] = offsets[rank] + within
    return addresses
