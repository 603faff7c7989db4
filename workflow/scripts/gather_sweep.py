from firesale.pipeline.jobs import job
from firesale.storage.batch_files import read_batches
from firesale.storage.csv_tables import save_point_table
from firesale.storage.netcdf import save
from firesale.sweeps.cubes import build_cube

with job(snakemake):
    params = snakemake.params
    cube = build_cube(
        params.design, read_batches(snakemake.input.batches, params.runs), params.shared
    )
    save(cube, snakemake.output.cube)
    save_point_table(cube, snakemake.output.table)
