from firesale.pipeline.jobs import job
from firesale.capital.questions import SpilloverQuestion
from firesale.capital.spillovers import spillovers_quietly
from firesale.model.parameters import parse_parameters
from firesale.results.text import describe_result
from firesale.storage.netcdf import save

with job(snakemake) as log:
    p = parse_parameters(snakemake.params.system)
    found = spillovers_quietly(p, SpilloverQuestion(**snakemake.params.options), snakemake.threads)
    save(found, snakemake.output.spillovers)
    print(describe_result(found), file=log)
