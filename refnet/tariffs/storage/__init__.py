"""Stores that respond to the tariff. Start at `stage.py`."""
