from firesale.pipeline.batches import run_batch
from firesale.pipeline.logs import logged

with logged(snakemake.log[0]) as log:
    run_batch(snakemake.params.orders, snakemake.output[0], log)
