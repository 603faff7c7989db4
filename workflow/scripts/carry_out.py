from firesale.pipeline.jobs import carry_out
from firesale.pipeline.logs import logged
from firesale.process import short_lived

with short_lived(), logged(snakemake.log[0]) as log:
    carry_out(snakemake.params.order, log)
