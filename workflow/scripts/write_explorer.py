from pathlib import Path

from firesale.pipeline.jobs import job
from firesale.explorer.page import explorer_page
from firesale.storage.atomic import write_bytes
from firesale.storage.netcdf import load

with job(snakemake):
    cubes = ((Path(file), load(file)) for file in snakemake.input.cubes)
    frontiers = [load(file) for file in snakemake.input.frontiers]
    write_bytes(snakemake.output.page, explorer_page(cubes, frontiers))
