"""The fan and the maps under a common noise draw the numbers of their results."""

import numpy as np
import pytest
from matplotlib.contour import ContourSet
from scipy.stats import norm
from support import NOISY, QUICKLY_NOISY, search_at, solved

import firesale
from firesale.sweeps.cubes import build_frontier
from firesale.sweeps.design import grid_of

pytestmark = pytest.mark.filterwarnings("ignore::firesale.AccuracyWarning")
ROUGH = QUICKLY_NOISY | {"samples": 32, "resolution": 0.45, "snapshots": 0}


def line_of(axes, label):
    (line,) = (line for line in axes.lines if line.get_label().startswith(label))
    return line


def test_the_fan_shows_the_quantiles_and_the_weighted_distribution():
    run = solved(**NOISY)
    fan, final = firesale.plot(run).axes
    np.testing.assert_array_equal(line_of(fan, "mean").get_ydata(), run.liquidated)
    quantiles = run.liquidated_quantile
    np.testing.assert_array_equal(line_of(fan, "median").get_ydata(), quantiles.sel(quantile=0.5))
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in fan.collections[::2]]
    assert tops == quantiles.sel(quantile=[0.99, 0.9, 0.75], t=1).values.tolist()
    calm, cascades = (sum(bar.get_width() for bar in bars) for bars in final.containers)
    assert cascades == pytest.approx(run.cascade_probability) == 1 - calm


def test_the_map_has_the_contours_of_the_probability_and_the_onset_without_noise():
    shared = {name: value for name, value in ROUGH.items() if name != "mean_x"}
    cube = firesale.sweep({"alpha": [1, 2], "mean_x": [45, 50, 55]}, **shared, workers=1)
    assert (cube.cascade_probability.diff("mean_x") < 0).all()
    cube["cascade_probability"][:] = norm.cdf(cube.alpha - (cube.mean_x - 45) / 4 - 1)
    plain = {"max_trading_rate": 0.3}
    found = [search_at(firesale.onset("alpha", mean_x=x, **plain).value) for x in (45, 55)]
    frontier = build_frontier(grid_of({"mean_x": [45, 55]}), found, plain, "alpha", None)

    axes = firesale.plot(cube, frontier).axes[0]
    (lines,) = (
        each for each in axes.collections if isinstance(each, ContourSet) and not each.filled
    )
    for level, path in zip(lines.levels, lines.get_paths(), strict=True):
        x, alpha = path.vertices.T
        np.testing.assert_allclose(norm.cdf(alpha - (x - 45) / 4 - 1), level, atol=0.003)
    onset = line_of(axes, "cascade onset without common noise").get_ydata()
    assert onset[[0, -1]] == pytest.approx(frontier.onset.values)

    cube["cascade_probability"][:] = [[0.009, 0.008, 0.002], [0.8, 0.7, 0.04]]
    axes = firesale.plot(cube).axes[0]
    assert "5%" not in [text.get_text() for text in axes.texts]  # which could lie anywhere


def test_a_sweep_of_the_correlation_starts_from_the_plain_game():
    shared = {name: value for name, value in ROUGH.items() if name != "correlation"}
    cube = firesale.sweep({"correlation": [0, 0.5]}, **shared, workers=1)
    assert cube.cascade_probability[0] == 0 < cube.cascade_probability[1]
    chances, shares = (bars[0].get_ydata() for bars in firesale.plot(cube).axes[0].containers)
    assert list(chances) == list(cube.cascade_probability) and list(shares) == list(
        cube.final_liquidated
    )


def test_a_panel_without_common_noise_has_no_contours_of_a_probability():
    shared = {name: ROUGH[name] for name in ROUGH.keys() - {"mean_x", "correlation"}}
    axes = {"alpha": [1, 2], "mean_x": [45, 55], "correlation": [0, 0.5]}
    cube = firesale.sweep(axes, **shared, workers=1)
    plain, noisy, *bars = firesale.plot(cube).axes
    assert "unknown: calm or cascade" in plain.get_legend_handles_labels()[1]
    written = {f"{chance:.1%}" for chance in cube.cascade_probability[..., 1].values.flat}
    assert written <= {text.get_text() for text in noisy.texts} and len(bars) == 3
