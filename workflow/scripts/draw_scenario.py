from firesale.pipeline.jobs import job
from firesale.figures.over_time import time_series
from firesale.figures.style import save_figure
from firesale.storage.netcdf import load

with job(snakemake):
    run = load(snakemake.input.run)
    title = f"The banking system over time: {snakemake.wildcards.name}"
    save_figure(lambda: time_series(title, run), snakemake.output.png, snakemake.output.pdf)
