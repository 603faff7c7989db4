"""The solvers, each from parameters to a result: our scheme, the paper's, and the closed form."""
