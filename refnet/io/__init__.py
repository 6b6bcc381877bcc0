"""Reading and writing studies, networks and results."""
