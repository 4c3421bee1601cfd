"""Give each mode a sign that does not depend on the solver or the ranks."""

import numpy as np

from parsem.arrays import Floats
from parsem.discretisation.blocks import Block
from parsem.elements import lobatto, tensor
from parsem.elements.quadrature import gauss
from parsem.parallel.collective import total
from parsem.parallel.petsc import MPI

_SIZEABLE = 0.37  # of the peak: an odd fraction, which symmetric modes do not tie with


def fix_signs(block: Block, coefficients: Floats) -> None:
    """Make each mode positive where it is first sizeable, going through the elements in order."""
    grid, comm, count = block.grid, block.comm, len(coefficients)
    tables = [lobatto.values(axis.max_degree, gauss(axis.max_degree + 1)[0]) for axis in grid.axes]
    # An element's peak is at most this weighted sum, so most elements need not be sampled.
    heights = tensor.outer([abs(table).max(axis=0)[None] for table in tables]).ravel()
    places = np.ravel_multi_index(tuple(block.elements.T), grid.elements).astype(float)
    peaks, samples = np.zeros(count), []
    for k, mode in enumerate(coefficients):
        bounds = abs(mode).reshape(len(block), len(heights)) @ heights
        highest = abs(tensor.apply(tables, mode[bounds >= bounds.max(initial=0)])).max(initial=0)
        rows = np.flatnonzero(bounds >= _SIZEABLE * highest)
        values = tensor.apply(tables, mode[rows]).reshape(len(rows), len(heights))
        element_peaks = abs(values).max(axis=1)
        peaks[k] = element_peaks.max(initial=0)
        samples.append((rows, element_peaks))
    thresholds = _SIZEABLE * total(comm, peaks, MPI.MAX)
    votes = np.full(count, np.inf)
    for k, (rows, element_peaks) in enumerate(samples):
        for row in rows[element_peaks > thresholds[k]][:1]:
            values = tensor.apply(tables, coefficients[k, row : row + 1]).ravel()
            votes[k] = 2 * places[row] + (values[np.argmax(abs(values) > thresholds[k])] < 0)
    for k in np.flatnonzero(total(comm, votes, MPI.MIN) % 2 == 1):
        np.negative(coefficients[k], out=coefficients[k])
