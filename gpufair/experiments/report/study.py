"""An experiment's results, arranged for tables and figures."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

SCORING_TITLES = {"search": "the search's own estimates", "rescored": "fronts scored again"}


@dataclass(frozen=True)
class Cell:
    """One network and one problem. The mappings are by scoring, then by algorithm label.

    Attributes:
        axes: the settings of the problem that vary in this experiment.
        records: each run's indicators.
        fronts: each run's points, `[n, 2]`.
        histories: by label, the search's hypervolume `[runs, steps + 1]`.
    """

    network: str
    axes: dict[str, Any]
    groups: list[str]
    records: dict[str, dict[str, list[dict[str, Any]]]]
    fronts: dict[str, dict[str, list[np.ndarray]]]
    pooled: dict[str, np.ndarray]
    histories: dict[str, np.ndarray]

    @property
    def labels(self) -> list[str]:
        return list(self.histories)

    def values(self, scoring: str, label: str, indicator: str) -> np.ndarray:
        """`[runs]`, or `[runs, groups]` for the deviations."""
        return np.array([record[indicator] for record in self.records[scoring][label]], float)

    def summary(self, scoring: str, label: str, indicator: str) -> tuple[float, float]:
        """The mean and standard deviation over the runs that have the indicator; NaN if too few do."""
        values = self.values(scoring, label, indicator)
        values = values[~np.isnan(values)]
        return values.mean() if len(values) else np.nan, values.std(ddof=1) if len(values) > 1 else np.nan


def describe(axes: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in axes.items() if value is not None)


@dataclass(frozen=True)
class Study:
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
