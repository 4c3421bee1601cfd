"""Where a 1D coefficient of any kind jumps or has a kink."""

import numpy as np

from parsem.arrays import Floats
from parsem.model.breaks import find_breaks
from parsem.model.coefficients import Coefficient, on_cells
from parsem.model.grid import Grid


def jumps_and_kinks(coefficient: Coefficient, grid: Grid) -> tuple[Floats, Floats]:
    """Their places inside the interval. A pole counts as a jump."""
    if isinstance(coefficient, float):
        return np.empty(0), np.empty(0)
    if callable(coefficient):
        breaks = find_breaks(coefficient, grid)
        return breaks.places[breaks.jumps], breaks.places[~breaks.jumps]
    values = on_cells(coefficient, grid, [np.arange(grid.cells[0])])
    return grid.cell_nodes[0][1:-1][np.diff(values) != 0], np.empty(0)
