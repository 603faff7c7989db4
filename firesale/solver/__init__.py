"""From parameters to a labelled run."""
