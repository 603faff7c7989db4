"""Reasons to believe a result, or not: parameters from history, sensitivity, and another model."""
