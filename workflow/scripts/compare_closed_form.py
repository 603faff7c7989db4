from firesale.pipeline.jobs import job
from firesale.solver.convergence import closed_form_errors
from firesale.storage.netcdf import load, save

with job(snakemake):
    runs = [load(file) for file in snakemake.params.runs]
    save(closed_form_errors(runs), snakemake.output.errors)
