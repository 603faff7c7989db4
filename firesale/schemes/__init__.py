"""The two equations on a grid, for a given path of the price. Kernels see only numbers."""
