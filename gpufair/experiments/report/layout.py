"""Sets panels on figures of the size at which they are printed: a column wide or a page wide, and at most a page high.

Lengths are in inches. It replaces matplotlib's constrained layout, which takes longer than the drawing.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from gpufair.experiments.report.looks import Legend

COLUMN_WIDTH = 3.3
PAGE_WIDTH = 6.9
PAGE_HEIGHT = 9.0
FONT_POINTS = 8
_POINTS_PER_INCH = 72
_LEAST_WIDTH = 2.2  # Of a panel with its labels, so that three stand across a page.
_ASPECT = 0.76  # Its height over its width.
_TICK_INTERVALS = 4  # At most so many on an axis. Ticks and their labels are most of the cost of a panel.
# The room, at that font size, for:
LINE = 0.14  # a line of text,
_TICK = 0.13  # a tick and the space on both sides of its label,
_TITLE = 0.24  # a panel's title,
_OVERHANG = 0.17  # half of an axis's last number,
_COLOUR_BAR = 1.0  # a colour bar with its numbers and its label,
_BESIDE_TITLE = 0.9  # the margins on both sides of a panel with numbers on its axes,
_LEGEND_MARK = 0.5  # a legend's line and the space before the next,
_LEGEND_ROW = 0.175  # a row of the legend,
_GAP = 0.06  # and the space between neighbours.


class Panel(NamedTuple):
    title: str
    draw: Callable[[Axes], None]


@cache
def text_width(text: str) -> float:
    font = FontProperties(size=FONT_POINTS)
    return text_to_path.get_text_width_height_descent(text, font, False)[0] / _POINTS_PER_INCH


def fitted(text: str, room: float) -> str:
    """The text on one line. If that is wider than `room`, it loses its middle, since labels differ at their ends."""
    shown = text = " ".join(text.split())
    kept = len(text) // 2
    while kept > 1 and text_width(shown) > room:
        kept = int(kept * 0.9)
        shown = f"{text[:kept]}…{text[-kept:]}"
    return shown


def figures_of(
    panels: list[Panel], legend: Legend, least_width: float = _LEAST_WIDTH, row: float = 0
) -> Iterator[Callable[[], Figure]]:
    """A function that draws each of the figures that these panels fill. Every figure has the legend at its foot.

    `least_width` and `row` are a panel's width and height with its labels. Without a `row`, it follows from the width.
    """
    across = max(
        least_width, *(text_width(fitted(panel.title, PAGE_WIDTH)) + _BESIDE_TITLE for panel in panels)
    )
    entries = [(fitted(label, PAGE_WIDTH - _LEGEND_MARK), look) for label, look in legend]
    entry = _LEGEND_MARK + max((text_width(label) for label, _ in entries), default=0)
    width = COLUMN_WIDTH if len(panels) == 1 and max(across, entry) <= COLUMN_WIDTH else PAGE_WIDTH
    columns = max(min(math.ceil(math.sqrt(len(panels))), int(width / across)), 1)
    legend_columns = max(int(width / entry), 1)
    room = PAGE_HEIGHT - _legend_height(len(entries), legend_columns)
    row = min(row or _ASPECT * min(width / columns, COLUMN_WIDTH), max(room, COLUMN_WIDTH))
    most = columns * max(int(room / row), 1)
    for first in range(0, len(panels), most):
        yield partial(_figure, panels[first : first + most], entries, width, columns, row, legend_columns)


def _legend_height(entries: int, columns: int) -> float:
    return math.ceil(entries / columns) * _LEGEND_ROW + _GAP


def _figure(
    panels: list[Panel],
    legend: Legend,
    whole_width: float,
    columns: int,
    row_height: float,
    legend_columns: int,
) -> Figure:
    """Draw the panels in so many `columns`, with the legend below them."""
    top = math.ceil(len(panels) / columns) * row_height + _legend_height(len(legend), legend_columns)
    figure = Figure((whole_width, top), layout="none")  # type: ignore[arg-type]  # It is documented, but not in the stubs.
    for panel in panels:
        axes = figure.add_axes((0, 0, 1, 1))
        axes.locator_params(nbins=_TICK_INTERVALS)
        panel.draw(axes)
    beside = _TICK + max(
        text_width(text.get_text()) for axes in figure.axes for text in axes.get_yticklabels()
    )
    upright = [text for axes in figure.axes for text in axes.get_xticklabels() if text.get_rotation()]
    below = _TICK + max([LINE, *(text_width(text.get_text()) for text in upright)])
    left = beside + LINE + _GAP
    bottom = below + LINE + _GAP
    across = whole_width / columns
    width = across - left - (_COLOUR_BAR if figure.axes[0].images else _OVERHANG)
    height = row_height - bottom - _TITLE
    for at, (axes, panel) in enumerate(zip(figure.axes, panels, strict=True)):
        row, column = divmod(at, columns)
        corner = (column * across + left, top - (row + 1) * row_height + bottom)
        axes.set_position(np.divide([corner, (width, height)], figure.get_size_inches()).ravel())
        # Without a height, each drawing searches for one.
        axes.set_title(fitted(panel.title, width + _OVERHANG), y=1, size=FONT_POINTS)
        axes.xaxis.set_label_coords(0.5, -below / height)
        axes.yaxis.set_label_coords(-beside / width, 0.5)
    if legend:
        labels, looks = zip(*legend, strict=True)
        handles = [Line2D([], [], **look._asdict()) for look in looks]
        figure.legend(handles, labels, loc="lower center", ncols=legend_columns, columnspacing=1, borderpad=0)
    return figure
