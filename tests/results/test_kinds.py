import pytest
from support import ROOT, STRESS, accounts_on_a_tree, solved, three_banks

import firesale
from firesale.kinds import KINDS, kind_of, resolve
from firesale.results.variables import LABELS

pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
SYSTEM = STRESS | {"bank_table": three_banks(), "alpha": 0.3}
RESULTS = {
    "run": solved,
    "accounts": accounts_on_a_tree,
    "rescue": lambda: firesale.recapitalise(target=0.99, **SYSTEM),
    "spillovers": lambda: firesale.spillovers(banks=1, **SYSTEM),
    "simulation": lambda: firesale.simulate(solved(), 100),
    "cube": lambda: firesale.join([solved(), solved(mean_x=70)]),
    "closed_form": firesale.closed_form,
}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_stores_its_kind_and_an_older_one_is_recognised(project, kind):
    firesale.save(RESULTS[kind](), "result.nc")
    result = firesale.load("result.nc")
    assert result.attrs.pop("kind") == kind
    assert kind_of(result) == kind


def test_a_stored_kind_is_not_guessed_again():
    assert kind_of(solved().assign(onset=1.0, spillover=0.0)) == "run"


@pytest.mark.parametrize("version", [1, 2])
def test_every_file_of_an_earlier_format_has_a_kind(version):
    kinds = {"runs": "run", "scenarios": "run", "sweeps": "cube", "frontiers": "frontier"}
    files = (ROOT / f"tests/storage/format_{version}").glob("*/*.nc")
    found = {(kind_of(firesale.load(file)), kinds.get(file.parent.name)) for file in files}
    assert ("cube", "cube") in found and all(kind == (folder or kind) for kind, folder in found)


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_record_names_only_what_exists(kind):
    named = [kind.is_whole, kind.describe, kind.draw, kind.question, kind.compute]
    named += [*kind.sheets.values(), *(drawing.function for drawing in kind.drawings)]
    assert all(callable(resolve(reference)) for reference in named if reference)
    assert set(kind.telling) <= set(LABELS) | {"inventory_error", "onset"}
