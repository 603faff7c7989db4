# What `snakemake --cores 16` computes. docs/configuration.md lists every name.

# Shared by everything below. What is left out keeps its default: the paper's scenario 2.
parameters: {}

# results/scenarios/<name>.nc
scenarios:
  scenario_1: {mu_ex: 1.6}
  scenario_2: {}
  scenario_3: {mean_x: 70}
  scenario_4: {alpha_active: 0.8, alpha_liq: 0.2}
  # Nearer the boundary, where the spike that the paper describes appears.
  critical: {alpha: 1.25, mean_x: 45}
  critical_capital: {alpha: 1.25, mean_x: 55}
  critical_resolution: {alpha_active: 1.0, alpha_liq: 0.25, mean_x: 45}

# results/sweeps/<name>.nc and .csv. An axis is a list, or a range that includes both ends.
sweeps:
  contagion:
    axes:
      alpha: {start: 0, stop: 5, step: 0.25}
      mean_x: {start: 35, stop: 70, step: 2.5}
    parameters: {snapshots: 5}  # fields take 0.15 MB a snapshot; 0 keeps none
  resolution:
    axes:
      alpha_liq: {start: 0, stop: 3, step: 0.25}
      mean_x: {start: 35, stop: 55, step: 2.5}
      alpha_active: [0, 1, 4]
    parameters: {snapshots: 5}
  # Where the paper's own algorithm converges.
  picard:
    axes:
      alpha: [0.25, 0.55, 0.85, 1.1, 1.3, 1.6, 2, 2.5, 3.4, 4.3, 5]
      mean_x: {start: 35, stop: 70, step: 5}
    parameters: {scheme: paper, snapshots: 2}
  picard_liquidation:
    axes:
      alpha_liq: [0, 0.25, 0.5, 0.75, 1, 1.1, 1.2, 1.25, 1.3, 1.4, 1.5, 1.75, 2]
    parameters: {scheme: paper, mean_x: 45, snapshots: 2}

# results/frontiers/<name>.nc and .csv, also drawn on the maps that they fit.
frontiers:
  alpha:
    parameter: alpha
    along:
      mean_x: {start: 35, stop: 70, step: 1.25}
  alpha_liq:
    parameter: alpha_liq
    along:
      mean_x: {start: 35, stop: 55, step: 2.5}
      alpha_active: [0, 1, 4]

# The paper's six figures, their companions and the checks. They ignore `parameters` above.
paper_figures: true
