"""Demand groups, compliance and the three planners."""
