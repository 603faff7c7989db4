from firesale.pipeline.jobs import simulate_banks
from firesale.pipeline.logs import logged

with logged(snakemake.log[0]):
    simulate_banks(snakemake.params.run, snakemake.output[0])
