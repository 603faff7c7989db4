# A back-test on US banks. README.md says how each setting was chosen, and which with hindsight.

calibrations:
  history:
    history: us_history.csv
    bank_columns: &columns {bank: cert, holdings: construction_loans}

parameters:
  bank_columns: *columns
  # From results/calibrations/history.yaml, which rests on the years up to 2007.
  sigma_a: 0.006622
  sigma_q: 0.01629
  income: 0.006929
  # With hindsight, like the choice of construction loans and their fall below.
  beta: 0.02
  c: 0.02
  sigma_s: 0.08
  # By the same rules as in the stress test of 48 banks.
  alpha: 4               # selling all holdings of 2007 would lower the price by 20%
  kappa: 1
  max_trading_rate: 0.1
  max_sale_rate: 0.5
  mu_ex: 0
  horizon: 3
  snapshots: 0

# Each entry gives the rule-based model, and the game with and without price impact.
rule_based:
  crisis:
    parameters:
      bank_table: &crisis us_2007.csv
      price_paths: [{t: 3, price: -0.15}]
      anticipated: false
  calm:
    parameters:
      bank_table: &calm us_2018.csv

# For the Snakefile's rule `score`: the file that says who failed in each period, and its columns.
# The installed rules pass over keys that start with x-.
x-outcomes:
  crisis: {file: *crisis, bank: cert, failed: failed}
  calm: {file: *calm, bank: cert, failed: failed}
