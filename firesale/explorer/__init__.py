"""One HTML file in which to explore the sweeps, offline."""
