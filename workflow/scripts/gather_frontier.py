from firesale.pipeline.jobs import gather_frontier
from firesale.pipeline.logs import logged

with logged(snakemake.log[0]):
    params, output = snakemake.params, snakemake.output
    gather_frontier(params.recipe, params.parameter, params.target, output.data, output.table)
