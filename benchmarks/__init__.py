"""Speed and memory, as ratios taken in one run. `make benchmark` runs them all."""
