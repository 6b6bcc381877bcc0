"""Results as a user holds them: to look at, save, open again and compare."""

from refnet.results.model import Results

__all__ = ["Results"]
