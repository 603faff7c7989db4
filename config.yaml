# What `snakemake --cores 16` computes. docs/configuration.md explains the keys.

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

# results/sweeps/<name>.nc and .csv, each with the onset along its first axis.
# An axis is a list of values and ranges, or one range.
sweeps:
  contagion:
    axes:  # closer where the picture changes fast: at thin capital, and short of its onset
      alpha:
        - {start: 0, stop: 0.5, step: 0.25}
        - {start: 0.625, stop: 2, step: 0.125}
        - {start: 2.25, stop: 5, step: 0.25}
      mean_x:
        - {start: 35, stop: 62.5, step: 1.25}
        - {start: 65, stop: 70, step: 2.5}
    parameters: {snapshots: 3}  # fields take 0.025 MB a snapshot; 0 keeps none
  # The impact of liquidations apart from that of trading.
  resolution:
    axes:
      alpha_liq: [{start: 0, stop: 3, step: 0.25}, 4, 5.5]
      mean_x: {start: 35, stop: 60, step: 2.5}
      alpha_active: [0, 1, 2.5, 4]
    parameters: {snapshots: 3}
  # Past the onset, the crash that banks see coming.
  foresight:
    axes:
      alpha: [0, {start: 0.5, stop: 1.75, step: 0.25}, {start: 2, stop: 5, step: 0.5}]
      mean_x: [{start: 35, stop: 52.5, step: 2.5}, {start: 55, stop: 60, step: 1.25}, 62.5, 65, 70]
    parameters: {foresight: true, max_trading_rate: 0.3, snapshots: 0}
  # Where the paper's Picard iteration fails: on its own scheme, and over all three axes on ours.
  # Their onset is the edge of convergence, which takes seconds on each line.
  picard:
    axes:
      alpha: [0, 0.5, 1, 1.5, 2.25, 3.25, 4.47, 5]  # at 4.47 it is only too slow
      mean_x: [35, 42, 48, 54, 60]
    parameters: {scheme: paper, snapshots: 2}
  picard_liquidation:
    axes:
      alpha_liq: [0, 0.4, 0.8, 1.2, 3]
      mean_x: [37.5, 47.5, 55]
      alpha_active: [0, 4]
    parameters: {fixed_point: picard, resolution: 1, snapshots: 2}

# results/branches/<name>.nc: the calm equilibria up to the onset, drawn as a bifurcation diagram.
branches:
  thin_capital: {parameter: alpha, parameters: {mean_x: 45}}
  ample_capital: {parameter: alpha, parameters: {mean_x: 55}}

# The paper's six figures, their companions and the checks. They ignore `parameters` above.
paper_figures: true
