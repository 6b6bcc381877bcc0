"""Pyomo formulations: plain arrays in, a model out."""
