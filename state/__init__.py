"""Regions to and from Redis and snapshot files. Internal."""

from .errors import FormatError, StoreUnavailable
from .store import Store

__all__ = ["FormatError", "Store", "StoreUnavailable"]
