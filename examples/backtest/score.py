"""Score one period's predictions against the banks that failed. The rule `score` runs this."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

import firesale

GAME = "The game"
Z = stats.norm.ppf(0.975)  # for intervals of 95%
# Banks are grouped by their predicted risk, in steps that leave failures in each group.
RISK_GROUPS = [0, 0.001, 0.01, 0.05, 0.2, 0.5, 1]
ANSWERS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def read_outcomes(banks: np.ndarray, file: str, bank: str, failed: str) -> np.ndarray:
    """Whether each of these banks failed, from the columns `bank` and `failed` of a file."""
    if Path(file).suffix.lower() in (".xlsx", ".ods"):
        table = pd.read_excel(file, dtype=str, keep_default_na=False, engine="calamine")
    else:
        options = {"sep": None, "engine": "python", "encoding": "utf-8-sig"}
        table = pd.read_csv(file, dtype=str, keep_default_na=False, **options)
    if absent := [column for column in (bank, failed) if column not in table]:
        raise ValueError(f"{file} has no column {absent[0]!r}; name yours under x-outcomes")
    answers = table[failed].str.strip().set_axis(table[bank].str.strip())
    for names in (answers.index, pd.Index(banks)):
        if names.has_duplicates:
            twice = names[names.duplicated()][0]
            raise ValueError(f"the bank {twice!r} is there twice; name banks by a unique column")
    if (unknown := pd.Index(banks).difference(answers.index)).size:
        raise ValueError(f"{file} lacks {unknown.size} of the banks, such as {unknown[0]!r}")
    answers = answers[banks]
    outcomes = answers.str.lower().str.removesuffix(".0").map(ANSWERS)
    if (unread := answers[outcomes.isna()]).size:
        raise ValueError(f"{file}: the bank {unread.index[0]!r} has {unread.iloc[0]!r}, not 1 or 0")
    return outcomes.to_numpy(bool)


def predictions_in(result: xr.Dataset) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Probabilities of failure, and ratios that only rank the banks. Higher is riskier in both."""
    if (status := result.game_status.item()) not in ("equilibrium", "cascade"):
        raise ValueError(f"the game has the status {status}, so it has no predictions to score")
    assets = result.bank_size + result.bank_holdings
    spare = result.bank_equity - result.get("bank_c", result.attrs.get("c")) * assets
    chances = {
        GAME: result.game_failure_probability,
        "The game without price impact": result.game_failure_probability_alone,
        "The rule-based model": result.failure_probability,
    }
    ratios = {
        "Its capital ratio after the stress": result.capital_ratio,
        "Spare capital over holdings": spare / np.maximum(result.bank_holdings, 1e-12 * assets),
        "Equity over total assets": result.bank_equity / assets,
    }
    return (
        {name: chance.values for name, chance in chances.items()},
        {name: -ratio.values for name, ratio in ratios.items()},
    )


