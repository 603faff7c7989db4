"""The finite differences of the appendix of Frey and Traxler."""
