"""Reads a study's folder into a `Study`, computing each run's indicators on the way."""

from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from gpufair.errors import InputError
from gpufair.experiments import store
from gpufair.experiments.indicators import (
    SCORINGS,
    StoredRun,
    anytime_of,
    measure_cell,
    pooled_front,
)
from gpufair.experiments.report.study import Cell, Study
from gpufair.experiments.schema import OUTSIDE
from gpufair.results.writing.text import JsonObject


def read_study(folder: Path) -> Study:
    manifest = store.read_manifest(folder)
    problems = [cell["problem"] for cell in manifest["cells"] if "instance" not in cell]
    for problem in problems:
        problem["model"] = store.name_with_settings(problem["model"], problem.pop("model_settings", {}))
    names = dict.fromkeys(name for problem in problems for name in problem)
    varied = [name for name in names if len({str(problem.get(name)) for problem in problems}) > 1]
    cells = []
    outside: Counter[str] = Counter()
    has_curves = False
    for runs in store.read_cells(folder):
        cells.append(_cell(runs, manifest, varied))
        outside.update(run["label"] for run in runs if run["algorithm"] == OUTSIDE)
        has_curves |= any(len(run.get("anytime_hv", ())) for run in runs if run["algorithm"] != OUTSIDE)
    if not cells:
        raise InputError(f"{folder} holds no finished run yet. Run `gpufair experiment` again to resume.")
    return Study(manifest, cells, len(store.piece_paths(folder)), outside, has_curves)


def _cell(runs: list[StoredRun], manifest: JsonObject, varied: list[str]) -> Cell:
    """One cell from its stored runs. `varied` names the settings that differ between the study's problems."""
    cell = manifest["cells"][runs[0]["cell"]]
    instance = cell.get("instance", {})
    indicators = defaultdict(list)
    for row in measure_cell(runs, manifest["cells"]):
        indicators[row["scoring"], row["label"]].append(row)
    fronts = defaultdict(list)
    curves = defaultdict(list)
    for run in runs:
        curves["rescored", run["label"]].append(anytime_of(run))
        curves["search", run["label"]].append(_history(run))
        for scoring in SCORINGS:
            fronts[scoring, run["label"]].append(pooled_front([run], scoring))
    return Cell(
        cell["network"],
        {name: None if instance else cell["problem"].get(name) for name in varied},
        list(manifest["networks"][cell["network"]]["groups"]),
        instance,
        list(dict.fromkeys(run["label"] for run in runs)),
        indicators,
        fronts,
        {scoring: pooled_front(runs, scoring) for scoring in SCORINGS},
        curves,
    )


def _history(run: StoredRun) -> np.ndarray:
    """The evaluations and the search's own hypervolume `[steps, 2]`. A run with no history has its rescored curve."""
    volumes = run["history_hypervolume"]
    if not len(volumes):
        return anytime_of(run)
    first = np.argmax(volumes > 0)  # An optimiser that grows its sets has no front at first.
    return np.column_stack([run["history_evaluations"], volumes])[first:]
