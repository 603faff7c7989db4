from firesale.pipeline.jobs import job
from firesale.capital.questions import RescueQuestion
from firesale.capital.rescue import recapitalise_quietly
from firesale.model.parameters import parse_parameters
from firesale.results.text import describe_result
from firesale.storage.netcdf import save

with job(snakemake) as log:
    params = snakemake.params
    rescue = recapitalise_quietly(parse_parameters(params.system), RescueQuestion(**params.options))
    save(rescue, snakemake.output.rescue)
    print(describe_result(rescue), file=log)
