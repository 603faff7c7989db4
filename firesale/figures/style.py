"""Colours, symbols, users' names and output, shared by all figures."""

import contextlib
import io
import os
import re
import textwrap
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any, cast

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.text import Text

from firesale.headlines import failures_of, is_of_a_table, scenario_of
from firesale.model.declarations import DECLARED
from firesale.results.noise import has_common_noise, noise_note
from firesale.results.variables import acting_as
from firesale.storage.files import write_bytes
from firesale.text import changed_parameters

# Okabe and Ito's colours, which people with colour blindness can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILLION = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
GREY = "#555555"
SERIES_LABELS = {
    "intensity": "liquidation intensity",
    "liquidated": "share of banks liquidated",
    "mu_bar": r"contagion term $\bar\mu_t$",
    "mu_active": r"mean trading rate $\langle m_t, \nu^*\rangle$",
    "inventory": r"mean inventory $\langle m_t, q\rangle$",
    "equity": r"mean equity $\langle m_t, x\rangle$",
}
SMALLEST_TEXT = 0.7  # of its usual size: 7 points, below which journals refuse it
VALUES_ON_A_LINE, LETTERS_ON_A_LINE = 6, 72
LONGEST_HEADLINE = 80  # in letters, on one line
INCHES_PER_LINE = 0.17  # of a title
FAILURES = "share of banks liquidated by $T$"
STANDARD_ERRORS: dict[str, Any] = {"fmt": "none", "color": "k", "lw": 0.8, "capsize": 2}
STANDARD_ERRORS["label"] = "two standard errors"
FONT = "DejaVu Sans"  # which comes with Matplotlib
_SETTINGS: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "figure.titlesize": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.7,
    "hatch.linewidth": 0.6,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "ps.fonttype": 42,
    "savefig.dpi": 200,
}

# In letters, of which a Chinese one counts as two. Figures have room for the usual width.
WIDEST, USUAL_WIDTH = 32, 10
INCHES_PER_LETTER = 0.065  # at 8 points
MISSING_FONT = (
    "the figure's fonts lack some letters of a name, which will show as boxes; install a font "
    "that has them, and add it to font.family in Matplotlib's settings"
)


def symbol(name: object) -> str:
    declared = DECLARED.get(str(name))
    return declared.symbol if declared and declared.symbol else str(name)


def axis_label(name: object, others: Mapping[str, Any]) -> str:
    """What it means, given the other parameters that are set, and its symbol if it has one."""
    declared = DECLARED.get(acting_as(str(name), others))
    if declared and declared.symbol.startswith("$"):
        return f"{declared.short_name or declared.long_name} {symbol(name)}"
    return symbol(name)


def variable_label(variable: Any) -> str:
    return textwrap.fill(variable.attrs.get("long_name", variable.name), 36).replace("$", r"\$")


def percent(share: float, _position: object = None) -> str:
    """A tick label."""
    return f"{100 * share:.4g}%"


def describe(values: Mapping[Any, Any]) -> str:
    # A seed needs all its digits.
    texts = (str(x).lower() if isinstance(x, Integral) else f"{x:g}" for x in values.values())
    parts = [
        f"{symbol(name)} = {text}".replace("= -", "= −")
        for name, text in zip(values, texts, strict=True)
    ]
    lines: list[list[str]] = []
    for part in parts:
        longer = [*lines[-1], part] if lines else []
        letters = len(re.sub(r"\$.*?\$", "xx", ", ".join(longer)))  # a symbol takes about two
        if longer and len(longer) <= VALUES_ON_A_LINE and letters <= LETTERS_ON_A_LINE:
            lines[-1] = longer
        else:
            lines.append([part])
    return ",\n".join(map(", ".join, lines))


def over_paths(result: Any) -> str:
    """To follow the subject of a figure that shows means."""
    if has_common_noise(result):
        return ", as means over a common noise"
    count = result.sizes.get("path", 0)
    return f", as means over {count} price paths" if count > 1 else ""


def noise_line(result: Any, prefix: str = "") -> str:
    """To follow the title of a figure that may show means over a common noise."""
    return f"\n{note}" if (note := noise_note(result, prefix)) else ""


def titled(title: str, attributes: Mapping[str, Any]) -> str:
    """The title, with whatever differs from the default parameters."""
    changed = describe(changed_parameters(attributes))
    if not changed:
        return title
    return (
        f"{title} ({changed})"
        if changed.count("=") <= 2 and len(title) < 50
        else f"{title}\n{changed}"
    )


