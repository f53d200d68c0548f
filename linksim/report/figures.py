"""Several plots as one figure, and a figure as a file."""

import io
from collections.abc import Callable, Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linksim.report.journal import WIDTH_IN, save, set_journal
from linksim.report.style import legend_columns

Plot = Callable[..., Axes]


def panels(
    plots: Sequence[Plot], columns: int = 2, size: tuple[float, float] = (4.2, 3.4), journal: bool = False
) -> Figure:
    """A figure of plots that take `ax`, each of that size in inches, with one legend below them all.

    With `journal` the figure has a column's width, and the plots keep their proportions.
    """
    columns = min(columns, len(plots))
    rows, width = -(-len(plots) // columns), WIDTH_IN if journal else size[0] * columns
    height = rows * size[1] * width / (size[0] * columns)
    figure = Figure(figsize=(width, height), layout="constrained")
    if journal:
        set_journal(figure, height)
    entries: dict[str, Artist] = {}
    for index, plot in enumerate(plots):
        ax = plot(ax=figure.add_subplot(rows, columns, index + 1))
        if legend := ax.get_legend():
            entries |= vars(legend)["entries"]
            legend.remove()
    if entries:
        across = legend_columns(list(entries), width - 0.1)
        look = {"frameon": False, "fontsize": "small", "handlelength": 2.8, "columnspacing": 1.2}
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=across, **look)
        figure.set_figheight(height + 0.12 + 0.18 * -(-len(entries) // across))
    return figure


def render(figure: Figure, file_type: str, dpi: int = 170) -> bytes:
    """The figure as "png", or as "pdf" with embedded TrueType fonts."""
    buffer = io.BytesIO()
    save(figure, buffer, format=file_type, dpi=dpi)
    figure.set_layout_engine("none")  # the layout is found, and takes half the time of a further file
    return buffer.getvalue()
