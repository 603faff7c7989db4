# The paper's banks, when half of the price's variance is common to all of them.
# docs/common-noise.md explains the model and its results.

parameters:
  correlation: 0.5
  max_trading_rate: 0.3   # a common noise needs a limit, since some paths doom banks

# A system that is calm in the paper's model, and has a cascade on one path in four.
scenarios:
  thin_capital: {alpha: 1, mean_x: 50}

# How likely is a cascade? All points meet the same paths, so the map is smooth.
sweeps:
  cascade_probability:
    axes:
      alpha: [0.25, 0.5, 0.8, 1.2, 1.6, 2, 2.5, 3]
      mean_x: {start: 40, stop: 75, step: 5}
    parameters: {snapshots: 0, accuracy: 0.03}   # a map needs less than a single run

# Where cascades begin in the paper's model. It is drawn on the map.
frontiers:
  without_common_noise:
    parameter: alpha
    along:
      mean_x: {start: 40, stop: 60, step: 2.5}
    parameters: {correlation: 0}
