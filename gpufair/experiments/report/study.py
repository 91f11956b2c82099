"""An experiment's results, arranged for tables and figures."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gpufair.errors import InputError
from gpufair.experiments import store
from gpufair.experiments.indicators import SCORINGS, measure_cell, points_of, pooled_front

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


def read_study(folder: Path) -> Study:
    manifest = store.read_manifest(folder)
    for cell in manifest["cells"]:  # A model's own settings stand beside its name.
        own = (f"{name}={value}" for name, value in cell["problem"].pop("model_settings", {}).items())
        cell["problem"]["model"] = " ".join([cell["problem"]["model"], *own])
    problems = [cell["problem"] for cell in manifest["cells"]]
    varied = [name for name in problems[0] if len({str(problem[name]) for problem in problems}) > 1]
    cells = [_cell(rows, manifest, varied) for rows in store.read_cells(folder)]
    if not cells:
        raise InputError(f"{folder} holds no finished run yet. Run `gpufair experiment` again to resume.")
    return Study(manifest, cells, len(store.piece_paths(folder)))


def _cell(rows: list[dict[str, Any]], manifest: dict[str, Any], varied: list[str]) -> Cell:
    network, problem = rows[0]["network"], manifest["cells"][rows[0]["cell"]]["problem"]
    measured, runs = measure_cell(rows, manifest["cells"]), defaultdict(list)
    for row in rows:
        runs[row["label"]].append(row)
    return Cell(
        network,
        {name: problem[name] for name in varied},
        list(manifest["networks"][network]["groups"]),
        {
            s: {n: [r for r in measured if (r["scoring"], r["label"]) == (s, n)] for n in runs}
            for s in SCORINGS
        },
        {s: {n: [points_of(row, s) for row in runs[n]] for n in runs} for s in SCORINGS},
        {scoring: pooled_front(rows, scoring) for scoring in SCORINGS},
        {label: np.array([row["history_hypervolume"] for row in runs[label]]) for label in runs},
    )
