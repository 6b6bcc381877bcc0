"""One strategy for many futures. Start at `stage.py`."""
