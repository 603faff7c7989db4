"""From price paths to the tree that banks see."""

import numpy as np
import pytest
from support import crash_tree

from benchmarks.models import coin_flips, random_tree
from firesale.model.tree import ROOT
from firesale.storage.layout import run_id
from firesale.tables.inputs import read_parameters


def tree_of(paths, **parameters):
    return read_parameters({"price_paths": paths} | parameters).tree


def rows(**paths):
    return [
        {"path": name, "probability": 1 / len(paths), "t": t, "price": price}
        for name, knots in paths.items()
        for t, price in knots
    ]


def spans(tree):
    return sorted((each.start, each.end, sorted(each.paths)) for each in tree.segments)


@pytest.mark.parametrize(("flips", "length"), [(1, 2), (4, 7.5), (8, 63.75)])
def test_the_length_of_a_tree_of_coins(flips, length):
    tree = tree_of(coin_flips(flips, 1.0))
    assert tree.length == pytest.approx(length) and len(tree.segments) == 2 ** (flips + 1) - 2


def test_paths_are_one_while_they_agree_whatever_dates_they_list():
    tree = tree_of(rows(on=[(0.1, -0.16), (1, -1.6)], off=[(0.3, -0.48), (0.7, 0)]))
    assert spans(tree) == [(0, 0.3, [0, 1]), (0.3, 0.7, [1]), (0.3, 1, [0]), (0.7, 1, [1])]


def test_paths_that_meet_again_stay_apart():
    tree = tree_of(rows(up=[(0.25, 1), (0.5, 0)], down=[(0.25, -1), (0.5, 0)]))
    assert tree.length == 2


def test_what_parts_after_the_horizon_never_parts():
    assert spans(tree_of(crash_tree(), horizon=0.5)) == [(0, 0.5, [0, 1])]


@pytest.mark.parametrize("seed", range(20))
def test_a_segment_holds_exactly_the_paths_that_have_agreed_so_far(seed):
    p = read_parameters({"price_paths": random_tree(seed, 2.0, 1.0), "horizon": 2})
    for segment in p.tree.segments:
        t = np.linspace(0, segment.end, 2000)
        moves = np.array([p.outside_move(t, path)[0] for path in range(len(p.tree.routes))])
        agree = np.abs(moves - moves[segment.paths[0]]).max(axis=1) < 1e-9
        assert np.flatnonzero(agree).tolist() == sorted(segment.paths)
        assert segment.probability == pytest.approx(p.tree.probabilities[agree].sum())
        before = p.tree.segments[segment.parent].probability if segment.parent != ROOT else 1
        assert segment.branching * before == pytest.approx(segment.probability)
    mean_end = sum(segment.probability * _move(segment) for segment in p.tree.segments)
    ends = [p.price_paths.at(path, 2.0) for path in range(len(p.tree.routes))]
    assert mean_end == pytest.approx(p.tree.probabilities @ ends)


def _move(segment):
    return segment.slope * (segment.end - segment.start)


def test_the_adverse_paths_share_their_probability_in_proportion():
    paths = [
        {"path": name, "probability": probability, "t": 1, "price": -number}
        for number, (name, probability) in enumerate({"a": 0.6, "b": 0.3, "c": 0.1}.items())
    ]
    np.testing.assert_allclose(
        tree_of(paths, adverse_probability=0.8).probabilities, [0.2, 0.6, 0.2]
    )


def test_the_id_follows_the_content_and_not_its_spelling():
    def id_of(paths):
        return run_id(read_parameters({"price_paths": paths}))

    start = {"path": "calm", "probability": 0.7, "t": 0, "price": 0}
    calm, *crash = crash_tree()
    assert id_of([calm, start, *crash[::-1]]) == id_of(crash_tree())
    others = [None, crash_tree(), crash_tree(0.31), crash_tree(fall=-2), crash_tree(end=0.7)]
    assert len({id_of(paths) for paths in others}) == len(others)
