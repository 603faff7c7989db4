from firesale.pipeline.jobs import job
from firesale.storage.batch_files import read_batches
from firesale.storage.csv_tables import save_point_table
from firesale.storage.netcdf import save
from firesale.sweeps.cubes import build_cube
from firesale.sweeps.fields import with_common_grid

with job(snakemake):
    params = snakemake.params
    cube = build_cube(
        params.design, read_batches(snakemake.input.batches, params.runs), params.shared
    )
    save(with_common_grid(cube, snakemake.input.batches), snakemake.output.cube)
    save_point_table(cube, snakemake.output.table)
