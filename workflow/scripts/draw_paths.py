from firesale.pipeline.jobs import job
from firesale.figures.paths import tree_figure
from firesale.figures.style import save_figure
from firesale.storage.netcdf import load

with job(snakemake):
    run = load(snakemake.input.run)
    save_figure(lambda: tree_figure(run), snakemake.output.png, snakemake.output.pdf)
