from firesale.pipeline.jobs import job
from firesale.figures.evidence import rule_figure
from firesale.figures.style import save_figure
from firesale.storage.netcdf import load

with job(snakemake):
    result = load(snakemake.input.result)
    save_figure(lambda: rule_figure(result), snakemake.output.png, snakemake.output.pdf)
