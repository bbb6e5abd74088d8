"""What can go wrong with stored state."""

from ..forecasting.errors import GridcastError


class StoreUnavailable(GridcastError):
    """Redis did not do what was asked, for now. Asking again is safe."""


class FormatError(GridcastError):
    """Stored state cannot be read, and is left as it is."""
