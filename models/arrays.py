"""The array type that every learner takes and returns, and a mean that is quick on small arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def mean(values: Array, axis: int | tuple[int, ...] | None = None) -> Any:
    """Of floats, as `np.mean` gives it, to the last digit."""
    total = np.add.reduce(values, axis)
    return total / (values.size // max(total.size, 1))
