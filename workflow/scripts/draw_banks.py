from firesale.pipeline.jobs import job
from firesale.figures.stress_test import ranking
from firesale.figures.style import save_figure
from firesale.storage.netcdf import load

with job(snakemake):
    run = load(snakemake.input.run)
    save_figure(lambda: ranking(run), snakemake.output.png, snakemake.output.pdf)
