"""Draws the paper's Figures 2 to 9 for any study, with a figure for each problem and a panel for each network."""

import gc
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np
from fontTools.subset import Options
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from gpufair.experiments.report.study import SCORING_TITLES, Cell, Study
from gpufair.results.writing.drawing import COLOURS, MARKERS, image, styled

Panel = Callable[[Axes, Cell, str], None]  # Draws one cell under one scoring.
Legend = list[tuple[str, str, str]]  # Each entry's label, colour and marker.
_MOST_NAMED_GROUPS = 24  # More names would overlap along an axis.
_TICK_INTERVALS = 6  # At most so many on an axis. Ticks and their labels are most of the cost of a panel.
_SHADES = 256  # As many as a colour map has.
_POINTS_PER_INCH = 72
_SHAPING_TABLES = ("GSUB", "GPOS", "GDEF", "MATH", "kern")  # The parts of a font that a PDF does not use.
# The width and the height of a panel, in inches.
_PANEL = (2.5, 2.05)
_WIDE_PANEL = (5.1, 1.65)  # For a heat map with a column for each group.
_ONLY_PANEL = (6.1, 3.5)
# The room in inches, at the style's font size, for:
_LINE = 0.15  # a line of text,
_TICK = 0.14  # a tick and the space on both sides of its label,
_TITLE = 0.27  # a panel's title,
_COLOUR_BAR = 0.8  # a colour bar with its numbers,
_LEGEND_MARK = 0.6  # a legend's marker and the space before the next,
_GAP = 0.08  # and the space between neighbours.


@dataclass(frozen=True)
class Drawing:
    """A figure that is yet to be drawn, here or in another process."""

    name: str
    caption: str
    draw: Callable[[], Figure]

    def images(self) -> Iterator[tuple[str, dict[str, bytes]]]:
        """A job for `run_jobs`. Its one outcome is the name, and the figure in each kind of file."""
        with styled(), _without_gc_or_font_tables():
            images = _saved(self.draw())
        yield self.name, images


def _saved(figure: Figure) -> dict[str, bytes]:
    return {kind: image(figure, kind) for kind in ("png", "pdf")}


@contextmanager
def _without_gc_or_font_tables() -> Iterator[None]:
    """Spare a figure two costs that change nothing in it, each about a seventh of its time.

    The garbage collector would walk its objects while they are all in use. And each PDF would cut the font's shaping
    tables down to its own letters, though a PDF places every letter itself. fontTools has no public way to leave
    them out, so if its list goes, this only becomes slower.
    """
    dropped = getattr(Options, "_drop_tables_default", [])
    dropped.extend(_SHAPING_TABLES)
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        del dropped[-len(_SHAPING_TABLES) :]
        if was_enabled:
            gc.enable()


def list_figures(study: Study) -> Iterator[Drawing]:
    """Every figure of the report, in order and not yet drawn."""
    everyone = [(label, _colour(at), _marker(at)) for at, label in enumerate(study.labels)]
    kinds: list[tuple[str, str, Panel, Legend]] = [
        (
            "fig2-3 convergence",
            "Hypervolume after each step, mean ± standard deviation",
            _convergence,
            everyone,
        ),
        (
            "fig4 pooled front",
            f"All runs of {study.labels[0]}, and the pooled front",
            _against_pool,
            [everyone[0], ("pooled front", "black", ".")],
        ),
        ("fig5 fronts", "Each algorithm's run of median hypervolume", _fronts, everyone),
        ("fig6 wad", "Worst-case allocation deviation: each run's median over its front", _wad, everyone),
        (
            "fig7 deviations",
            "Each group's share less its due: median over fronts, then runs",
            _deviations,
            [],
        ),
        ("fig8 pof", "Price of fairness, mean ± standard deviation", partial(_bars, "pof"), everyone),
        ("fig9 poi", "Price of influence, mean ± standard deviation", partial(_bars, "poi"), everyone),
    ]
    for name, caption, panel, legend in kinds:
        for scoring in ["search"] if panel is _convergence else SCORING_TITLES:
            for title, cells in study.by().items():
                whole = f"{caption}{title and '; ' + title}; on {SCORING_TITLES[scoring]}."
                yield Drawing(
                    f"{name} {title} {scoring}", whole, partial(_figure, panel, cells, scoring, legend)
                )


