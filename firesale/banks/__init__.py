"""What is asked of a table of real banks. It only puts questions to the solver."""
