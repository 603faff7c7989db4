"""The units that headers and cells state: percent, and currencies."""

import re
import unicodedata
from typing import Any, Self

_PERCENT = re.compile(  # but not "after a 5% shock"
    r"(?<!\d)(?<!\d )[%‰％]|(?<![a-z])(per[ _]?cent(age)?|pct|bps?|basis[ _]points?)(?![a-z])",
    re.IGNORECASE,
)
_SIGNS = {"EUR": "€", "GBP": "£", "USD": "$", "JPY": "¥", "CNY": "¥"}
_CODES = re.compile(
    rf"(?<![A-Z])({'|'.join(_SIGNS)}|CHF|SEK|NOK|DKK|PLN|CZK|HUF|RON|CAD|AUD|HKD|INR|BRL)(?![A-Z])"
)


class Formatted(float):
    """A number that its workbook shows with a currency or "%"."""

    unit: str

    def __new__(cls, value: float, unit: str) -> Self:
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
    """Its sign, or else its code. Empty if there is none."""
    if code := _CODES.search(text):
        return _SIGNS.get(code[0], code[0])
    return next((sign for sign in text if unicodedata.category(sign) == "Sc"), "")


def currency_of(cell: Any) -> str:
    """By its text, or by its number format."""
    if isinstance(cell, str):
        return "" if cell.isascii() and "$" not in cell else currency_in(cell)
    return cell.unit if isinstance(cell, Formatted) and cell.unit != "%" else ""
