"""The paper's Figures 2 to 9, for any experiment: one panel for each network, one figure for each problem."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from gpufair.experiments.report.study import SCORING_TITLES, Cell, Study
from gpufair.writing.drawing import COLOURS, MARKERS

Panel = Callable[[Axes, Cell, str], None]
_MOST_NAMED_GROUPS = 24


@dataclass(frozen=True)
class Drawing:
    name: str
    caption: str
    draw: Callable[[], Figure]


def plan_figures(study: Study) -> Iterator[Drawing]:
    everyone = [(label, _colour(at), _marker(at)) for at, label in enumerate(study.labels)]
    against_pool = [everyone[0], ("pooled front", "black", ".")]
    kinds: list[tuple[str, str, Panel, list[Any]]] = [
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
            against_pool,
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


def _figure(panel: Panel, cells: list[Cell], scoring: str, legend: list[Any]) -> Figure:
    columns = min(len(cells), 2 if panel is _deviations else 4)
    rows = math.ceil(len(cells) / columns)
    width, height = (6.8, 4.2) if len(cells) == 1 else (6.4, 2.3) if panel is _deviations else (3.2, 2.7)
    figure = Figure(figsize=(width * columns, height * rows + 0.4))
    for at, cell in enumerate(cells):
        axes = figure.add_subplot(rows, columns, at + 1, title=cell.network)
        panel(axes, cell, scoring)
    if legend:
        handles = [Line2D([], [], color=colour, marker=marker, linestyle="") for _, colour, marker in legend]
        fit = max(int(figure.get_figwidth() / (0.6 + 0.07 * max(len(label) for label, *_ in legend))), 1)
        drawn = figure.legend(
            handles, ["-"] * len(handles), loc="outside lower center", ncols=min(len(legend), fit)
        )
        for text, (label, *_) in zip(drawn.get_texts(), legend, strict=True):
            text.set_text(label)  # Given directly, a label that begins with an underscore may be left out.
    return figure


def _convergence(axes: Axes, cell: Cell, _: str) -> None:
    for at, history in enumerate(cell.histories.values()):
        steps = np.flatnonzero(history.min(0) > 0)  # An optimiser that grows its sets has no front at first.
        mean, deviation = history.mean(0)[steps], history.std(0, ddof=len(history) > 1)[steps]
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
    axes.xaxis.set_major_locator(MaxNLocator(4))


def _against_pool(axes: Axes, cell: Cell, scoring: str) -> None:
    _scatter(axes, np.concatenate(cell.fronts[scoring][cell.labels[0]]), 0)
    axes.plot(*cell.pooled[scoring].T, ".-", color="black", markersize=3, linewidth=0.6)


def _fronts(axes: Axes, cell: Cell, scoring: str) -> None:
    for at, label in reversed(list(enumerate(cell.labels))):
        order = cell.values(scoring, label, "hv").argsort()
        _scatter(axes, cell.fronts[scoring][label][order[len(order) // 2]], at)


def _wad(axes: Axes, cell: Cell, scoring: str) -> None:
    samples = [cell.values(scoring, label, "wad") for label in cell.labels]
    looks: Any = {"medianprops": {"color": "black"}, "flierprops": {"markersize": 3}, "widths": 0.6}
    for at, box in enumerate(axes.boxplot(samples, patch_artist=True, **looks)["boxes"]):
        box.set_facecolor(_colour(at))
    axes.set(xticks=[], ylabel="WAD")


def _deviations(axes: Axes, cell: Cell, scoring: str) -> None:
    signed = np.array([np.median(cell.values(scoring, label, "deviations"), 0) for label in cell.labels])
    most = max(np.abs(signed).max(), 1e-9)
    picture = axes.imshow(
        signed, cmap="RdBu_r", vmin=-most, vmax=most, aspect="auto", interpolation="nearest"
    )
    axes.figure.colorbar(picture, ax=axes, pad=0.02)
    axes.set_yticks(range(len(cell.labels)), cell.labels)
    named = range(0, len(cell.groups), math.ceil(len(cell.groups) / _MOST_NAMED_GROUPS))
    names = [cell.groups[group][:20] for group in named]
    axes.set_xticks(named, names, rotation=90 if max(map(len, names)) > 2 else 0)
    axes.set_xlabel("group")


def _bars(indicator: str, axes: Axes, cell: Cell, scoring: str) -> None:
    mean, deviation = np.array([cell.summary(scoring, label, indicator) for label in cell.labels]).T
    places = range(len(mean))
    axes.bar(
        places,
        mean,
        yerr=np.nan_to_num(deviation),
        color=list(map(_colour, places)),
        error_kw={"linewidth": 0.8},
    )
    axes.set(xticks=[], ylabel=indicator.upper(), ylim=(0, None))
