"""A study: its tables, settings and time axis."""
