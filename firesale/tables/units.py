"""The units that headers and cells state: percent, and currencies."""

import re
import unicodedata
from decimal import Decimal
from typing import Any, Self

_PERCENT = re.compile(  # but not "after a 5% shock"
    r"(?<!\d)(?<!\d )[%‰％]|(?<![a-z])(per[ _]?cent(age)?|pct|bps?|basis[ _]points?)(?![a-z])",
    re.IGNORECASE,
)
# The unit of a format that only writes the sign after a number: 8 is shown as 8%, and not as 800%.
LITERAL_PERCENT = '"%"'
# By its code, the usual sign of a currency and then any others.
_SIGNS = {
    "EUR": ["€"], "GBP": ["£"], "USD": ["$", "US$"], "JPY": ["¥", "￥"], "CNY": ["¥"], "INR": ["₹"],
    "HKD": ["HK$"], "CAD": ["CA$", "C$"], "AUD": ["AU$", "A$"], "BRL": ["R$"], "PLN": ["zł"],
    "CZK": ["Kč"], "HUF": ["Ft"], "RON": ["lei"], "CHF": ["CHF", "Fr."], "KRW": ["₩"], "RUB": ["₽"],
    "SGD": ["S$"], "NZD": ["NZ$"], "SEK": ["SEK"], "NOK": ["NOK"], "DKK": ["DKK"],
}  # fmt: skip
_CROWNS = {"SEK", "NOK", "DKK"}  # all of which are written "kr"
_USUAL = {name: signs[0] for code, signs in _SIGNS.items() for name in (code, *signs)}
_DOLLARS = "|".join(re.escape(sign) for sign in _USUAL if sign[1:].endswith("$"))
_CURRENCY = re.compile(rf"(?<![A-Z])(({'|'.join(_SIGNS)})(?![A-Z])|{_DOLLARS})|\b(kr|zł|Kč|Ft)\b")


class Formatted(float):
    """A number that its workbook shows with a currency or "%"."""

    unit: str

    def __new__(cls, value: float, unit: str) -> Self:
        if unit == LITERAL_PERCENT:  # through text, so that 0.7% is the very number 0.007
            value, unit = float(Decimal(str(value)).scaleb(-2)), "%"
        number = super().__new__(cls, value)
        number.unit = unit
        return number


def says_percent(header: str) -> bool:
    return bool(_PERCENT.search(header))


def is_percentage(cell: Any) -> bool:
    """By its text, or by its number format."""
    if isinstance(cell, str):
        return "%" in cell
    return isinstance(cell, Formatted) and cell.unit == "%"


def currency_in(text: str) -> str:
    """Its usual sign. Empty if there is none."""
    named = _CURRENCY.search(text)
    signs = (sign for sign in text if unicodedata.category(sign) == "Sc")
    return usual_sign(named[0] if named else next(signs, ""))


def usual_sign(currency: str) -> str:
    return _USUAL.get(currency, currency)


def are_one_currency(one: str, other: str) -> bool:
    return one == other or any({one, other} == {"kr", code} for code in _CROWNS)


def currency_of(cell: Any) -> str:
    """By its text, or by its number format."""
    if isinstance(cell, str):
        return "" if cell.isascii() and "$" not in cell else currency_in(cell)
    return cell.unit if isinstance(cell, Formatted) and cell.unit != "%" else ""
