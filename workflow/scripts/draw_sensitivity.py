from firesale.pipeline.jobs import job
from firesale.figures.evidence import sensitivity_figure
from firesale.figures.style import save_figure
from firesale.storage.netcdf import load

with job(snakemake):
    sensitivity = load(snakemake.input.sensitivity)
    save_figure(lambda: sensitivity_figure(sensitivity), snakemake.output.png, snakemake.output.pdf)
