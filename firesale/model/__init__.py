"""The model: its parameters, its rules and what is known in closed form."""
