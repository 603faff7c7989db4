"""Runs, cubes and tables on disk."""
