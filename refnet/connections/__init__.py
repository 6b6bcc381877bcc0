"""Quotes for new connections."""
