import json
import pickle

import pytest
import yaml
from support import EBA, ROOT, design_of, names_of, stress_config

from firesale.model.parameters import parse_parameters
from firesale.pipeline import paper
from firesale.pipeline.config_files import load_config
from firesale.pipeline.notice import notice
from firesale.pipeline.plan import Plan
from firesale.storage.layout import run_id
from firesale.sweeps import survey

CLEAN = """\
# é
parameters:
  tolerance: 0.000001
  n_t: 100
scenarios:
  no:
    alpha: 1.0
sweeps:
  s:
    axes:
      alpha: [0.1, 0.2, 0.3]
"""
AXIS = "[0.1, 0.2, 0.3]"
SAME = {
    "exponents": CLEAN.replace("0.000001", "1e-6").replace("100", "1e2"),
    "quoted": CLEAN.replace("0.000001", "'1e-6'").replace("0.2", '"0.2"'),
    "integer": CLEAN.replace("1.0", "1"),
    "rounding": CLEAN.replace("0.3]", "0.30000000000000004]"),
    "step": CLEAN.replace(AXIS, "{start: 0.1, stop: 0.3, step: 0.1}"),
    "downwards": CLEAN.replace(AXIS, "{start: 0.3, stop: 0.1, step: -0.1}"),
    "num": CLEAN.replace(AXIS, "{start: 0.1, stop: 0.3, num: 3}"),
    "unsorted": CLEAN.replace(AXIS, "[0.3, 0.1, 0.2, 0.10]"),
    "tight": CLEAN.replace(AXIS, "[0.1,0.2,0.3]"),
    "empty sections": CLEAN + "    parameters:\nfrontiers:\n",
    "merge key": CLEAN.replace("    alpha: 1.0", "    <<: {alpha: 1.0}"),
    "anchor": "x-shared: &a {alpha: 1.0}\n" + CLEAN.replace("    alpha: 1.0", "    <<: *a"),
    "swapped keys": CLEAN.replace(
        "  tolerance: 0.000001\n  n_t: 100", "  n_t: 100\n  tolerance: 1e-6"
    ),
    "tabs": CLEAN.replace("  ", "\t").replace(": ", ":\t"),
    **{
        page: f"# {comment}\n".encode(page) + CLEAN.encode("ascii", "ignore")
        for page, comment in (
            ("cp1251", "ЃЌ банки"),
            ("gbk", "工商银行的参数"),
            ("cp932", "三菱、ポ"),
        )
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
}


@pytest.mark.parametrize("variant", SAME)
def test_variants_give_the_clean_files_plan(plan, variant):
    clean, found = plan(CLEAN), plan(SAME[variant])
    assert list(found.tasks) == list(clean.tasks) and names_of(found, "copy_scenario") == ["no"]
    assert design_of(found).columns == [("alpha", [0.1, 0.2, 0.3])]
    assert [(job.outputs, job.digest, job.cost) for job in found.jobs.values()] == [
        (job.outputs, job.digest, job.cost) for job in clean.jobs.values()
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (AXIS, "[0,5, 1,0]", r"line 11: sweeps.s.axes.alpha: .*decimal comma"),
        (AXIS, "[0,5]", "decimal comma"),
        (AXIS, "[0,5,1,0]", "decimal comma"),
        (AXIS, "[0,5; 1,0]", "alpha"),
        (AXIS, "{start: 0,5, stop: 2, num: 2}", "alpha.start: .*decimal comma"),
        ("1.0", "1,5", "scenarios.no: alpha: '1,5' has a comma"),
        ("1.0", "1.0\n    alpha: 2", "line 8: scenarios.no.alpha: .*twice"),
        ("  n_t", "\tn_t", "line 4: indented with a tab"),
        ("1.0", "[1", "line 8.*not YAML"),
        ("sweeps", "sweep", "did you mean 'sweeps'"),
        ("axes", "axis", "sweeps.s: .*did you mean 'axes'"),
        ("alpha: [", "alfa: [", "sweeps.s.axes: .*did you mean 'alpha'"),
        ("n_t", "nt", "parameters: .*did you mean 'n_t'"),
        ("parameters:\n  tolerance", "tolerance: 1\nparameters:\n  kappa", "put it under"),
        ("1.0", ".nan", "alpha"),
        ("1.0", "", "alpha"),
        (AXIS, "[]", "alpha: has no values"),
        (AXIS, "[1, -1]", "sweeps.s.axes: alpha: should be greater"),
        (AXIS, "{start: 0, stop: 1}", "alpha: a range needs either step or num"),
        (AXIS, "{start: 0, stop: 1, step: -1}", "never leads"),
        (AXIS, "{start: 0, stop: 1, step: 1e-12}", "sweeps.s: .*max_runs=50000"),
        (f"alpha: {AXIS}", "mean_x: [5, 60]", "sweeps.s at mean_x=5: .*outside the acceptance"),
        (f"alpha: {AXIS}", "n_x: [100, 1e7]", "sweeps.s at n_x=10000000: .*max_grid_points"),
        (f"alpha: {AXIS}", "scheme: [paper]", "scheme is not a number"),
        (AXIS, f"{AXIS}\n    parameters: {{alpha: 1}}", "alpha is an axis, and is also fixed"),
        ("n_t: 100", "alpha_liq: 1\n  alpha_active: 1", "varying alpha does nothing"),
        ("sweeps:", "results_dir: [a]\nsweeps:", "results_dir: should name a folder"),
        ("sweeps:", "results_dir: config.yaml\nsweeps:", "results_dir: config.yaml is a file"),
        ("  no:", "  a: {}\n  A:", "differ only in case"),
        *(("  no:", f"  '{name}':", "scenarios.*: a name becomes part of file names")
          for name in ("../x", "/x", "a b", "$(x)", "x;y", "=1+1", "$x$", "{x}", "-x", "a..b")),
    ],
)  # fmt: skip
def test_faults_get_a_short_message(plan, old, new, message):
    with pytest.raises(ValueError, match=message) as refusal:
        plan(CLEAN.replace(old, new))
    assert len(str(refusal.value)) < 400


