# Snakemake applies these to every run, beside any --profile.

# A point that fails does not keep the other batches from being solved.
keep-going: true
# After a kill, the same command carries on. firesale holds a lock of its own on the results, which
# dies with its process; Snakemake's would have to be removed by hand.
rerun-incomplete: true
nolock: true
# It starts jobs in the order of their priority, and does not run a solver to choose each one.
scheduler: greedy
