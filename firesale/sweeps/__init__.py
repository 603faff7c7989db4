"""Sweeps: how their points are chosen, and solving them without the pipeline."""
