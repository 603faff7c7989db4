from firesale.pipeline.jobs import job
from firesale.figures.capital import rescue_figure
from firesale.figures.style import save_figure
from firesale.storage.netcdf import load

with job(snakemake):
    rescue = load(snakemake.input.rescue)
    save_figure(lambda: rescue_figure(rescue), snakemake.output.png, snakemake.output.pdf)
