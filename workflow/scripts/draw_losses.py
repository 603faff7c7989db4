from firesale.pipeline.jobs import job
from firesale.figures.plot import draw
from firesale.figures.style import save_figure
from firesale.storage.netcdf import load

with job(snakemake):
    simulation = load(snakemake.input.simulation)
    save_figure(lambda: draw(simulation), snakemake.output.png, snakemake.output.pdf)
