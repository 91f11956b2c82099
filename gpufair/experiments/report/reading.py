"""From an experiment's folder to a `Study`."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from gpufair.errors import InputError
from gpufair.experiments import store
from gpufair.experiments.indicators import SCORINGS, measure_cell, points_of, pooled_front
from gpufair.experiments.report.study import Cell, Study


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
