"""SimBench grids."""
