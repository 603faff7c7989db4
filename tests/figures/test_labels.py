"""Labels say what is drawn, and names fit."""

import itertools

import matplotlib as mpl
import pytest
from matplotlib.text import Text
from support import crash_tree, solved, stressed, three_banks

import firesale
from firesale.cli import main
from firesale.figures.style import literal, width_of

pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
LONG = "Landesbank für Handel, Gewerbe und Landwirtschaft in {}"


@pytest.mark.parametrize(
    ("axes", "fixed", "meaning"),
    [
        ({"alpha": [0, 1], "alpha_liq": [0, 1]}, {}, "trad"),
        ({"alpha": [0, 1]}, {"alpha_liq": 0.2}, "trad"),
        ({"alpha": [0, 1]}, {"alpha_active": 0.2}, "liquidations"),
    ],
)
def test_alpha_is_named_for_the_part_that_it_sets(axes, fixed, meaning):
    cube = firesale.sweep(axes, workers=1, **fixed)
    panel = firesale.plot(cube).axes[0]
    label = panel.get_ylabel() if len(axes) == 2 else panel.get_xlabel()
    assert meaning in cube.alpha.long_name and meaning in label and label.endswith(r"$\alpha$")


def test_repetitions_are_titled_by_what_they_show():
    figure = firesale.plot(firesale.simulate(solved(), 100, repetitions=5, deviators=0))
    assert figure.get_suptitle() == "Share liquidated in 5 simulated systems of 100 banks"


def test_shortened_names_keep_both_ends():
    first, second = (literal(LONG.format(town)) for town in ("Ulm", "Kiel"))
    assert first.startswith("Landesbank") and first.endswith("Ulm") and second.endswith("Kiel")
    with pytest.warns(UserWarning, match="font"):
        assert max(map(width_of, (first, literal("中国工商银行" * 9)))) <= 32


def test_long_names_stay_within_the_figure():
    table = three_banks().assign(bank=[LONG.format(n) for n in range(3)])
    tree = [row | {"path": LONG.format(row["path"])} for row in crash_tree(fall=-1.0)]
    for result in (stressed(table), firesale.solve(price_paths=tree)):
        figure = firesale.plot(result)
        figure.draw_without_rendering()
        names = [text for text in figure.findobj(Text) if text.get_text().startswith("Landes")]
        names = [text for text in names if text.get_visible()]
        boxes = [part.get_window_extent() for part in (*names, *figure.legends)]
        assert len(names) >= 3 and all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.filterwarnings("always:.*fonts lack")
def test_letters_without_a_font_draw_one_warning(project, capsys):
    firesale.save(stressed(three_banks().assign(bank=["工商银行", "建设银行", "C"])), "run.nc")
    assert main(["plot", "run.nc"]) == 0
    (warning,) = capsys.readouterr().err.splitlines()
    assert "font.family" in warning


def test_the_users_font_supplies_letters_that_ours_lacks(project):
    run = stressed(three_banks().assign(bank=["ℊ", "ᶁ", "⌖"]))
    with pytest.warns(UserWarning, match="fonts lack"):
        firesale.plot(run)
    with mpl.rc_context({"font.family": ["STIXGeneral"]}):
        figure = firesale.plot(run)
    assert figure.axes[0].get_yticklabels()[0].get_fontfamily() == ["DejaVu Sans", "STIXGeneral"]
