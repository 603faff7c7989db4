from firesale.pipeline.jobs import job
from firesale.storage.csv_tables import save_bank_table
from firesale.storage.netcdf import load

with job(snakemake):
    save_bank_table(load(snakemake.input.result), snakemake.output.table)
