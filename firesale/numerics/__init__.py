"""Grids, schemes and the solver that turns parameters into a run."""
