"""The default scheme: a Markov chain on the grid, with contagion settled going forward."""
