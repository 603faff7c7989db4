"""Results that an earlier solver has stored."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, gather, gather_frontier, jobs_in, run_stamps, snakemake, solve_plan

import firesale
from firesale.cli import main
from firesale.pipeline import tasks
from firesale.pipeline.notice import missing_tasks, notice
from firesale.results import contents
from firesale.version import solver_version

# At alpha = 0.5 and 1, as commit 6cb6fd1 stored them. If they are no longer found, a change has
# given all runs other names: a new parameter must leave `run_id` as it was while it is not used.
RELEASED = Path(__file__).parent / "earlier_solver"
SWEEP = "parameters: {snapshots: 0}\nsweeps: {s: {axes: {alpha: [0.5, 1, 1.5]}}}\n"
KEEP = "keep_runs: true\n"


@pytest.fixture
def released(project):
    shutil.copytree(RELEASED, "results/runs")
    return firesale.load(next(RELEASED.iterdir())).attrs["solver_version"]


def test_the_notice_says_that_the_solver_has_changed_and_how_to_keep_the_runs(plan, released):
    said = notice(plan(SWEEP))
    assert "To solve: 3 runs" in said and "changed since it stored 2 runs" in said
    assert "keep_runs: true" in said
    assert gather(plan(SWEEP)).solver.values.tolist() == [solver_version()] * 3
    assert "changed" not in notice(plan(SWEEP)) + notice(plan(SWEEP + KEEP))


def test_runs_of_other_parameters_are_no_sign_of_a_change(plan, released):
    assert "changed" not in notice(plan(SWEEP.replace("snapshots: 0", "kappa: 10")))


def test_kept_runs_join_new_ones_in_a_cube_that_says_who_made_each(plan, released):
    before = run_stamps()
    assert "To solve: 1 run and" in notice(plan(SWEEP + KEEP))
    cube = gather(plan(SWEEP + KEEP))
    assert cube.solver.values.tolist() == [released, released, solver_version()]
    assert "solver_version" not in cube.attrs and before.items() < run_stamps().items()
    assert firesale.open_run(cube, alpha=1).attrs["solver_version"] == released
    np.testing.assert_allclose(cube.final_liquidated[1], 0.0158, rtol=0.01)
    shutil.rmtree("results/sweeps")
    assert main(["prune", "--delete"]) == 0 and len(run_stamps()) == 3


def test_a_damaged_run_is_not_solved_again_under_an_earlier_solvers_name(plan, released):
    damaged = min(run_stamps())
    damaged.write_bytes(damaged.read_bytes()[:-100])
    with pytest.raises(RuntimeError, match=f"{damaged.name} is kept .* damaged: delete it"):
        solve_plan(plan(SWEEP + KEEP))
    damaged.unlink()
    assert gather(plan(SWEEP + KEEP)).solver.values.tolist().count(released) == 1


def test_searches_are_kept_too(plan, monkeypatch):
    config = "frontiers: {f: {parameter: alpha, bracket: [0, 1], along: {mean_x: [%s]}}}\n"
    with monkeypatch.context() as earlier:
        earlier.setattr(tasks, "search_version", lambda: "0123456789ab")
        earlier.setattr(contents, "SOLVER_VERSION", "0123456789ab")
        solve_plan(plan(config % "60"))
    assert len(missing_tasks(plan(config % "60, 70"))) == 2
    solve_plan(kept := plan(config % "60, 70" + KEEP))
    assert (gather_frontier(kept).solver == "0123456789ab").values.tolist() == [True, False]


@pytest.mark.slow
def test_an_upgrade_costs_only_what_it_could_change(project, monkeypatch):
    Path("config.yaml").write_text("scenarios: {base: {}}")
    snakemake(project)
    for folder in ("firesale", "workflow", "profiles"):  # with new dates, as an install has
        shutil.copytree(ROOT / folder, f"source/{folder}", copy_function=shutil.copyfile)
    for file in ("Snakefile", "environment.yml"):
        shutil.copy(ROOT / file, "source")
    monkeypatch.setenv("PYTHONPATH", str(project / "source"))

    def edit(file, old, new):
        path = Path("source", file)
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))

    def run(*options, **more):
        return snakemake(project, *options, snakefile="source/Snakefile", **more)

    edit("firesale/equilibrium/iteration.py", "\nPROGRESS", "\n# A comment.\nPROGRESS")
    edit("firesale/solver/solve.py", "Solve the game", "Find the equilibrium")
    edit("firesale/solver/solve.py", "are not an equilibrium", "are no equilibrium")
    edit("firesale/model/declarations.py", "costs a bank", "costs each bank")
    edit("workflow/scripts/copy_scenario.py", "\nwith", "\n# A comment.\nwith")
    assert "Nothing to be done" in run()
    edit("firesale/figures/style.py", "liquidation intensity", "rate of failures")
    assert jobs_in(run("-n")) == {"draw_scenario"}

    edit("firesale/equilibrium/iteration.py", "PROGRESS = 0.9", "PROGRESS = 0.8")
    output = run("-n")
    assert "To solve: 1 run and" in output and "the solver has changed" in output
    before, keep = run_stamps(), ("--config", "keep_runs=true")
    assert "All are stored" in run(*keep) and run_stamps() == before
    assert "leave one out" in run("--forceall", *keep, check=False)