def test_overrides_merge_into_nested_keys(plan):
    found = plan(CLEAN, "parameters={kappa: 1e1}", "sweeps={s: {axes: {alpha: [2]}}}", "scenarios=")
    (task,) = (task for task in found.tasks.values() if task.folder == "runs")
    assert task.parameters() == {"tolerance": 1e-6, "n_t": 100, "kappa": 10, "alpha": 2}
    with pytest.raises(ValueError, match=r"--config parameters.*decimal comma"):
        plan(CLEAN, "parameters={kappa: 1,5}")


def test_an_empty_file_asks_for_nothing(plan):
    assert not plan("").tasks


def test_the_papers_figures_ignore_the_users_parameters(plan):
    ours, theirs = plan("paper_figures: true"), plan("paper_figures: yes\nparameters: {kappa: 5}")
    assert ours.tasks and list(ours.tasks) == list(theirs.tasks)


def test_a_run_shared_by_sweeps_has_one_writer(plan):
    found = plan(
        "sweeps: {a: {axes: {alpha: [1, 2]}}, b: {axes: {mean_x: [50, 60]}}}\nbatch_size: 1"
    )
    assert len(found.of_rule("solve_batch")) == len(found.tasks) == 5
    assert "3 runs and 2 onset searches" in notice(found) and "1 MB" in notice(found)


def test_resources_grow_with_the_grid_and_the_batch_and_leave_room_to_compile(plan):
    def batch(text):
        return plan(f"batch_size: 1000\nsweeps: {{s: {{axes: {{{text}}}}}}}").of_rule(
            "solve_batch"
        )[0]

    small, fine = batch("alpha: 1"), batch("resolution: 6")
    long = batch("alpha: {start: 0, stop: 1, num: 1000}")
    assert fine.memory_mb(1) > small.memory_mb(1) + 400 and small.memory_mb(1) >= 1000
    assert long.minutes(1) > small.minutes(1) + 3 and long.memory_mb(1) > small.memory_mb(1) + 1000


def test_a_simulation_asks_for_what_it_was_measured_to_take(plan):
    def job(options):
        return plan(f"simulations: {{s: {options}}}").jobs["simulate_system", "s"]

    # A million banks take 7 s and 120 MB, and a system of 20,000 with its deviators 0.3 s.
    assert job("{banks: 3e7}").memory_mb(1) > 3600 and job("{banks: 3e7}").minutes(1) > 3.5 * 5
    assert job("{banks: 20000, repetitions: 5000}").minutes(1) > 25 * 5
    assert job("{}").memory_mb(1) < 1200 and job("{}").minutes(1) < 10


