# A stress test of 48 European banks. The parameters are illustrative, not a calibration, and the
# output is no judgement of any bank. docs/tutorial-analyst.md explains each choice.

parameters:
  bank_table: eba_2018.csv
  beta: 0.03             # a 3% leverage rule: on holdings ...
  c: 0.03                # ... and on all other assets
  alpha: 1.8             # selling all holdings would lower the price by 20%
  kappa: 1
  mu_ex: 0
  sigma_s: 0.05
  sigma_a: 0.003
  sigma_q: 0.005
  income: 0.002          # a yearly profit of 0.2% of other assets
  max_trading_rate: 0.1
  max_sale_rate: 0.5     # no short sales: a bank sells at most half of its holdings a year

# What do banks lose if prices fall, who fails, and how much of that is fire sales?
scenarios:
  baseline: {}
  adverse:               # a fall of 12% over the year, which banks do not foresee
    price_paths: [{t: 1, price: -0.12}]
    anticipated: false
  shock_8: {shock: 0.08} # a fall of 8% at once

# How much of the system fails, at each shock and price impact?
sweeps:
  stress:
    axes:
      alpha: {start: 0, stop: 2.25, step: 0.25}
      shock: {start: 0, stop: 0.16, step: 0.01}
    parameters: {snapshots: 0}
    onset: false   # the frontier first_cascade finds it along the other axis
  # How much do banks sell for fear of a crash that never comes?
  fear:
    axes:
      adverse_probability: [0, 0.05, 0.25, 0.5, 0.75, 0.95]
    parameters:
      alpha: 1.2
      shock: 0.02
      snapshots: 0
      anticipated: true  # banks know both paths, and their probabilities
      price_paths:       # in mid-year the price may fall by 8% within five weeks
        - {path: calm, probability: 0.5, t: 1, price: 0}
        - {path: crash, probability: 0.5, t: 0.5, price: 0}
        - {path: crash, probability: 0.5, t: 0.6, price: -0.08}

frontiers:
  # How large a shock can the system bear, if no more than 5% of it may fail?
  bearable_shock:
    parameter: shock
    target: 0.05
    along:
      alpha: [0, 0.75, 1.5, 2.25]
  # Which shock starts a cascade? Over half of the system may fail short of that.
  first_cascade:
    parameter: shock
    along:
      alpha: [0.75, 1.1, 1.5, 1.8, 2, 2.25]
  # How much capital would keep failures under 5%?
  least_capital:
    parameter: extra_capital
    target: 0.05
    along:
      shock: {start: 0.04, stop: 0.16, step: 0.02}

# Whom to recapitalise, and with how much, so that failures stay under 5%?
rescues:
  shock_8: {scenario: shock_8, target: 0.05, curve: 5}

# Whose failure would hurt the others most?
spillovers:
  shock_8: {scenario: shock_8}

# Which parameters does the adverse scenario hang on?
sensitivities:
  adverse: {scenario: adverse}

# What does the standard model, in which banks follow a fixed rule, make of it?
rule_based:
  adverse: {scenario: adverse}

# The 48 banks themselves, with half of the price variance common to all.
simulations:
  shock_8: {scenario: shock_8, banks: table, repetitions: 2000, correlation: 0.5}
