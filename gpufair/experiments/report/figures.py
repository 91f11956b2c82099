"""Lists the figures of any study: the paper's Figures 2 to 9, attainment surfaces and a critical-difference diagram.

Each problem has its own figures, with a panel for each network. The instances of a benchmark share theirs.
"""

import gc
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import matplotlib
from fontTools.subset import Options
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpufair.experiments.report import panels
from gpufair.experiments.report.layout import (
    FONT_POINTS,
    LINE,
    PAGE_WIDTH,
    Panel,
    figures_of,
    fitted,
    text_width,
)
from gpufair.experiments.report.looks import BEST_KNOWN, POOLED, Legend, looks_of
from gpufair.experiments.report.study import OWN_WORD, SCORING_TITLES, Cell, Study, grouped, means_by_cell
from gpufair.results.writing.drawing import image, styled

_DOTS_PER_INCH = 200
_SHAPING_TABLES = ("GSUB", "GPOS", "GDEF", "MATH", "kern")  # The parts of a font that a PDF does not use.
_LEAST_LINES = 6  # A panel whose rows are named is at least so many lines high, for the labels of its axes.
_AROUND_A_PANEL = 0.7  # Inches of height for a title and an axis.
_RANK_AXIS = 2.3  # Inches of width that a critical-difference diagram needs beside its labels.
_CURVE = "Mean ± standard deviation of hypervolume, from when every run has a value, against"


class Kind(NamedTuple):
    """A kind of figure. `draw` makes its panel for one cell, and a `note` follows its caption."""

    name: str
    caption: str
    draw: Callable[[Cell, str, panels.Looks, Axes], None]
    legend: Legend
    scorings: Iterable[str] = SCORING_TITLES
    note: str = ""


@dataclass(frozen=True)
class Drawing:
    """A figure that is yet to be drawn, here or in another process."""

    name: str
    caption: str
    draw: Callable[[], Figure]

    def images(self) -> Iterator[tuple[str, dict[str, bytes]]]:
        """A job for `run_jobs`. Its one outcome is the name, and the figure in each kind of file."""
        with print_style(), _without_gc_or_font_tables():
            figure = self.draw()
            images = {kind: image(figure, kind, _DOTS_PER_INCH) for kind in ("png", "pdf")}
        yield self.name, images


@contextmanager
def print_style() -> Iterator[None]:
    """The shared style, with type and lines of the size that suits a printed page."""
    with styled():  # It restores the settings.
        matplotlib.rc("font", size=FONT_POINTS)
        matplotlib.rc("lines", linewidth=0.9, markersize=3.2)
        yield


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


def list_figures(study: Study) -> list[Drawing]:
    """Every figure of the report, in order and not yet drawn."""
    with print_style():  # Labels are measured, to lay the figures out.
        return [*_critical_difference(study), *_cell_figures(study)]


def _kinds(study: Study) -> Iterator[Kind]:
    """The kinds of figure that have a panel for each cell."""
    looks = list(looks_of(study.labels).items())
    best = [("best known", BEST_KNOWN)] if any(cell.instance for cell in study.cells) else []
    everyone = looks + best
    yield Kind(
        "fig2-3 convergence",
        f"{_CURVE} evaluations",
        panels.convergence,
        [(label + OWN_WORD * (label in study.outside), look) for label, look in looks] + best,
        SCORING_TITLES if study.has_curves else ["search"],
        study.terms,
    )
    if study.has_curves and study.timed_alone:
        timed = [(label, look) for label, look in looks if label not in study.outside] + best
        draw = partial(panels.convergence, clock=1)
        yield Kind("fig2-3 convergence seconds", f"{_CURVE} seconds", draw, timed, ["rescored"])
    caption = "Median attainment surfaces: what at least half of an algorithm's runs reach"
    yield Kind("attainment", caption, panels.attainment, everyone, ["rescored"])
    caption = f"All runs of {study.labels[0]}, and the pooled front"
    yield Kind("fig4 pooled front", caption, panels.against_pool, [looks[0], ("pooled front", POOLED), *best])
    yield Kind("fig5 fronts", "Each algorithm's run of median hypervolume", panels.median_fronts, everyone)
    yield Kind(
        "fig6 wad", "Worst-case allocation deviation: each run's median over its front", panels.wad, looks
    )
    yield Kind(
        "fig7 deviations",
        "Each group's share less its due: median over fronts, then runs",
        panels.deviations,
        [],
    )
    yield Kind("fig8 pof", "Price of fairness, mean ± standard deviation", partial(panels.bars, "pof"), looks)
    yield Kind(
        "fig9 poi", "Price of influence, mean ± standard deviation", partial(panels.bars, "poi"), looks
    )


def _cell_figures(study: Study) -> Iterator[Drawing]:
    """A figure of each kind for each scoring and problem. Panels that one page cannot hold go to further parts."""
    looks = looks_of(study.labels)
    for kind in _kinds(study):
        for scoring, (title, cells) in product(kind.scorings, grouped(study.cells).items()):
            caption = (
                f"{kind.caption}{title and '; ' + title}; on {SCORING_TITLES[scoring]}. {kind.note}".strip()
            )
            drawn = [Panel(cell.network, partial(kind.draw, cell, scoring, looks)) for cell in cells]
            size = (PAGE_WIDTH, _heat_map_height(cells)) if kind.draw is panels.deviations else ()
            for part, figure in enumerate(figures_of(drawn, kind.legend, *size), 1):
                name = f"{kind.name} {title} {scoring}"
                yield Drawing(name if part == 1 else f"{name} part{part}", caption, figure)


def _heat_map_height(cells: list[Cell]) -> float:
    """Inches for a line for each algorithm, and for the names of the groups, which may stand upright."""
    lines = max(_LEAST_LINES, *(len(cell.labels) for cell in cells))
    names = max(text_width(fitted(group, panels.GROUP_ROOM)) for cell in cells for group in cell.groups)
    return lines * LINE + names + _AROUND_A_PANEL


def _critical_difference(study: Study) -> Iterator[Drawing]:
    """The diagram of mean ranks, if there is more than one cell and more than one algorithm."""
    from gpufair.experiments.statistics import LEVEL, nemenyi  # A process that only draws is spared scipy.

    cells, labels = study.ranked(study.cells)
    if min(len(cells), len(labels)) < 2:
        return
    places, difference, cliques = nemenyi(means_by_cell(cells, labels, "rescored", "hv"))
    caption = (
        f"Mean ranks by hypervolume over {len(cells)} cells, on {SCORING_TITLES['rescored']}; 1 is best. "
    )
    if cliques is None:
        title = "Too few for a test"
        caption += "There are too few cells or algorithms for a test, so it claims no difference."
    else:
        title = f"Nemenyi, {LEVEL}: CD = {difference:.2f}"
        caption += (
            f"A bar joins algorithms that Nemenyi's test does not tell apart at level {LEVEL}: their ranks are within "
            f"the critical difference (CD) of {difference:.2f}, or Friedman's test finds no difference at all."
        )
    if left_out := [label for label in study.labels if label not in labels]:
        caption += f" Left out for lack of runs in some cells: {', '.join(left_out)}."
    draw = partial(
        panels.critical_difference,
        dict(zip(labels, places, strict=True)),
        cliques or [],
        looks_of(study.labels),
    )
    width = _RANK_AXIS + max(text_width(fitted(label, panels.LABEL_ROOM)) for label in labels)
    height = max(_LEAST_LINES, len(labels) + 1 + len(cliques or []) / 2) * LINE + _AROUND_A_PANEL
    yield Drawing("critical difference", caption, next(figures_of([Panel(title, draw)], [], width, height)))
