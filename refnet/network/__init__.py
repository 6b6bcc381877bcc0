"""The per-unit network, its topology, flows and outages."""
