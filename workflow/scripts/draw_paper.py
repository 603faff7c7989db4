from firesale.pipeline.jobs import job
from firesale.figures.paper import DRAWINGS
from firesale.figures.style import save_figure
from firesale.storage.netcdf import load

with job(snakemake):
    draw = DRAWINGS[snakemake.wildcards.name]
    runs = dict(zip(snakemake.params.roles, map(load, snakemake.params.runs), strict=True))
    save_figure(lambda: draw(runs), snakemake.output.png, snakemake.output.pdf)
