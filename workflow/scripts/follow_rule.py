from firesale.pipeline.jobs import job
from firesale.evidence.questions import SellingRule
from firesale.evidence.rule_based import beside_game
from firesale.model.parameters import parse_parameters
from firesale.results.text import describe_result
from firesale.storage.netcdf import load, save

with job(snakemake) as log:
    params = snakemake.params
    rule, game = SellingRule(**params.options), load(params.runs[0])
    result = beside_game(parse_parameters(params.system), rule, game)
    save(result, snakemake.output.result)
    print(describe_result(result), file=log)
