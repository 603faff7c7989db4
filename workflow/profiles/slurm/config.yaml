# snakemake --profile workflow/profiles/slurm
executor: slurm
jobs: 100
local-cores: 2
latency-wait: 60

# Rules derive memory and run time from their batch and grid, and multiply both by the attempt.
retries: 2

default-resources:
  mem_mb: 1000
  runtime: 10
  # slurm_account: my_account
  # slurm_partition: my_partition

# On a cluster without accounting, the executor never sees a job end unless this is set:
# slurm-status-command: squeue
