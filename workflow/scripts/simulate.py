from firesale.pipeline.jobs import job
from firesale.simulation.settings import SimulationSettings
from firesale.simulation.simulate import simulate_quietly
from firesale.storage.netcdf import load, save

with job(snakemake):
    run = load(snakemake.params.runs[0])
    simulation = simulate_quietly(run, SimulationSettings(**snakemake.params.options))
    save(simulation, snakemake.output.simulation)
