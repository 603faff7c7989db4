from firesale.pipeline.jobs import job
from firesale.capital.accounts import accounts_quietly
from firesale.model.parameters import parse_parameters
from firesale.results.text import describe_result
from firesale.storage.netcdf import save

with job(snakemake) as log:
    books = accounts_quietly(parse_parameters(snakemake.params.system))
    save(books, snakemake.output.accounts)
    print(describe_result(books), file=log)