def placements(risks: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """For each bank, the share of banks with the other outcome that it is ranked rightly against.

    A tie counts as half. Their mean over either outcome is the AUC.
    """
    below = stats.rankdata(risks)
    for outcome in (failed, ~failed):
        below[outcome] -= stats.rankdata(risks[outcome])
    return np.where(failed, below / (~failed).sum(), 1 - below / failed.sum())


def mean_and_error(placed: np.ndarray, failed: np.ndarray) -> tuple[float, float]:
    """Of an AUC, or of a difference of two, after DeLong and others (1988)."""
    return placed[failed].mean(), np.hypot(stats.sem(placed[failed]), stats.sem(placed[~failed]))


def ranking_scores(risks: np.ndarray, game: np.ndarray, failed: np.ndarray) -> dict[str, float]:
    placed = placements(risks, failed)
    auc, error = mean_and_error(placed, failed)
    # On the scale of log odds, so that the interval stays between 0 and 1.
    reach = Z * error / (auc * (1 - auc)) if error else 0.0
    low, high = special.expit(special.logit(auc) + np.array([-reach, reach]))
    lead, error = mean_and_error(placed - placements(game, failed), failed)
    scores = {"auc": auc, "auc_low": low, "auc_high": high}
    return scores | {"lead": lead, "lead_low": lead - Z * error, "lead_high": lead + Z * error}


def score(result: xr.Dataset, failed: np.ndarray) -> pd.DataFrame:
    chances, ratios = predictions_in(result)
    rows: dict[str, dict[str, float]] = {}
    can_rank = min(failed.sum(), (~failed).sum()) > 1
    for name, risks in (chances | ratios).items():
        rows[name] = ranking_scores(risks, chances[GAME], failed) if can_rank else {"auc": np.nan}
    chances["The real rate, for every bank"] = np.full(failed.size, failed.mean())
    for name, risks in chances.items():
        rows.setdefault(name, {})["brier"] = np.mean((risks - failed) ** 2)
        rows[name]["expected_failures"] = risks.sum()
    table = pd.DataFrame(rows.values(), index=pd.Index(rows, name="model"))
    return table.assign(real_failures=failed.sum(), banks=failed.size)


def caveats(
    result: xr.Dataset, failed: np.ndarray, calibrations: list[xr.Dataset]
) -> Iterator[str]:
    if result.attrs["solver_warnings"]:
        yield "the solver warns about the game: see firesale show"
    is_unranked = result.game_failure_probability < result.game_failure_probability_error
    if count := is_unranked.values[failed].sum():
        yield f"for {count} failed banks the game's risk is below its error, which blurs its AUC"
    for name in ("sigma_a", "sigma_q", "income"):
        found, used = [each[name].item() for each in calibrations], result.attrs.get(name)
        if found and used is not None and not np.isclose(used, found, rtol=0.01, atol=0).any():
            yield f"{name} is {used:g} in the config, but the history gives {found[0]:.4g}"


def draw(title: str, scores: pd.DataFrame, result: xr.Dataset, failed: np.ndarray) -> plt.Figure:
    figure, (ranking, frequency) = plt.subplots(1, 2, figsize=(10.5, 4.6), layout="constrained")
    if (ranked := scores.dropna(subset="auc")).size:
        reach = [ranked.auc - ranked.auc_low, ranked.auc_high - ranked.auc]
        ranking.errorbar(ranked.auc, ranked.index, xerr=np.abs(reach), fmt="ko", capsize=3)
        ranking.axvline(0.5, color="0.6", ls="--")
        ranking.invert_yaxis()
    else:
        ranking.text(0.5, 0.5, "it takes two failures and two survivors", ha="center")
    ranking.set(title="How well banks are ranked", xlabel="AUC, where 0.5 is chance")
    ranking.grid(axis="x", color="0.92")

    frequency.plot([0, 1], [0, 1], color="0.6", ls="--", label="as predicted", scalex=False)
    for (name, risks), marker in zip(predictions_in(result)[0].items(), "ovs", strict=True):
        predicted, observed, low, high = frequencies(risks, failed)
        label = f"{name}: {risks.sum():,.1f} expected"
        reach = [observed - low, high - observed]
        frequency.errorbar(predicted, observed, reach, fmt=marker, capsize=2, label=label)
    # Logarithmic, but with room for 0.
    frequency.set_xscale("symlog", linthresh=RISK_GROUPS[1], linscale=0.5)
    frequency.set_yscale("symlog", linthresh=RISK_GROUPS[1], linscale=0.5)
    frequency.set(xlim=(-2e-4, 1.4), ylim=(-2e-4, 1.4), title="How often they failed")
    frequency.set(xlabel="predicted probability of failure", ylabel="share that failed")
    for axis in (frequency.xaxis, frequency.yaxis):
        axis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(title)
    return figure


def frequencies(risks: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """By group of banks: the mean prediction, and the share that failed with its interval."""
    groups, rows = np.digitize(risks, RISK_GROUPS[1:-1]), []
    for is_in in (groups == group for group in np.unique(groups)):
        test = stats.binomtest(int(failed[is_in].sum()), int(is_in.sum()))
        rows.append([risks[is_in].mean(), test.statistic, *test.proportion_ci()])
    return np.transpose(rows)


def main(job: Any) -> None:
    result = firesale.load(job.input.predictions)
    failed = read_outcomes(result.bank.values, **job.params.columns)
    scores = score(result, failed)
    scores.to_csv(job.output.scores, float_format="%.6g")

    counts = f"{failed.sum():,} of {failed.size:,} banks failed"
    title = f"Back-test '{job.wildcards.period}': {counts}. Bars are intervals of 95%."
    doubts = caveats(result, failed, [firesale.load(file) for file in job.input.calibrations])
    title = "\n".join([title, *(f"Note: {text}." for text in doubts)])
    draw(title, scores, result, failed).savefig(job.output.figure, dpi=150)
    print(title, scores.iloc[:, :-2].to_string(float_format="%.4g", na_rep=""), sep="\n")


if __name__ == "__main__":
    try:
        main(snakemake)  # noqa: F821 (Snakemake provides it)
    except ValueError as error:
        sys.exit(f"score.py: {error}")
