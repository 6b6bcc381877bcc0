"""The tables of a GB distributor's Long Term Development Statement. Start at `reader.py`."""
