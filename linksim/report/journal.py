"""Figures for one column of a journal: 3.5 in wide, 8 pt, with embedded TrueType fonts."""

from functools import partial
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text

WIDTH_IN, _FONT_PT = 3.5, 8


def set_journal(figure: Any, height_in: float = 2.8) -> None:
    """Give a figure a column's size. However it is saved, it then has a journal's fonts and nothing is cut off."""
    if not is_journal(figure):
        figure.set_size_inches(WIDTH_IN, height_in)
        figure.set_layout_engine("constrained")
        figure.savefig = partial(save, figure)


def is_journal(figure: Any) -> bool:
    """Whether `set_journal` has been applied."""
    return "savefig" in vars(figure)


def save(figure: Figure, *arguments: Any, **options: Any) -> None:
    """`Figure.savefig` with embedded fonts, and for a column in a journal's size of type."""
    settings: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}  # publishers refuse Matplotlib's default, Type 3
    if is_journal(figure):
        settings["savefig.dpi"] = 600
        for ax in figure.axes:
            ax.tick_params(which="both", labelsize=_FONT_PT)
        for text in figure.findobj(Text):
            text.set_fontsize(_FONT_PT)
    with matplotlib.rc_context(settings):
        if figure.get_layout_engine() and any(ax.child_axes for ax in figure.axes):
            figure.draw_without_rendering()  # a map's fixed proportions need a second round of the layout
        Figure.savefig(figure, *arguments, **options)