def _colour(at: int) -> str:
    return COLOURS[at % len(COLOURS)]


def _marker(at: int) -> str:
    return MARKERS[at % len(MARKERS)]


def _figure(panel: Panel, cells: list[Cell], scoring: str, legend: Legend) -> Figure:
    """One figure, with a panel for each cell."""
    figure = Figure(layout="none")  # type: ignore[arg-type]  # It is documented, but not in the stubs.
    for cell in cells:
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_title(cell.network, y=1)  # Without a height, each drawing searches for one.
        axes.locator_params(nbins=_TICK_INTERVALS)
        panel(axes, cell, scoring)
    columns = min(len(cells), 2 if panel is _deviations else 4)
    size = _WIDE_PANEL if panel is _deviations else _PANEL
    _lay_out(figure, columns, _ONLY_PANEL if len(cells) == 1 else size, legend)
    return figure


def _widest(texts: list[Text]) -> float:
    """The width in inches of the widest text, before any rotation."""
    measure = text_to_path.get_text_width_height_descent
    widths = [measure(text.get_text(), text.get_fontproperties(), False)[0] for text in texts]
    return max(widths, default=0) / _POINTS_PER_INCH


def _lay_out(figure: Figure, columns: int, size: tuple[float, float], legend: Legend) -> None:
    """Set the panels, of `size` inches each, in a grid above the legend. The figure grows to fit their labels.

    It replaces matplotlib's constrained layout, which takes longer than the drawing.
    """
    panels = figure.axes
    width, height = size
    width = max(width, _widest([axes.title for axes in panels]))
    beside = _TICK + _widest([text for axes in panels for text in axes.get_yticklabels()])
    upright = [text for axes in panels for text in axes.get_xticklabels() if text.get_rotation()]
    below = _TICK + max(_widest(upright), _LINE)
    left = beside + _LINE + _GAP
    right = _COLOUR_BAR if panels[0].images else 2 * _GAP
    bottom = below + _LINE + _GAP if panels[0].get_xlabel() else 2 * _GAP
    across = left + width + right
    down = _TITLE + height + bottom
    figure.set_figwidth(columns * across)
    foot = _add_legend(figure, legend) if legend else 0
    top = math.ceil(len(panels) / columns) * down + foot
    figure.set_figheight(top)
    for at, axes in enumerate(panels):
        row, column = divmod(at, columns)
        corner = (column * across + left, top - (row + 1) * down + bottom)
        axes.set_position(np.divide([corner, (width, height)], figure.get_size_inches()).ravel())
        axes.xaxis.set_label_coords(0.5, -below / height)
        axes.yaxis.set_label_coords(-beside / width, 0.5)


def _add_legend(figure: Figure, legend: Legend) -> float:
    """Put the legend at the foot of the figure, and return its height in inches."""
    handles = [Line2D([], [], color=colour, marker=marker, linestyle="") for _, colour, marker in legend]
    labels = [label for label, *_ in legend]
    entry = _LEGEND_MARK + _widest([Text(text=label) for label in labels])
    figure.set_figwidth(max(figure.get_figwidth(), entry))
    columns = min(len(legend), int(figure.get_figwidth() / entry))
    drawn = figure.legend(handles, labels, loc="lower center", ncols=columns)
    return drawn.get_window_extent().height / figure.dpi + _GAP


