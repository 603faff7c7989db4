"""Searches along one parameter, for the onset of cascades or the edge of Picard iteration."""
