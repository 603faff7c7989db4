# Snakemake applies these to every run, beside any --profile.

# A point that fails does not keep the other batches from being solved.
keep-going: true
# After a kill, the same command carries on. firesale holds a lock of its own on the results, which
# dies with its process; Snakemake's would have to be removed by hand.
rerun-incomplete: true
nolock: true
# Receipts say whether results are current. Snakemake's records, which a copy lacks, are not asked.
rerun-triggers: [mtime]
