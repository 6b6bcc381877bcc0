"""CIM/CGMES models."""
