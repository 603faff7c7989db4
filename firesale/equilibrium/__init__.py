"""On one grid: the path of the price that comes about when banks expect it."""
