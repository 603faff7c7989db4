"""Grid refinement, the bounds that it gives, and warnings where they are not met."""
