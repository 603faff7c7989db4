from firesale.pipeline.jobs import gather_sweep
from firesale.pipeline.logs import logged

with logged(snakemake.log[0]):
    gather_sweep(snakemake.params.recipe, snakemake.output.cube, snakemake.output.table)
