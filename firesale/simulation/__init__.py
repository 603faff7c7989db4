"""Finite systems of banks. They check the solver, so they share none of its equations."""
