"""Draws the panels of a report's figures. All but the last show one cell, under one scoring."""

import math
from functools import partial

import moocore
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from gpufair.experiments.report.layout import fitted
from gpufair.experiments.report.looks import BEST_KNOWN, POOLED, Look
from gpufair.experiments.report.study import Cell
from gpufair.pareto.indicators import front_of

Looks = dict[str, Look]
CLOCKS = ("evaluations", "seconds")  # The first columns of a curve.
_EARLIEST = (1, 1e-6)  # Where each draws a 0, which an outside run may give and a log axis lacks.
LABEL_ROOM = 2.5  # Inches for an algorithm's label beside an axis,
GROUP_ROOM = 0.8  # and for a group's name below one.
_MOST_NAMED_GROUPS = 20  # More names would overlap along an axis.
_SHADES = 256  # As many as a colour map has.
_MARKERS_ON_A_LINE = 4
_MOST_DECADES = 4  # That a log axis numbers.
_LEAST_SPAN = 100  # A log axis spans two decades or more, so that it shows two numbers.


def mean_curve(curves: list[np.ndarray], clock: int) -> np.ndarray:
    """The moments, and the runs' mean hypervolume and its standard deviation at each, `[3, moments]`.

    A run's value holds until its next one, and after its last. The curve begins once every run has a value.
    """
    moments = np.unique(np.concatenate([curve[:, clock] for curve in curves]))
    moments = moments[moments >= max(curve[0, clock] for curve in curves)]
    held = np.array([curve[curve[:, clock].searchsorted(moments, "right") - 1, -1] for curve in curves])
    return np.array([moments, held.mean(0), held.std(0, ddof=len(curves) > 1)])


