from firesale.pipeline.jobs import job
from firesale.figures.onsets import frontier_figure
from firesale.figures.style import save_figure
from firesale.storage.netcdf import load

with job(snakemake):
    frontier = load(snakemake.input.frontier)
    onsets = [load(file) for file in snakemake.input.onsets]
    save_figure(
        lambda: frontier_figure(frontier, onsets), snakemake.output.png, snakemake.output.pdf
    )
