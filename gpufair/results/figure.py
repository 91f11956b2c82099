"""Draws a result with matplotlib: its Pareto fronts, and what smaller plans would reach."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpufair.problem.runs import Point
from gpufair.results.data import ResultData
from gpufair.results.writing.drawing import COLOURS, styled

_LEAST_SPAN = 0.002  # Narrower than this, an axis shows only rounding.
_CHOICE_MARKERS = ">o^s*"
_COMPARISON_MARKERS = "Dxv+1234ph"


@styled()
def draw_fronts(result: ResultData, comparisons: Mapping[str, Point]) -> Figure:
    """Plot fairness against spread: the best run with its named points, the other runs in grey, and the baselines."""
    best = result.best
    settings = result.settings
    figure = Figure(figsize=(7, 4.4))
    axes = figure.subplots()

    def plot(points: Sequence[Point], style: str, label: str, colour: str, **looks: Any) -> None:
        if points:
            spreads = [point.spread for point in points]
            axes.plot(
                spreads, [point.fairness for point in points], style, label=label, color=colour, **looks
            )

    plot(
        [point for run in result.runs if run is not best for point in run.front], ".", "other runs", "#c8c8c8"
    )
    plot(best.front, ".-", f"run {best.number}", COLOURS[1], linewidth=0.8)
    plot(
        [point for point in best.front if point.levels_down],
        "o",
        "levels down",
        COLOURS[1],
        mfc="white",
        ms=4,
    )
    for (name, at), marker in zip(best.choices(result.min_fairness).items(), _CHOICE_MARKERS, strict=False):
        if at is not None:
            plot([best.front[at]], marker, name, COLOURS[0], fillstyle="none", ms=10)
    for (name, point), marker in zip(comparisons.items(), _COMPARISON_MARKERS, strict=False):
        plot([point], marker, name, "#333333", ms=5)
    if best.front_bound:
        # The upper bound is a staircase round the outside of its points, continued to both axes.
        spreads, fairness = zip(*best.front_bound, strict=True)
        left = axes.get_xlim()[0]
        bottom = axes.get_ylim()[0]
        xs = [spreads[0], *spreads, min(left, spreads[-1])]
        ys = [min(bottom, fairness[0]), *fairness, fairness[-1]]
        axes.plot(xs, ys, "--", color="#6b6b6b", lw=1, drawstyle="steps-post", label="no team beyond")
        axes.set(xlim=(left, None), ylim=(bottom, None))
    if not settings.get("own_fairness"):  # A user's function may have values outside 0 to 1.
        axes.set(ylim=_within_one(*axes.get_ylim()))
    limits = [f"{name} = {settings[name]}" for name in ("k", "budget", "p") if settings.get(name) is not None]
    axes.set(
        xlim=_within_one(*axes.get_xlim()),
        xlabel="spread (part of the audience reached)",
        ylabel=f"fairness ({settings['fairness']})",
        title=", ".join([settings["algorithm"], *limits]),
    )
    figure.legend(loc="outside right center")
    return figure


def _within_one(low: float, high: float) -> tuple[float, float]:
    """Adjust the limits of an axis of scores, so that it is wide enough for plain ticks and has none past 0 or 1."""
    low = max(low, 0)
    high = min(high, 1)
    middle = (high + low) / 2
    half = max(high - low, _LEAST_SPAN) / 2
    margin = half / 20
    return max(middle - half, -margin), min(middle + half, 1 + margin)


@styled()
def draw_curve(result: ResultData) -> Figure:
    """Plot the greatest spread and the greatest fairness that were found, against k or the budget."""
    by = "budget" if "budget" in result.settings else "k"
    figure = Figure(figsize=(7, 3))
    steps = [step.to_dict() for step in result.curve]
    for axes, objective in zip(figure.subplots(1, 2), ("spread", "fairness"), strict=True):
        axes.plot([step[by] for step in steps], [step[objective] for step in steps], ".-", color=COLOURS[1])
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=by == "k"))
        axes.set(
            xlabel="seeds" if by == "k" else by,
            ylabel=f"greatest {objective} found",
            xlim=(0, None),
            ylim=(0, None),
        )
    return figure
