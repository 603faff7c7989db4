"""Whether the columns of terms by bank are in the units of the model."""

from collections.abc import Mapping

import numpy as np

from firesale.model.bank_table import USUAL_INCOME, is_in_money
from firesale.tables.plausibility import ignores_size, refuse_percentages
from firesale.tables.sheet import Sheet

# Shares from which a term is doubtful. A risk weight of 400% at a ratio of 8% makes a requirement
# of 0.32, and the equity of US banks has a volatility of about 0.007 of their size.
LARGEST_SHARES = {"c": 0.5, "beta": 0.5, "sigma_a": 0.1}
LEAST_INCOME = 1e-5  # of the median of |net income| over size
AS_AN_AMOUNT = "give net income as an amount in the table's currency, and not as a ratio"


def check_terms(
    sheet: Sheet,
    columns: Mapping[str, int],
    terms: Mapping[str, np.ndarray],
    size: np.ndarray | None,
) -> list[str]:
    """Refuse what cannot be meant, and return warnings. Only balance sheets have a `size`."""
    warnings = []
    for name, values in terms.items():
        column = columns[name]
        if name == "net_income":
            refuse_percentages(sheet, [column])
        elif name == "kappa":
            sheet.refuse(values <= 0, column, values, "does not lie above 0, as kappa must")
        else:
            sheet.refuse(values < 0, column, values, f"lies below 0, which {name} cannot")
        if size is None or not is_in_money(size):
            continue
        if name == "net_income":
            warnings += _check_income(sheet, column, values, size)
        elif name in LARGEST_SHARES:
            warnings += _check_share(sheet, column, values, name)
    return warnings


def _check_share(sheet: Sheet, column: int, values: np.ndarray, name: str) -> list[str]:
    whole = "holdings" if name == "beta" else "size"
    advice = (
        f"{name} is a share of the bank's {whole}, and no percentage or amount: write 6% as 0.06"
    )
    sheet.refuse(values > 1, column, values, f"is more than 100%; {advice}")
    unusual = values >= LARGEST_SHARES[name]
    return sheet.about_rows(unusual, column, values, f"is unusually large; {advice}")


def _check_income(sheet: Sheet, column: int, values: np.ndarray, size: np.ndarray) -> list[str]:
    if not (earns := values != 0).any():
        return []
    typical, (least, most) = np.median(abs(values / size)[earns]), USUAL_INCOME
    cause = f"is in a column that comes to {100 * typical:.2g}% of size for the median bank"
    if typical < LEAST_INCOME:
        sheet.refuse(earns, column, values, f"{cause}; {AS_AN_AMOUNT}")
    if not least <= typical <= most:
        return sheet.about_rows(earns, column, values, f"{cause}; {AS_AN_AMOUNT}")
    if ignores_size(abs(values), size):
        cause = "is in a column that does not grow with a bank's size"
        return sheet.about_rows(earns, column, values, f"{cause}; {AS_AN_AMOUNT}")
    cause = "is more than the bank's size; is it in the unit of the other amounts?"
    return sheet.about_rows(abs(values) > size, column, values, cause)
