"""Colours, symbols and output, shared by all figures."""

import io
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from firesale.summary import changed_parameters

# Okabe and Ito's colours, which people with colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILLION, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#555555",
)
SYMBOLS = {
    "alpha": r"$\alpha$",
    "alpha_active": r"$\alpha_\mathrm{active}$",
    "alpha_liq": r"$\alpha_\mathrm{liq}$",
    "kappa": r"$\kappa$",
    "mu_ex": r"$\mu_\mathrm{ex}$",
    "gamma": r"$\gamma$",
    "sigma_q": r"$\sigma_Q$",
    "sigma_s": r"$\sigma_S$",
    "sigma_a": r"$\sigma_A$",
    "beta": r"$\beta$",
    "c": "$c$",
    "horizon": "$T$",
    "epsilon": r"$\epsilon$",
    "mean_q": r"$\mathbb{E}[Q_0]$",
    "mean_x": r"$\mathbb{E}[X_0]$",
    "var_q": r"$\mathrm{Var}(Q_0)$",
    "var_x": r"$\mathrm{Var}(X_0)$",
    "unwind_time": "unwinding time",
    "q_min": r"$Q_\mathrm{min}$",
    "q_max": r"$Q_\mathrm{max}$",
}
SERIES_LABELS = {
    "intensity": "liquidation intensity",
    "liquidated": "share of banks liquidated",
    "mu_bar": r"contagion term $\bar\mu_t$",
    "mu_active": r"mean trading rate $\langle m_t, \nu^*\rangle$",
    "inventory": r"mean inventory $\langle m_t, q\rangle$",
    "equity": r"mean equity $\langle m_t, x\rangle$",
}
FAILURES = "share of banks liquidated by $T$"
_SETTINGS: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "figure.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.7,
    "hatch.linewidth": 0.6,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "savefig.dpi": 200,
}


def symbol(name: object) -> str:
    return SYMBOLS.get(str(name), str(name))


def describe(values: Mapping[Any, Any]) -> str:
    return ", ".join(
        f"{symbol(name)} = {value:g}".replace("= -", "= −") for name, value in values.items()
    )


def titled(title: str, attributes: Mapping[str, Any]) -> str:
    """The title, with whatever differs from the default parameters."""
    changed = describe(changed_parameters(attributes))
    return f"{title} ({changed})" if changed else title


def panels(
    rows: int, columns: int, size: tuple[float, float] = (3.3, 2.6), **sharing: Any
) -> tuple[Figure, Any]:
    """A figure that needs no display, and its axes as a 2-D array."""
    figure = Figure((size[0] * columns + 0.4, size[1] * rows + 0.7), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def legend_below(figure: Figure, columns: int = 4) -> None:
    """One entry for each distinct label in any panel."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def render(draw: Callable[[], Figure], formats: Sequence[str]) -> list[bytes]:
    """Draw in the house style, whatever the user's own settings, in each format."""
    contents = []
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        figure = draw()
        for kind in formats:
            content = io.BytesIO()
            undated = {"CreationDate": None} if kind == "pdf" else None
            figure.savefig(content, format=kind, metadata=undated)
            contents.append(content.getvalue())
    return contents
