"""Workbooks of the UK Generic Distribution System."""
