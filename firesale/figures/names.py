"""Text that people chose, such as the name of a bank, as any figure shows it."""

import unicodedata
import warnings
from collections.abc import Iterable

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes

# In letters, of which a Chinese one counts as two. Figures have room for the usual width.
WIDEST, USUAL_WIDTH = 32, 10
INCHES_PER_LETTER = 0.065  # at 8 points
MISSING_FONT = (
    "the figure's fonts lack some letters of a name, which will show as boxes; install a font "
    "that has them, and add it to font.family in Matplotlib's settings"
)


def literal(text: object, widest: int = WIDEST) -> str:
    """Shortened, and kept from being read as mathematics.

    It loses its middle, since the names of a group's banks often differ only at their ends.
    """
    shown = " ".join(str(text).split())
    if width_of(shown) > widest:
        end = _within(shown[::-1], widest // 3)[::-1]
        shown = f"{_within(shown, widest - width_of(end) - 1)}…{end}"
    if not _can_be_drawn(shown):
        warnings.warn(MISSING_FONT, stacklevel=1)
    return shown.replace("$", r"\$")


def name_rows(axes: Axes, names: Iterable[object]) -> None:
    """One for each, from the top down. Long names widen the figure, and squeeze no panel."""
    labels = list(map(literal, names))
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.set_yticks(range(len(labels)), labels, fontsize=8)
    if figure := axes.get_figure(root=True):
        beyond = max(max(map(width_of, labels)) - USUAL_WIDTH, 0)
        figure.set_figwidth(figure.get_figwidth() + INCHES_PER_LETTER * beyond)


def width_of(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _within(text: str, width: int) -> str:
    """As much of its start as fits."""
    text = text[:width]
    while width_of(text) > width:
        text = text[:-1]
    return text


def _can_be_drawn(text: str) -> bool:
    if text.isascii():
        return True
    wanted = (font_manager.FontProperties(family=[name]) for name in rcParams["font.family"])
    fonts = [font_manager.get_font(font_manager.findfont(each)) for each in wanted]
    return all(any(font.get_char_index(ord(letter)) for font in fonts) for letter in text)
