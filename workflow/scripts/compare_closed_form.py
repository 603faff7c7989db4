from firesale.pipeline.jobs import compare_closed_form
from firesale.pipeline.logs import logged

with logged(snakemake.log[0]):
    compare_closed_form(snakemake.params.runs, snakemake.output[0])
