from firesale.pipeline.jobs import job
from firesale.evidence.elasticities import sensitivity_from
from firesale.evidence.questions import SensitivityQuestion
from firesale.model.parameters import parse_parameters
from firesale.results.text import describe_result
from firesale.storage.batch_files import read_batches
from firesale.storage.netcdf import save
from firesale.sweeps.frontiers import read_searches

with job(snakemake) as log:
    params = snakemake.params
    question, batches = SensitivityQuestion(**params.options), snakemake.input.batches
    points = read_searches(params.runs) if question.onset else read_batches(batches, params.runs)
    sensitivity = sensitivity_from(points, parse_parameters(params.system), question)
    save(sensitivity, snakemake.output.sensitivity)
    print(describe_result(sensitivity), file=log)
