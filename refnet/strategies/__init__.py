"""One strategy for many futures."""
