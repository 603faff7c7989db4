"""The model: its parameters, its dynamics and what is known in closed form."""
