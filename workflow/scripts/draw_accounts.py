from firesale.pipeline.jobs import job
from firesale.figures.accounts import accounts_figure
from firesale.figures.style import save_figure
from firesale.storage.netcdf import load

with job(snakemake):
    books = load(snakemake.input.accounts)
    save_figure(lambda: accounts_figure(books), snakemake.output.png, snakemake.output.pdf)