def test_spillovers_ask_for_memory_by_their_threads(plan):
    job = plan(stress_config(str(EBA)) + "spillovers: {s: {}}").jobs["measure_spillovers", "s"]
    assert job.memory_mb(32) > 3.5 * job.memory_mb(8) and job.memory_mb(8) > 8 * 500


def test_ten_thousand_points_make_few_batches_that_fit_in_memory(plan):
    axes = "{alpha: {start: 0, stop: 5, num: 100}, mean_x: {start: 35, stop: 70, num: 100}}"
    batches = plan(f"sweeps: {{s: {{axes: {axes}}}}}").of_rule("solve_batch")
    runs = [job.arguments["tasks"] for job in batches if job.outputs[0].startswith("runs")]
    sizes = [sum(len(task.ids) for task in tasks) for tasks in runs]
    assert sum(sizes) == 10_000 and max(sizes) - min(sizes) <= 1 and len(batches) < 90
    assert max(job.memory_mb(1) for job in batches) < 2000


@pytest.mark.parametrize(
    ("shared", "axes"),
    [
        ({}, {"alpha": [0, 1, 2], "alpha_liq": [1, 2], "kappa": [5, 20]}),
        ({"alpha_active": 1}, {"n_t": [8, 50], "alpha": [1, 2], "tolerance": [1e-3, 1e-4]}),
        ({"max_trading_rate": 1}, {"snapshots": [0, 2], "correlation": [0, 0.5], "c": [4, 5]}),
    ],
)
def test_a_grid_names_its_runs_as_single_points_do_and_batches_only_like_ones(plan, shared, axes):
    found = plan(json.dumps({"parameters": shared, "sweeps": {"s": {"axes": axes}}}))
    models = [parse_parameters(shared | point) for point in design_of(found).points()]
    by_id = {run_id(p): p for p in models}
    assert found.jobs["gather_sweep", "s"].runs[: len(models)] == list(by_id)
    for job in (job for job in found.of_rule("solve_batch") if job.outputs[0].startswith("runs")):
        own = [by_id[name] for task in job.arguments["tasks"] for name in task.ids]
        assert len({(p.snapshots, bool(p.correlation)) for p in own}) == 1


def test_a_large_grid_is_planned_from_few_of_its_points_and_refused_at_a_corner(plan, monkeypatch):
    parsed = []
    monkeypatch.setattr(
        survey, "read_parameters", lambda x: parsed.append(x) or parse_parameters(x)
    )
    axes = {name: {"start": 1, "stop": 5, "num": 35} for name in ("alpha", "alpha_liq", "c")}
    found = plan(json.dumps({"sweeps": {"s": {"axes": axes}}}))
    assert len(found.tasks) == 35**3 + 35**2 and len(parsed) < 700
    assert len(pickle.dumps(found.for_jobs())) < 10**5  # which each job on a cluster loads
    axes |= {"c": axes["c"] | {"stop": 80}, "alpha_liq": [1], "beta": axes["c"]}
    with pytest.raises(ValueError, match=r"sweeps\.s at .*c=\d\d.*, beta=.*outside the acceptance"):
        plan(json.dumps({"sweeps": {"s": {"axes": axes}}}))


def test_the_runs_of_sensitivities_count_towards_max_runs(plan):
    with pytest.raises(ValueError, match=r"sensitivities\.s: .* 13 points .*max_runs=10"):
        plan("sensitivities: {s: {}}\nmax_runs: 10")


def test_a_range_that_misses_its_stop_is_noticed(plan):
    found = plan("sweeps: {s: {axes: {alpha: {start: 0, stop: 1, step: 0.3}}}}")
    assert design_of(found).columns == [("alpha", [0, 0.3, 0.6, 0.9])]
    assert "sweeps.s.axes.alpha ends at 0.9, not at stop=1" in notice(found)
    assert "ends at" not in notice(plan(CLEAN.replace(AXIS, "{start: 0, stop: 1, step: 0.1}")))


def test_the_shipped_config(project):
    found = Plan(load_config([ROOT / "config.yaml"]))
    assert all(
        len(found.jobs["gather_sweep", name].runs) >= 300 for name in ("contagion", "resolution")
    )
    assert sum(task.cost.result_bytes for task in found.tasks.values()) < 0.4e9
    # They are the user's to edit, so the paper's figures cannot be drawn from them.
    assert yaml.safe_load((ROOT / "config.yaml").read_text())["scenarios"] == paper.SCENARIOS
