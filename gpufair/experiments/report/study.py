"""The results of a study in memory, arranged as its tables and figures need them."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

SCORING_TITLES = {"search": "the search's own estimates", "rescored": "fronts scored again"}


@dataclass(frozen=True)
class Cell:
    """The results of all algorithms on one problem on one network.

    Attributes:
        axes: the settings of the problem that vary in this study.
        groups: the names of the network's groups.
        indicators: by scoring and algorithm label, each run's indicators by name.
        fronts: by scoring and algorithm label, each run's points `[points, 2]`.
        pooled: by scoring, the front `[points, 2]` of all runs together.
        histories: by algorithm label, each run's hypervolume `[steps + 1]` during the search.
    """

    network: str
    axes: dict[str, object]
    groups: list[str]
    indicators: dict[tuple[str, str], list[dict[str, object]]]
    fronts: dict[tuple[str, str], list[np.ndarray]]
    pooled: dict[str, np.ndarray]
    histories: dict[str, list[np.ndarray]]

    @property
    def labels(self) -> list[str]:
        return list(self.histories)

    def values(self, scoring: str, indicator: str) -> list[np.ndarray]:
        """One indicator for each algorithm: `[runs]`, or `[runs, groups]` for the deviations."""
        return [
            np.array([run[indicator] for run in self.indicators[scoring, label]], float)
            for label in self.labels
        ]

    def summary(self, scoring: str, indicator: str) -> np.ndarray:
        """`[2, algorithms]`, the mean and standard deviation over the runs that have it; NaN if too few do."""
        known = [values[~np.isnan(values)] for values in self.values(scoring, indicator)]
        means = [values.mean() if len(values) else np.nan for values in known]
        return np.array([means, [values.std(ddof=1) if len(values) > 1 else np.nan for values in known]])


def describe(axes: dict[str, object]) -> str:
    """Settings as a caption has them, such as `k = 30, p = 0.1`."""
    return ", ".join(f"{name} = {value}" for name, value in axes.items() if value is not None)


@dataclass(frozen=True)
class Study:
    """The cells that have any finished run, and how many `pieces` are finished."""

    manifest: dict[str, Any]
    cells: list[Cell]
    pieces: int

    @cached_property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(label for cell in self.cells for label in cell.labels))

    def by(self, *names: str) -> dict[str, list[Cell]]:
        """The cells, grouped by the named axes, or by all of them, under a description of each group."""
        groups = defaultdict(list)
        for cell in self.cells:
            groups[describe({n: v for n, v in cell.axes.items() if n in names or not names})].append(cell)
        return groups
