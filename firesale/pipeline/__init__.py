"""From a config file to the jobs of the workflow. Nothing here imports Snakemake."""