def lead_with_headline(figure: Figure, subject: str, result: Any, notes: str = "") -> None:
    """Set the title. Each of the `notes` starts with a line break.

    For a table, the scenario and its failures come first, the notes next, and the symbols last.
    """
    if not is_of_a_table(result):
        figure.suptitle(titled(subject, result.attrs) + notes)
        return
    scenario, failures = literal(scenario_of(result), 2 * LONGEST_HEADLINE), failures_of(result)
    lines = [textwrap.fill(text, LONGEST_HEADLINE) for text in (scenario, failures) if text]
    figure.suptitle("\n".join(lines) + f"{notes}\n{titled(subject, result.attrs)}")
    figure.set_figheight(figure.get_figheight() + INCHES_PER_LINE * (len(lines) + 1))


class HouseFigure(Figure):
    """Saves in the house style, whoever saves it and whenever."""

    def savefig(self, fname: Any, **options: Any) -> None:
        # PdfPages embeds its fonts when it closes, by the settings of that moment.
        style = contextlib.nullcontext() if isinstance(fname, PdfPages) else house_style()
        with style:
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=110)
        return content.getvalue()

    def _repr_html_(self) -> str | None:
        """A notebook asks this of a cell's value. The end of the cell must not show it again."""
        if self.canvas.manager and mpl.get_backend().endswith("inline"):
            import matplotlib.pyplot as plt

            plt.close(self)
        return super()._repr_html_()


def panels(
    rows: int,
    columns: int,
    size: tuple[float, float] = (3.3, 2.6),
    into: Axes | None = None,
    **sharing: Any,
) -> tuple[Figure, Any]:
    """A figure that needs no display, and its axes as a 2-D array. One may go `into` a user's."""
    if into is None:
        figure = HouseFigure((size[0] * columns + 0.4, size[1] * rows + 0.7), layout="constrained")
        return figure, figure.subplots(rows, columns, squeeze=False, **sharing)
    if rows * columns > 1:
        raise ValueError("ax: this takes several panels; select one part of the result for each ax")
    return cast(Figure, into.get_figure(root=True)), np.array([[into]])


def finish(figure: Figure, title: str, into: Axes | None = None) -> Figure:
    """With its title and its legend. In a user's figure, both keep to the axes."""
    if into is None:
        figure.suptitle(title)
        legend_below(figure)
        return figure
    into.set_title("\n".join(filter(None, [title, into.get_title()])))
    if entries := _legend_entries([into]):
        look: dict[str, Any] = {"fontsize": "small", "frameon": False, "ncols": 2}
        into.legend(
            entries.values(), entries, loc="upper center", bbox_to_anchor=(0.5, -0.2), **look
        )
    return figure


def resize(figure: Figure, width: float, height: float) -> None:
    """Call it within `house_style`, whose size of text it changes."""
    scale = np.clip((np.array([width, height]) / figure.get_size_inches()).min(), SMALLEST_TEXT, 1)
    figure.set_size_inches(width, height)
    for text in set(figure.findobj(Text)):
        text.set_fontsize(scale * text.get_fontproperties().get_size_in_points())
    rcParams["font.size"] *= scale
    if figure.legends:  # whose columns may no longer fit
        figure.legends[0].remove()
        legend_below(figure)


def _legend_entries(all_axes: Iterable[Axes]) -> dict[str, Any]:
    return {
        label: handle
        for axes in all_axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }


def legend_below(figure: Figure, columns: int = 4) -> None:
    """One entry for each distinct label in any panel, in as many of `columns` as fit."""
    entries = _legend_entries(figure.axes)
    for count in range(min(columns, len(entries)), 0, -1):
        legend = figure.legend(
            entries.values(), entries.keys(), loc="outside lower center", ncols=count
        )
        if count == 1 or legend.get_window_extent().width <= figure.bbox.width:
            break
        legend.remove()


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Whatever the user's own settings, though their fonts stand in for letters that ours lacks."""
    fonts = list(dict.fromkeys([FONT, *mpl.rcParams["font.family"]]))
    with mpl.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `literal` says so, and only once
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS | {"font.family": fonts})
        yield


def save_figure(draw: Callable[[], Figure], *paths: str | os.PathLike[str]) -> None:
    """Draw once in the house style, and save in the format that each path names."""
    with house_style():
        figure = draw()
        for path in paths:
            content, kind = io.BytesIO(), Path(path).suffix[1:].lower()
            undated = {"CreationDate": None} if kind == "pdf" else None
            figure.savefig(content, format=kind, metadata=undated)
            write_bytes(path, content.getvalue())
            figure.set_layout_engine(None)  # the layout is kept: it takes as long as the drawing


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
