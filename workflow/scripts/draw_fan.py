from firesale.pipeline.jobs import job
from firesale.figures.fan import fan_figure
from firesale.figures.style import save_figure
from firesale.storage.netcdf import load

with job(snakemake):
    run = load(snakemake.input.run)
    save_figure(lambda: fan_figure(run), snakemake.output.png, snakemake.output.pdf)
