"""The picture of a result's fronts, and of what smaller plans would buy."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpufair.problem.runs import Point
from gpufair.results.data import ResultData
from gpufair.writing.drawing import COLOURS, styled

_LEAST_SPAN = 0.002  # Narrower than this, an axis shows only rounding.


def draw_fronts(result: ResultData, comparisons: Mapping[str, Point]) -> Figure:
    """The best run with its named points, the other runs in grey, and the comparisons."""
    best, settings = result.best, result.settings
    with styled():
        figure = Figure(figsize=(7, 4.4))
        axes = figure.subplots()

        def plot(points: Sequence[Point], style: str, **looks: Any) -> None:
            if points:
                axes.plot([p.spread for p in points], [p.fairness for p in points], style, **looks)

        plot(
            [p for run in result.runs if run is not best for p in run.front],
            ".",
            color="#c8c8c8",
            label="other runs",
        )
        plot(best.front, ".-", color=COLOURS[1], linewidth=0.8, label=f"run {best.number}")
        plot(
            [p for p in best.front if p.levels_down],
            "o",
            color=COLOURS[1],
            mfc="white",
            ms=4,
            label="levels down",
        )
        for (name, at), marker in zip(best.choices(result.min_fairness).items(), ">o^s*", strict=False):
            plot(
                [] if at is None else [best.front[at]],
                marker,
                color=COLOURS[0],
                fillstyle="none",
                ms=10,
                label=name,
            )
        for (name, point), marker in zip(comparisons.items(), "Dxv+1234ph", strict=False):
            plot([point], marker, color="#333333", ms=5, label=name)
        if best.front_bound:
            # The steps go round the outside of the bound's corners.
            spreads, fairness = zip(*best.front_bound, strict=True)
            left, bottom = axes.get_xlim()[0], axes.get_ylim()[0]
            corners = (
                [spreads[0], *spreads, min(left, spreads[-1])],
                [min(bottom, fairness[0]), *fairness, fairness[-1]],
            )
            axes.plot(*corners, "--", color="#6b6b6b", lw=1, drawstyle="steps-post", label="no team beyond")
            axes.set(xlim=(left, None), ylim=(bottom, None))
        axes.set(xlim=_within_one(*axes.get_xlim()))
        if not settings.get("own_fairness"):
            axes.set(ylim=_within_one(*axes.get_ylim()))
        limits = [
            f"{name} = {settings[name]}" for name in ("k", "budget", "p") if settings.get(name) is not None
        ]
        axes.set(
            xlabel="spread (part of the audience reached)",
            ylabel=f"fairness ({settings['fairness']})",
            title=", ".join([settings["algorithm"], *limits]),
        )
        figure.legend(loc="outside right center")
        return figure


def _within_one(low: float, high: float) -> tuple[float, float]:
    """The limits of an axis of scores: wide enough to have plain ticks, with none past 0 or 1."""
    middle, half = (min(high, 1) + max(low, 0)) / 2, max(min(high, 1) - max(low, 0), _LEAST_SPAN) / 2
    return max(middle - half, -half / 20), min(middle + half, 1 + half / 20)


def draw_curve(result: ResultData) -> Figure:
    curve, by = result.curve, "budget" if "budget" in result.settings else "k"
    with styled():
        figure = Figure(figsize=(7, 3))
        for axes, name, end in zip(
            figure.subplots(1, 2), ("spread", "fairness"), ("widest", "fairest"), strict=True
        ):
            values = [getattr(getattr(step, end), name) for step in curve]
            axes.plot([getattr(step, by) for step in curve], values, ".-", color=COLOURS[1])
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=by == "k"))
            axes.set(
                xlabel="seeds" if by == "k" else by,
                ylabel=f"greatest {name} found",
                xlim=(0, None),
                ylim=(0, None),
            )
        return figure
