"""Reads a study's folder into a `Study`, computing each run's indicators on the way."""

from collections import defaultdict
from pathlib import Path

from gpufair.errors import InputError
from gpufair.experiments import store
from gpufair.experiments.indicators import SCORINGS, StoredRun, measure_cell, points_of, pooled_front
from gpufair.experiments.report.study import Cell, Study
from gpufair.results.writing.text import JsonObject


def read_study(folder: Path) -> Study:
    manifest = store.read_manifest(folder)
    problems = [cell["problem"] for cell in manifest["cells"]]
    for problem in problems:
        problem["model"] = store.name_with_settings(problem["model"], problem.pop("model_settings", {}))
    varied = [name for name in problems[0] if len({str(problem[name]) for problem in problems}) > 1]
    cells = [_cell(rows, manifest, varied) for rows in store.read_cells(folder)]
    if not cells:
        raise InputError(f"{folder} holds no finished run yet. Run `gpufair experiment` again to resume.")
    return Study(manifest, cells, len(store.piece_paths(folder)))


def _cell(runs: list[StoredRun], manifest: JsonObject, varied: list[str]) -> Cell:
    """One cell from its stored runs. `varied` names the settings that differ between the study's problems."""
    network = runs[0]["network"]
    problem = manifest["cells"][runs[0]["cell"]]["problem"]
    indicators = defaultdict(list)
    for row in measure_cell(runs, manifest["cells"]):
        indicators[row["scoring"], row["label"]].append(row)
    fronts = defaultdict(list)
    histories = defaultdict(list)
    for run in runs:
        histories[run["label"]].append(run["history_hypervolume"])
        for scoring in SCORINGS:
            fronts[scoring, run["label"]].append(points_of(run, scoring))
    return Cell(
        network,
        {name: problem[name] for name in varied},
        list(manifest["networks"][network]["groups"]),
        indicators,
        fronts,
        {scoring: pooled_front(runs, scoring) for scoring in SCORINGS},
        histories,
    )
