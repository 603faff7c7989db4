from pathlib import Path

from firesale.explorer.page import explorer_page
from firesale.pipeline.jobs import job
from firesale.storage.atomic import write_bytes
from firesale.storage.netcdf import load

with job(snakemake):
    cubes = ((Path(file), load(file)) for file in snakemake.input.cubes)
    write_bytes(snakemake.output.page, explorer_page(cubes))
