from pathlib import Path

from firesale.pipeline.jobs import job
from firesale.storage.netcdf import load
from firesale.workbook.sheets import save_workbook

with job(snakemake):
    results = [(Path(file).stem, load(file)) for file in snakemake.input.results]
    save_workbook(results, snakemake.output.workbook, snakemake.params.read)
