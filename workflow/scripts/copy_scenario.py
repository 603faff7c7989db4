from pathlib import Path

from firesale.pipeline.jobs import job
from firesale.storage.atomic import write_bytes

with job(snakemake):
    write_bytes(snakemake.output.run, Path(snakemake.params.runs[0]).read_bytes())
