from firesale.pipeline.logs import logged
from firesale.storage.atomic import copy_file

with logged(snakemake.log[0]):
    copy_file(snakemake.params.run, snakemake.output[0])
