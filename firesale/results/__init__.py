"""What a result holds: its variables, its kind, its warnings, and its summary as text."""
