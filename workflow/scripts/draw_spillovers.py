from firesale.pipeline.jobs import job
from firesale.figures.capital import spillover_figure
from firesale.figures.style import save_figure
from firesale.storage.netcdf import load

with job(snakemake):
    spillovers = load(snakemake.input.spillovers)
    save_figure(lambda: spillover_figure(spillovers), snakemake.output.png, snakemake.output.pdf)
