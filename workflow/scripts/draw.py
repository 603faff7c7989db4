from firesale.figures.gallery import draw
from firesale.pipeline.logs import logged

with logged(snakemake.log[0]):
    draw(snakemake.params.kind, snakemake.wildcards.name, snakemake.params.files, snakemake.output)
