"""The array type that every learner takes and returns."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
