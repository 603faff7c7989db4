from firesale.pipeline.jobs import job
from firesale.pipeline.batches import solve_batch
from firesale.storage.batch_files import write_batch

with job(snakemake) as log:
    params = snakemake.params
    summaries = solve_batch(params.tasks, params.runs, params.afresh, log)
    write_batch(snakemake.output.summaries, summaries)
