# 51 European banks and their sovereign bonds at the end of 2015. The parameters are illustrative,
# and the output is no judgement of any bank. docs/assets.md explains each choice.

parameters:
  bank_table: sovereigns_2015.csv
  assets: markets_2015.csv   # its shock_weight lets only Italian and Spanish bonds fall
  beta: 0.025                # a 2.5% leverage rule: on bonds ...
  c: 0.025                   # ... and on all other assets
  kappa: 1
  mu_ex: 0
  sigma_a: 0.003
  sigma_q: 0.005
  income: 0.002              # a yearly profit of 0.2% of other assets
  max_trading_rate: 0.1
  max_sale_rate: 0.5         # no short sales: a bank sells at most half of its bonds a year
  cascade_share: 0.02        # the default of 10% would miss a run on one country's banks

# Whom does a fall of 20% reach, if markets are three times as thin as in 2015?
scenarios:
  baseline: {alpha: 3}       # some banks sell even so
  south: {shock: 0.2, alpha: 3}
  slow_south:                # the same fall over a year, which banks do not foresee
    alpha: 3
    price_paths: [{t: 1, price: -0.2}]
    anticipated: false

# How thin may markets be, for each shock? A map needs less accuracy than a single bank.
sweeps:
  thinness:
    axes:
      alpha: [1, 2, 3.5, 5, 8]
      shock: {start: 0, stop: 0.25, step: 0.05}
    parameters: {snapshots: 0, accuracy: 0.1}
    onset: false   # the frontier below is rougher and quicker, and is drawn on the map

frontiers:
  thinnest_markets:
    parameter: alpha
    bracket: [1, 12]
    rtol: 0.1
    along:
      shock: [0, 0.05, 0.15, 0.2, 0.25]   # a search at 0.1 would take a minute by itself
    parameters: {accuracy: 0.1}
