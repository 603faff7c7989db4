"""The finite differences and Picard iteration of the appendix of Frey and Traxler."""
