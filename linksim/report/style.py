"""How schemes and axes look."""

from collections.abc import Mapping
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from linksim.report.journal import is_journal, set_journal
from linksim.results.display.measures import scheme_names
from linksim.results.display.words import Names, scheme_name
from linksim.results.results import Results

# Okabe and Ito's and Tol's colours stay apart for colour-blind readers; the markers and dashes do in grey.
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)), (0, (2.5, 2.5)), (0, (4, 1, 1, 1, 1, 1)))
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#AA3377", "#997700", "#332288", "#777777")
MARKERS = "osD^pXh<"
_LOOKS = {
    "effin": ("#0072B2", "o", 1),
    "optin": ("#3C9DD0", "s", 3),
    "optin-dense": ("#332288", "p", 4),
    "joint": ("#D55E00", "D", 0),
    "robust": ("#009E73", "*", 5),
    "shielded": ("#332288", "h", 3),
    "causal": ("#AA3377", "P", 3),
    "jammer": ("#997700", "X", 4),
    "repeater-fs": ("#CC79A7", "^", 1),
    "repeater-os": ("#E69F00", "<", 2),
    "ic-fs": ("#000000", "x", 2),
    "ic-os": ("#777777", "+", 5),
    "uniform": ("#555555", "1", 4),
    "goel-negi": ("#E69F00", "2", 1),
    "beamforming": ("#0072B2", "v", 3),
    "surface": ("#009E73", "s", 0),
}
_OWN_COLOURS, _OWN_MARKERS = ("#882255", "#117733", "#44AA99", "#661100", "#AA4499"), ">d8H"


def scheme_style(scheme: str, results: Results | None, names: Names = False) -> dict[str, Any]:
    """The label, colour, marker and line of a scheme, which are the same in every plot of these results."""
    own = [name for name in results.scenario["schemes"] if name not in _LOOKS] if results else []
    index = own.index(scheme) if scheme in own else 0
    colour, marker, dashes = _LOOKS.get(scheme, (_OWN_COLOURS[index % 5], _OWN_MARKERS[index % 4], index % 6))
    return {
        "label": literal(scheme_names(results, names)[scheme] if results else scheme_name(scheme, names)),
        "color": colour,
        "marker": marker,
        "markerfacecolor": "none",  # so that a curve never hides one that it meets
        "markersize": 7 if marker == "*" else 5,
        "linestyle": DASHES[dashes],
        "linewidth": 1.2,
    }


def literal(text: Any) -> str:
    """Text that Matplotlib will neither parse as mathematics nor leave out of a legend."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def axis(ax: Axes | None, journal: bool = False) -> Axes:
    """The given axis, or pyplot's current one. With `journal`, its figure becomes a column, or a new one does."""
    if ax is None:
        import matplotlib.pyplot as plt

        if journal and plt.gcf().axes and not is_journal(plt.gcf()):
            plt.figure()
        ax = plt.gca()
    if journal:
        set_journal(ax.figure)
    return ax


def printed(ax: Axes, names: Names | None) -> Names:
    """By default a journal's figure has the printed names, and any other the scenario's."""
    return is_journal(ax.figure) if names is None else names


def finish(
    ax: Axes, x_label: str, y_label: str, empty: str | None = None, entries: Mapping[str, Artist] | None = None
) -> Axes:
    """Label an axis, and say why it is empty if it is. The legend has `entries`, or else all that has a label."""
    entries = entries or dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    ax.set(xlabel=literal(x_label), ylabel=y_label)
    ax.set_axisbelow(True)
    ax.grid(color="0.9", linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)
    if empty:
        ax.text(0.5, 0.5, empty, transform=ax.transAxes, ha="center", va="center", color="0.4")
    elif labels := list(entries):
        # A column has no room for a legend among the curves.
        above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.45, 1), "borderaxespad": 0.2}
        above |= {"ncols": legend_columns(labels, 2.9), "columnspacing": 1, "labelspacing": 0.25, "handletextpad": 0.5}
        look = above if is_journal(ax.figure) else {}
        legend = ax.legend(entries.values(), labels, fontsize="small", frameon=False, handlelength=2.8, **look)
        vars(legend)["entries"] = entries  # for a legend that panels share
    return ax


def legend_columns(labels: list[str], width_in: float) -> int:
    """How many entries stand side by side in that width, in rows that are equally full."""
    most = max(int(width_in / (0.5 + 0.06 * max(map(len, labels)))), 1)
    return -(-len(labels) // -(-len(labels) // most))