def _steps(axes: Axes, points: np.ndarray, look: Look, label: str = "") -> None:
    """Join `[points, 2]` by steps. A few have markers, and the last always has, so that a single point shows."""
    every = slice(None, None, -max(len(points) // _MARKERS_ON_A_LINE, 1))
    axes.plot(*points.T, drawstyle="steps-post", markevery=every, **look._asdict(), label=label)


def convergence(cell: Cell, scoring: str, looks: Looks, axes: Axes, clock: int = 0) -> None:
    """Figures 2 and 3: each algorithm's hypervolume against one of the `CLOCKS`."""
    for label in cell.labels:
        moments, mean, deviation = mean_curve(cell.curves[scoring, label], clock)
        moments = moments.clip(_EARLIEST[clock])
        _steps(axes, np.column_stack([moments, mean]), looks[label], label)
        band = (mean - deviation, mean + deviation)
        axes.fill_between(moments, *band, step="post", color=looks[label].color, alpha=0.12, linewidth=0)
    if cell.instance:
        axes.axhline(cell.instance["hypervolume"], **BEST_KNOWN._asdict(), markevery=[])
    axes.set(xscale="log", xlabel=CLOCKS[clock], ylabel="HV" if scoring == "rescored" else "HV, optimistic")
    left, right = axes.get_xlim()
    axes.set_xlim(min(left, right / _LEAST_SPAN), right)
    axes.locator_params("x", numticks=_MOST_DECADES)
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.xaxis.set_minor_locator(NullLocator())


def _objective_space(axes: Axes, cell: Cell) -> None:
    """Label a panel of fronts, and draw the best known one if there is one."""
    if cell.instance:
        points = np.array(cell.instance["best_known"])
        _steps(axes, points[front_of(points)], BEST_KNOWN)
    axes.set(xlabel="spread", ylabel="fairness")
    axes.locator_params("x", nbins=3)


def against_pool(cell: Cell, scoring: str, looks: Looks, axes: Axes) -> None:
    """Figure 4: all fronts of the study's first algorithm, and the front of all algorithms together."""
    label, look = next(iter(looks.items()))
    for front in cell.fronts.get((scoring, label), ()):
        _steps(axes, front, look)
    _steps(axes, cell.pooled[scoring], POOLED)
    _objective_space(axes, cell)


def median_fronts(cell: Cell, scoring: str, looks: Looks, axes: Axes) -> None:
    """Figure 5: each algorithm's front from its run of median hypervolume."""
    for label, volumes in zip(cell.labels, cell.values(scoring, "hv"), strict=True):
        _steps(axes, cell.fronts[scoring, label][volumes.argsort()[len(volumes) // 2]], looks[label])
    _objective_space(axes, cell)


def attainment(cell: Cell, scoring: str, looks: Looks, axes: Axes) -> None:
    """Each algorithm's median attainment surface: the best points that at least half of its runs match or beat."""
    for label in cell.labels:
        fronts = cell.fronts[scoring, label]
        runs = np.repeat(range(len(fronts)), list(map(len, fronts)))
        surface = -moocore.eaf(-np.concatenate(fronts), runs, percentiles=[50])[:, :2]  # moocore minimises.
        _steps(axes, surface[front_of(surface)], looks[label], label)
    _objective_space(axes, cell)


def _mark_algorithms(axes: Axes, cell: Cell, looks: Looks, indicator: str) -> None:
    """Label a panel with a place for each algorithm. Markers stand for their labels, for which there is no room."""
    for at, label in enumerate(cell.labels):
        axes.plot(at, -0.08, **looks[label]._asdict(), transform=axes.get_xaxis_transform(), clip_on=False)
    axes.set(xticks=[], xlabel="algorithm", ylabel=indicator.upper())


def wad(cell: Cell, scoring: str, looks: Looks, axes: Axes) -> None:
    """Figure 6: a box plot of each algorithm's worst-case allocation deviation (WAD)."""
    drawn = axes.boxplot(
        cell.values(scoring, "wad"),
        positions=range(len(cell.labels)),
        patch_artist=True,
        medianprops={"color": "black"},
        flierprops={"markersize": 3},
        widths=0.6,
    )
    for label, box in zip(cell.labels, drawn["boxes"], strict=True):
        box.set_facecolor(looks[label].color)
    _mark_algorithms(axes, cell, looks, "wad")


def deviations(cell: Cell, scoring: str, _: Looks, axes: Axes) -> None:
    """Figure 7: a heat map of each group's share less its reference share, for each algorithm."""
    signed = np.array([np.median(runs, 0) for runs in cell.values(scoring, "deviations")])
    most = max(abs(signed).max(), 1e-9)
    heat_map = partial(
        Axes.imshow, cmap="RdBu_r", vmin=-most, vmax=most, aspect="auto", interpolation="nearest"
    )
    heat_map(axes, signed)
    # The colour bar is drawn by hand, since for each `colorbar` in a PDF matplotlib makes a bitmap of the whole page.
    bar = axes.inset_axes((1.01, 0, 0.018, 1), xticks=[], frame_on=False, ylabel="share − due")
    heat_map(bar, np.linspace([most], [-most], _SHADES), extent=(0, 1, -most, most))
    bar.yaxis.set(ticks_position="right", label_position="right")
    axes.set_yticks(range(len(cell.labels)), [fitted(label, LABEL_ROOM) for label in cell.labels])
    named = range(0, len(cell.groups), math.ceil(len(cell.groups) / _MOST_NAMED_GROUPS))
    names = [fitted(cell.groups[group], GROUP_ROOM) for group in named]
    axes.set_xticks(named, names, rotation=90 if max(map(len, names)) > 2 else 0)
    axes.set(xlabel="group", ylabel="algorithm")


def bars(indicator: str, cell: Cell, scoring: str, looks: Looks, axes: Axes) -> None:
    """Figures 8 and 9: each algorithm's price of fairness (POF) or of influence (POI)."""
    axes.bar(
        range(len(cell.labels)),
        cell.means(scoring, indicator),
        yerr=np.nan_to_num(cell.deviations(scoring, indicator)),
        color=[looks[label].color for label in cell.labels],
    )
    axes.set_ylim(0)
    _mark_algorithms(axes, cell, looks, indicator)


def critical_difference(
    places: dict[str, float], cliques: list[tuple[float, float]], looks: Looks, axes: Axes
) -> None:
    """Demšar's diagram. A line joins each label to its mean rank, and a bar spans each clique's range of ranks."""
    labels = sorted(places, key=places.__getitem__, reverse=True)
    edge = len(labels) + 0.3
    floor = -1 - len(cliques) / 2
    for row, label in enumerate(labels):
        rank = places[label]
        axes.plot([edge, rank, rank], [row, row, floor], markevery=[1], **looks[label]._asdict())
    for row, clique in enumerate(cliques):
        axes.plot(clique, [-0.75 - row / 2] * 2, color="black", linewidth=2.5)
    axes.set_yticks(range(len(labels)), [fitted(label, LABEL_ROOM) for label in labels])
    axes.locator_params("x", integer=True, nbins=8)
    axes.spines["left"].set_visible(False)
    axes.set(xlim=(edge, 0.7), ylim=(floor, len(labels) - 0.5), xlabel="mean rank by HV", ylabel="algorithm")
