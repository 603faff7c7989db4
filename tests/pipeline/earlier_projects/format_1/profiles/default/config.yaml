# Snakemake applies these to every run, beside any --profile.

# A point that fails does not keep the other batches from being solved.
keep-going: true
# After a kill, the same command carries on. Every file is written atomically, so a lock on the
# folder would protect nothing, and a stale one would have to be removed by hand.
rerun-incomplete: true
nolock: true
