from firesale.pipeline.jobs import job
from firesale.figures.checks import simulation
from firesale.figures.style import save_figure
from firesale.storage.netcdf import load

with job(snakemake):
    runs = dict(zip(snakemake.params.roles, map(load, snakemake.params.runs), strict=True))
    systems = dict(zip(runs, map(load, snakemake.input.simulations), strict=True))
    save_figure(lambda: simulation(runs, systems), snakemake.output.png, snakemake.output.pdf)
