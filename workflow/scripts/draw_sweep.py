from firesale.pipeline.jobs import job
from firesale.figures.style import save_figure
from firesale.figures.sweeps import sweep_figure
from firesale.storage.netcdf import load

with job(snakemake):
    cube = load(snakemake.input.cube)
    frontiers = [load(file) for file in snakemake.input.frontiers]
    save_figure(lambda: sweep_figure(cube, frontiers), snakemake.output.png, snakemake.output.pdf)