def _convergence(axes: Axes, cell: Cell, _: str) -> None:
    """Figures 2 and 3: each algorithm's hypervolume against the step."""
    for at, history in enumerate(map(np.array, cell.histories.values())):
        steps = np.flatnonzero(history.min(0) > 0)  # An optimiser that grows its sets has no front at first.
        mean = history.mean(0)[steps]
        deviation = history.std(0, ddof=len(history) > 1)[steps]
        every = max(len(steps) // 5, 1)
        axes.plot(
            steps, mean, color=_colour(at), linewidth=1.1, marker=_marker(at), markersize=3, markevery=every
        )
        axes.fill_between(
            steps, mean - deviation, mean + deviation, color=_colour(at), alpha=0.12, linewidth=0
        )
    axes.set(xlabel="step", ylabel="HV")


def _scatter(axes: Axes, points: np.ndarray, at: int) -> None:
    axes.plot(
        *points.T,
        linestyle="",
        marker=_marker(at),
        markersize=3,
        color=_colour(at),
        alpha=0.75,
        markeredgewidth=0,
    )
    axes.set(xlabel="spread", ylabel="fairness")
    axes.locator_params("x", nbins=4)


def _against_pool(axes: Axes, cell: Cell, scoring: str) -> None:
    """Figure 4: all fronts of the first algorithm, and the front of all algorithms together."""
    _scatter(axes, np.concatenate(cell.fronts[scoring, cell.labels[0]]), 0)
    axes.plot(*cell.pooled[scoring].T, ".-", color="black", markersize=3, linewidth=0.6)


def _fronts(axes: Axes, cell: Cell, scoring: str) -> None:
    """Figure 5: each algorithm's front from its run of median hypervolume."""
    volumes = cell.values(scoring, "hv")
    for at, label in reversed(list(enumerate(cell.labels))):
        order = volumes[at].argsort()
        _scatter(axes, cell.fronts[scoring, label][order[len(order) // 2]], at)


def _wad(axes: Axes, cell: Cell, scoring: str) -> None:
    """Figure 6: a box plot of each algorithm's worst-case allocation deviation (WAD)."""
    samples = cell.values(scoring, "wad")
    drawn = axes.boxplot(
        samples, patch_artist=True, medianprops={"color": "black"}, flierprops={"markersize": 3}, widths=0.6
    )
    for at, box in enumerate(drawn["boxes"]):
        box.set_facecolor(_colour(at))
    axes.set(xticks=[], ylabel="WAD")


def _deviations(axes: Axes, cell: Cell, scoring: str) -> None:
    """Figure 7: a heat map of each group's share less its reference share, for each algorithm."""
    signed = np.array([np.median(runs, 0) for runs in cell.values(scoring, "deviations")])
    most = max(abs(signed).max(), 1e-9)
    heat_map = partial(
        Axes.imshow, cmap="RdBu_r", vmin=-most, vmax=most, aspect="auto", interpolation="nearest"
    )
    heat_map(axes, signed)
    # The colour bar is drawn by hand, since for each `colorbar` in a PDF matplotlib makes a bitmap of the whole page.
    bar = axes.inset_axes((1.02, 0, 0.018, 1), xticks=[], frame_on=False)
    heat_map(bar, np.linspace([most], [-most], _SHADES), extent=(0, 1, -most, most))
    bar.yaxis.tick_right()
    axes.set_yticks(range(len(cell.labels)), cell.labels)
    named = range(0, len(cell.groups), math.ceil(len(cell.groups) / _MOST_NAMED_GROUPS))
    names = [cell.groups[group][:20] for group in named]
    axes.set_xticks(named, names, rotation=90 if max(map(len, names)) > 2 else 0)
    axes.set_xlabel("group")


def _bars(indicator: str, axes: Axes, cell: Cell, scoring: str) -> None:
    """Figures 8 and 9: each algorithm's price of fairness (POF) or of influence (POI)."""
    mean, deviation = cell.summary(scoring, indicator)
    axes.bar(
        range(len(mean)),
        mean,
        yerr=np.nan_to_num(deviation),
        color=COLOURS,
        error_kw={"linewidth": 0.8},
    )
    axes.set(xticks=[], ylabel=indicator.upper(), ylim=(0, None))
