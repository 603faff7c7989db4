"""Figures. They read datasets and never solve."""
