"""The results of a study in memory, arranged as its tables and figures need them."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufair.results.writing.text import JsonObject

SCORING_TITLES = {"rescored": "fronts scored again", "search": "the search's own, optimistic estimates"}
OWN_WORD = "†"  # It marks a count of evaluations that an outside optimiser gave.


@dataclass(frozen=True, eq=False)
class Cell:
    """The results of all algorithms on one problem on one network.

    A front is `[points, 2]`, by falling spread.

    Attributes:
        axes: the settings of the problem that vary in this study. All are None for an instance, whose name says them.
        groups: the names of the network's groups.
        instance: the manifest's record of the benchmark instance, or an empty one.
        labels: of the algorithms that have runs here.
        indicators: by scoring and label, each run's indicators by name.
        fronts: by scoring and label, each run's front.
        pooled: by scoring, the front of all runs together.
        curves: by scoring and label, each run's progress `[moments, columns]`. Evaluations come first and the
            hypervolume last. A rescored curve has the seconds between them.
    """

    network: str
    axes: dict[str, object]
    groups: list[str]
    instance: JsonObject
    labels: list[str]
    indicators: dict[tuple[str, str], list[dict[str, object]]]
    fronts: dict[tuple[str, str], list[np.ndarray]]
    pooled: dict[str, np.ndarray]
    curves: dict[tuple[str, str], list[np.ndarray]]

    def values(self, scoring: str, indicator: str) -> list[np.ndarray]:
        """One indicator for each algorithm: `[runs]`, or `[runs, groups]` for the deviations."""
        return [
            np.array([run[indicator] for run in self.indicators[scoring, label]], float)
            for label in self.labels
        ]

    def means(self, scoring: str, indicator: str) -> np.ndarray:
        """`[algorithms]`, the mean over the runs that have the indicator."""
        return np.array(list(map(known_mean, self.values(scoring, indicator))))

    def deviations(self, scoring: str, indicator: str) -> np.ndarray:
        """`[algorithms]`, the standard deviation over the runs, or NaN for a single run."""
        samples = self.values(scoring, indicator)
        return np.array([values.std(ddof=1) if len(values) > 1 else np.nan for values in samples])


def known_mean(values: np.ndarray) -> float:
    """The mean of the values that are not NaN, or NaN if there are none."""
    known = values[~np.isnan(values)]
    return known.mean() if len(known) else np.nan


def means_by_cell(cells: list[Cell], labels: list[str], scoring: str, indicator: str) -> np.ndarray:
    """`[cells, labels]`, each algorithm's mean in each cell, or NaN where it has no run."""
    means = [dict(zip(cell.labels, cell.means(scoring, indicator), strict=True)) for cell in cells]
    return np.array([[mean.get(label, np.nan) for label in labels] for mean in means])


def describe(axes: dict[str, object]) -> str:
    """Settings as a caption has them, such as `k = 30, p = 0.1`."""
    return ", ".join(f"{name} = {value}" for name, value in axes.items() if value is not None)


def grouped(cells: list[Cell], *names: str) -> dict[str, list[Cell]]:
    """The cells, grouped by the named axes, or by all of them, under a description of each group."""
    groups = defaultdict(list)
    for cell in cells:
        groups[describe({n: v for n, v in cell.axes.items() if n in names or not names})].append(cell)
    return groups


@dataclass(frozen=True)
class Study:
    """The cells that have any finished run.

    Attributes:
        pieces: how many are finished.
        outside: the number of runs under each label that `gpufair add` took in.
        has_curves: whether any run's archive was scored again as it went.
    """

    manifest: JsonObject
    cells: list[Cell]
    pieces: int
    outside: dict[str, int]
    has_curves: bool

    @cached_property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(label for cell in self.cells for label in cell.labels))

    @property
    def timed_alone(self) -> bool:
        """Whether each run had the clock to itself, which it has only under a budget in seconds."""
        return bool(self.manifest["config"].get("max_seconds"))

    def ranked(self, cells: list[Cell]) -> tuple[list[Cell], list[str]]:
        """The cells and the algorithms over which ranks are taken, since ranks need every algorithm in every cell.

        A cell that lacks one of the study's own algorithms is left out, and then an outside one that lacks a cell.
        """
        own = {*self.labels} - {*self.outside}
        kept = [cell for cell in cells if own <= {*cell.labels}]
        return kept, [label for label in self.labels if all(label in cell.labels for cell in kept)]

    @cached_property
    def terms(self) -> str:
        """Sentences on the terms of the contest: the budget, or how unequal it was, and who came from outside."""
        config = self.manifest["config"]
        limits = [
            f"{most:,} {unit}" for unit in ("evaluations", "seconds") if (most := config.get(f"max_{unit}"))
        ]
        sentences = [f"A run's budget is {' or '.join(limits)}."] if limits else []
        spent = [cell.means("rescored", "evaluations") for cell in self.cells]
        most = max(map(max, spent))
        if most > (config.get("max_evaluations") or 0) and any(map(np.ptp, spent)):
            sentences.append(
                "The algorithms spent unequal numbers of evaluations: "
                f"their means go from {min(map(min, spent)):,.0f} to {most:,.0f} a run."
            )
        if self.outside:
            added = ", ".join(f"{label} ({runs} in all)" for label, runs in self.outside.items())
            sentences.append(
                f"Runs from outside: {added}. Their fronts were scored here, and stand in for the search's estimates "
                f"too. Their counts of evaluations ({OWN_WORD}) are their own word."
            )
        return " ".join(sentences)
