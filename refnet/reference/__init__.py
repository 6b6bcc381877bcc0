"""Optimal capacities: transport, then security."""
