from firesale.pipeline.jobs import job
from firesale.storage.csv_tables import save_point_table
from firesale.storage.netcdf import save
from firesale.sweeps.frontiers import build_frontier, read_searches

with job(snakemake):
    params = snakemake.params
    found = read_searches(params.runs)
    sought = params.parameter, params.target, params.probability
    frontier = build_frontier(params.design, found, params.shared, *sought)
    save(frontier, snakemake.output.frontier)
    save_point_table(frontier, snakemake.output.table)
