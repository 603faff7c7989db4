"""The parameters ranked by their effect, and the rule-based model beside the game."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from firesale.banks.measures import answers_of, by_elasticity, limit_of, subject_of
from firesale.banks.text import system_in_words
from firesale.figures.style import (
    BLUE,
    FAILURES,
    GREY,
    ORANGE,
    STANDARD_ERRORS,
    VERMILLION,
    lead_with_headline,
    legend_below,
    name_rows,
    noise_line,
    over_paths,
    panels,
    percent,
    symbol,
)
from firesale.results.noise import has_common_noise
from firesale.results.status import outcomes_of

MOST_BANKS = 50
SEE_WARNINGS = "\nthere are warnings about these numbers: see firesale show"


def sensitivity_figure(result: xr.Dataset) -> Figure:
    shown = result.isel(parameter=by_elasticity(result))
    rows = np.arange(shown.sizes["parameter"])
    columns, size = 2 + has_common_noise(result), (3.7, 1.7 + 0.36 * rows.size)
    figure, ((elasticities, ends, *chances),) = panels(1, columns, size, sharey=True)
    elasticities.barh(rows, shown.elasticity, 0.6, xerr=shown.elasticity_error, color="0.7")
    elasticities.axvline(0, color="k", lw=0.8)
    for row in np.flatnonzero(shown.elasticity.isnull()):
        place = elasticities.get_yaxis_transform()
        box = {"color": "white"}
        elasticities.text(0.5, row, "none", transform=place, ha="center", va="center", bbox=box)
    elasticities.use_sticky_edges = False
    elasticities.locator_params(axis="x", nbins=5)
    elasticities.set(xlabel="elasticity, with the bound on its error", ylim=(rows.size - 0.5, -0.5))
    spans = shown.parameter_value.sel(level=["low", "high"]).values
    labels = [
        f"{symbol(name)}: {low:g} to {high:g}".replace(" -", " −")
        for name, (low, high) in zip(shown.parameter.values, spans, strict=True)
    ]
    elasticities.set_yticks(rows, labels)
    _draw_results(ends, shown)
    for axes in chances:
        _draw_ends(axes, shown.cascade_probability, shown.cascade_probability_error)
        axes.set_xlabel("probability of a cascade")
        axes.xaxis.set_major_formatter(percent)
    title = f"What moves the {subject_of(result)}"
    base = shown.isel(parameter=0).sel(level="base")
    lead_with_headline(figure, title, base, _caveats(base, "status", "as it is"))
    legend_below(figure)
    return figure


def _draw_ends(axes: Axes, measured: xr.DataArray, errors: xr.DataArray | None) -> None:
    rows = np.arange(measured.sizes["parameter"])
    axes.hlines(rows, measured.min("level"), measured.max("level"), color="0.7", lw=1.2)
    base = measured.sel(level="base").values[0]
    axes.axvline(base, color=GREY, ls="--", lw=1.2, label="as it is")
    for level, colour, marker in (("low", BLUE, "v"), ("high", ORANGE, "^")):
        end = measured.sel(level=level)
        axes.plot(end, rows, marker, color=colour, label=f"{level} end")
        if errors is not None:
            axes.errorbar(end, rows, xerr=2 * errors.sel(level=level), **STANDARD_ERRORS)
    axes.margins(x=0.08)
    axes.locator_params(axis="x", nbins=5)


def _draw_results(axes: Axes, shown: xr.Dataset) -> None:
    """A run that was not solved is left out."""
    _draw_ends(axes, measured := answers_of(shown), shown.get("sampling_error"))
    if (is_past := shown.past_onset.values).any():
        outcomes = sorted(set(outcomes_of(shown)[is_past])) if "status" in shown else []
        label = " or ".join(outcomes) or f"the system is past the {limit_of(shown)}"
        place = measured.values[is_past], np.nonzero(is_past)[0]
        axes.plot(*place, "o", ms=13, mfc="none", mec=VERMILLION, label=label)
    if "onset" in shown:
        axes.set_xlabel(f"{symbol(shown.attrs['onset_of'])} at the {limit_of(shown)}")
    else:
        axes.set_xlabel("mean " * ("sampling_error" in shown) + FAILURES)
        axes.xaxis.set_major_formatter(percent)


def rule_figure(result: xr.Dataset) -> Figure:
    if "game_status" not in result:
        raise ValueError("the figure sets the game beside the rule, so it needs compare=True")
    held = result.bank_holdings.where(result.bank_holdings > 0)
    result = result.assign(sold=result.assets_sold / held, game_sold=result.game_assets_sold / held)
    shown = result.isel(bank=_most_changed(result))
    rows, count = np.arange(shown.sizes["bank"]), result.sizes["bank"]
    figure, (both,) = panels(1, 2, (3.7, 2.2 + 0.17 * rows.size), sharey=True)
    trigger, target = result.attrs["trigger"], result.attrs["target"]
    following = f"following the rule (trigger {trigger:g}, target {target:g})"
    subjects = {"failure_probability": "probability of failure", "sold": "sales over holdings"}
    for axes, (name, subject) in zip(both, subjects.items(), strict=True):
        rule, game = shown[name], shown[f"game_{name}"]
        axes.hlines(rows, rule, game, color="0.7", lw=1.2)
        axes.plot(rule, rows, "s", ms=6, mec=ORANGE, mfc="white", mew=1.5, label=following)
        axes.plot(game, rows, "o", ms=4.5, color=BLUE, label="looking ahead, in the game")
        axes.update_datalim([(0, 0), (1, 0)])
        axes.set_xlabel(subject)
        axes.xaxis.set_major_formatter(percent)
        axes.grid(axis="x", color="0.92")
        axes.set_axisbelow(True)
    name_rows(both[0], shown.bank.values)
    title = "What looking ahead changes"
    if count > rows.size:
        title += f" for the {rows.size} of {count:,} banks that differ most"
    lead_with_headline(figure, title + over_paths(result), result, _about_both(result))
    legend_below(figure)
    return figure


def _most_changed(result: xr.Dataset) -> np.ndarray:
    """Those whose size at risk and sales differ the most, in the order of their risks."""
    risks = abs(result.failure_probability - result.game_failure_probability) * result.bank_size
    changes = risks + abs(result.assets_sold - result.game_assets_sold)
    rows = np.argsort(-changes.values, kind="stable")[:MOST_BANKS]
    rule, game = result.failure_probability.values, result.game_failure_probability.values
    return rows[np.lexsort((-game[rows], -rule[rows]))]


def _about_both(result: xr.Dataset) -> str:
    text = f"\nRule: {system_in_words(result)}\nGame: {system_in_words(result, 'game_')}"
    return text.replace(" -", " −") + _caveats(result, "game_status", "in the game")


def _caveats(result: xr.Dataset, status: str, where: str) -> str:
    outcome = outcomes_of(result, status).item() if status in result else "equilibrium"
    text = "" if outcome == "equilibrium" else f"\n{where}: {outcome}"
    text += noise_line(result, status.removesuffix("status"))
    return text + SEE_WARNINGS * bool(result.attrs.get("solver_warnings", 0))
