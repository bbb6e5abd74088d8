"""Reading the files that users have into hourly frames with the columns of the plain format."""

from .joining import Reading, read
from .options import ReadOptions

__all__ = ["ReadOptions", "Reading", "read"]
