"""Figures of the results by bank."""
