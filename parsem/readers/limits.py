"""How much a file may hold. Sizes are checked before the data are loaded."""

import math
from collections.abc import Sequence

from parsem.errors import InputError

MAX_TEXT_BYTES = 256 * 2**20
MAX_VALUES = 2**28
MAX_PIXELS = 2**26


def check_size(shape: Sequence[int], limit: int = MAX_VALUES) -> None:
    """Refuse an array by the shape that its file declares."""
    if math.prod(map(int, shape)) > limit:
        raise InputError(
            f"it holds {spell_shape(shape)} values and the limit is {limit:,}: save a coarser grid"
        )


def spell_shape(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape)) or "1"
