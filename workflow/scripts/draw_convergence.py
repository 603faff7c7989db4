from firesale.pipeline.jobs import job
from firesale.figures.checks import convergence
from firesale.figures.style import save_figure
from firesale.storage.netcdf import load

with job(snakemake):
    errors = load(snakemake.input.errors)
    save_figure(lambda: convergence(errors), snakemake.output.png, snakemake.output.pdf)
