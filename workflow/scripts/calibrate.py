from firesale.pipeline.jobs import job
from firesale.evidence.calibration import calibrate_quietly
from firesale.results.text import describe_result
from firesale.storage.atomic import write_bytes
from firesale.storage.netcdf import save

with job(snakemake):
    calibration = calibrate_quietly(snakemake.params.history)
    save(calibration, snakemake.output.calibration)
    write_bytes(snakemake.output.config, f"{describe_result(calibration)}\n".encode())
