"""The version of refnet."""

__version__ = "0.1.0"
